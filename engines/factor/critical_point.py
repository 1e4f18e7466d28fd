"""A high quantile of the factor at a future time (Papadopoulos & Lewis 2018, Appendix B)."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_banded

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.axis import difference_weights
from sv_models.engines.factor.coefficients import evaluate, generator
from sv_models.engines.factor.grading import grade
from sv_models.engines.factor.horizon import changing_span, extremes
from sv_models.engines.factor.stepping import stage_table, steps_between
from sv_models.errors import InputError


@lru_cache(maxsize=256)
def critical_point(factor: Factor, time: float, tail: float) -> float:
    """The y that the factor exceeds with probability `tail` at `time`, which may be infinite.

    It comes from the Fokker-Planck equation, or from the stationary law if that solution is not a probability. For
    coefficients that change, it is the highest that their extremes give.
    """
    if factor.later:
        bounds = extremes(factor, time if time < math.inf else changing_span(factor))
        return max(critical_point(then, time, tail) for _, then in bounds)
    if time < math.inf:
        y = grade(factor, time, time, depth=10 - math.log(tail), killed=False).nodes(800)
        masses = _evolve(factor, y, time)
        if masses.min() > -0.01 * tail or masses[np.argmax(masses) :].min() > -1e-3 * tail:
            return _quantile((y[1:] + y[:-1]) / 2, masses[1:], tail)
    return _stationary_point(factor, tail)


def _evolve(factor: Factor, y: Floats, time: float) -> Floats:
    """The mass at each node, by the transpose of the factor's generator, upwind where the drift dominates."""
    drift, half_square, _, _ = generator(factor, y)
    weights, gaps = difference_weights(y, drift, half_square), np.diff(y)
    down, up = half_square * weights[:, :2].T + drift * weights[:, 2:4].T
    if half_square[0] == 0:
        down[0], up[0] = 0, drift[0] / gaps[0]
    lack = np.maximum(0, -np.minimum(down[1:-1] * gaps[:-1], up[1:-1] * gaps[1:]))
    down[1:-1] += lack / gaps[:-1]
    up[1:-1] += lack / gaps[1:]

    points, shares = factor.initial_law
    place = np.interp(points, y, np.arange(y.size))
    cell = np.minimum(place.astype(int), y.size - 2)
    masses = np.zeros(y.size)
    np.add.at(masses, cell, shares * (cell + 1 - place))
    np.add.at(masses, cell + 1, shares * (place - cell))
    poles, sizes = steps_between(0.0, time, exponent=15.0, tolerance=1e-5, density=4)
    for shift, keep, gain in stage_table([(poles, size) for size in sizes]):
        masses = keep * masses + gain * solve_banded((1, 1), np.array([-down, shift + down + up, -up]), masses)
    return masses.real


def _stationary_point(factor: Factor, tail: float) -> float:
    """From the stationary density, exp(∫ 2a / b²) / b²."""
    low, high = factor.support
    s = np.arange(-150, 30, 0.01) if low > -math.inf else np.arange(-12, 12, 0.002)
    y = low + np.exp(s) if low > -math.inf else factor.start + 0.01 * np.sinh(s)
    stretch = (np.exp(s) if low > -math.inf else np.cosh(s) / 100)[y < high]
    y = y[y < high]
    drift, diffusion, _ = evaluate(factor, y)
    with np.errstate(all="ignore"):
        slope = np.clip(2 * drift * stretch / diffusion**2, -1e4, 1e4) * (s[1] - s[0])
        log_mass = np.cumsum(slope) - slope / 2 + np.log(stretch / diffusion**2)
        masses = np.exp(log_mass - log_mass.max())
    if not (np.isfinite(masses.sum()) and masses[-1] < tail):
        raise InputError(
            f"the factor of {factor!r} has no stationary law from which to bound its grid; use grid=graded"
        )
    return _quantile((y[1:] + y[:-1]) / 2, masses[1:] / masses.sum(), tail)


def _quantile(edges: Floats, masses: Floats, tail: float) -> float:
    """Each mass lies just above its edge."""
    beyond = np.maximum.accumulate(np.cumsum(masses[::-1]))
    return float(np.interp(math.log(tail), np.log(np.maximum(beyond, 1e-300)), edges[::-1]))
