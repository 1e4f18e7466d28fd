"""The laws that a step can have: those of max(Z + d, 0)² for a normal Z, from nearly normal to nearly always zero.

Everything in a step is then a quadratic in z = max(Z, −d), which rises with Z and whose exponential has a known mean.
Where −d is positive, z is counted from there, so that a table's values at the floor are interpolated exactly.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from sv_models.arrays import Floats

UNCLIPPED = 8.0
"""No draw is this large."""
_RARE = 4.7
"""One draw in a million is lower."""
_LEAST_OFFSET = -3.5
_GAUSS_POINTS = 12


class Shapes(NamedTuple):
    """By increasing skew. The first three are polynomials in z, as (power, shape), with mean 0 and variance 1."""

    shock: Floats
    """The factor's, ε."""
    other: Floats
    """The quadratic that is uncorrelated with ε."""
    line: Floats
    floor: Floats
    """−d."""
    skew: Floats
    closeness: Floats
    """1 over the distance from the mean of ε to its least value, leaving rare draws aside."""
    other_with_square: Floats
    """E[other ε²]."""
    line_with_shock: Floats
    square_with_shock: Floats
    """E[line² ε]."""


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@cache
def shapes() -> Shapes:
    """So many that the nearest serves."""
    d = np.sinh(np.linspace(math.asinh(1e5), math.asinh(_LEAST_OFFSET), 12_000))
    floor = np.maximum(-d, -UNCLIPPED)
    tails = [ndtr(-floor), _density(floor)]
    for n in range(2, 7):
        tails.append(floor ** (n - 1) * tails[1] + (n - 1) * tails[n - 2])
    powers = np.array([tail + floor**n * ndtr(floor) for n, tail in enumerate(tails)])

    def mean(*polynomials: Floats) -> Floats:
        sums = powers
        for polynomial in polynomials:
            sums = polynomial[0] * sums[:-2] + polynomial[1] * sums[1:-1] + polynomial[2] * sums[2:]
        return sums[0]

    def standard(polynomial: Floats) -> Floats:
        centred = polynomial - np.outer([1, 0, 0], mean(polynomial))
        return centred / np.sqrt(mean(centred, centred))

    shock, line = standard(np.array([0 * d, 2 * d, 1 + 0 * d])), standard(np.outer([0, 1, 0], 1 + 0 * d))
    square = standard(np.array([0 * d, 2 * np.minimum(d, 0), 1 + 0 * d]))
    other = np.where(d > 1, square, -line)
    other = standard(other - mean(other, shock) * shock)
    closeness = -1 / _shifted(shock, np.maximum(floor, -_RARE))[0]
    skew = mean(shock, shock, shock)
    moments = mean(other, shock, shock), mean(line, shock), mean(line, line, shock)
    shock, other, line = (_shifted(each, np.maximum(floor, 0)) for each in (shock, other, line))
    return Shapes(shock, other, line, floor, skew, closeness, *moments)


def _shifted(quadratic: Floats, by: Floats) -> Floats:
    q0, q1, q2 = quadratic
    return np.array([q0 + by * (q1 + by * q2), q1 + 2 * by * q2, q2])


def log_mean_exp(quadratic: Floats, floor: Floats) -> Floats:
    """ln E[exp(q(z))], for a leading coefficient below ½."""
    q0, q1, q2 = _shifted(quadratic, -np.maximum(floor, 0))
    precision = 1 - 2 * q2
    above = q1 * q1 / (2 * precision) + np.log(ndtr((q1 / precision - floor) * np.sqrt(precision)) + 1e-300)
    return q0 + np.logaddexp(above - np.log(precision) / 2, floor * (q1 + floor * q2) + np.log(ndtr(floor)))


def gauss_rule(floor: Floats) -> tuple[Floats, Floats]:
    """The points and weights for z with each of these floors, as (floor, point)."""
    points, weights = np.moveaxis(_rules()(floor), 1, 0)
    return points, weights / weights.sum(axis=1, keepdims=True)


@cache
def _rules() -> CubicSpline:
    """By Stieltjes's recurrence on a fine rule, and Golub and Welsch's eigenproblem."""
    floor, (t, share) = np.linspace(-UNCLIPPED, -_LEAST_OFFSET, 461)[:, None], np.polynomial.legendre.leggauss(72)
    z = floor + (12 - floor) * np.append(0, (t + 1) / 2)
    now = np.sqrt(np.hstack([ndtr(floor), _density(z[:, 1:]) * share * (12 - floor) / 2]))
    matrix, before = np.zeros((floor.size, _GAUSS_POINTS + 1, _GAUSS_POINTS + 1)), 0 * now
    for n in range(_GAUSS_POINTS):
        matrix[:, n, n] = (z * now * now).sum(axis=1)
        after = (z - matrix[:, n, n, None]) * now - before
        matrix[:, n + 1, n] = size = np.linalg.norm(after, axis=1)
        before, now = size[:, None] * now, after / size[:, None]
    points, vectors = np.linalg.eigh(matrix[:, :-1, :-1])
    return CubicSpline(floor[:, 0], np.stack([points, vectors[:, 0] ** 2], axis=1))
