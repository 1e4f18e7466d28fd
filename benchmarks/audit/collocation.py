"""Prices and Greeks under a leverage: differences in x = ln(S/F), and Chebyshev collocation in the variance.

The grid divides the cells of L's own nodes. Strikes and barriers must lie on those, so that extrapolation is clean.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse
from scipy.sparse.linalg import splu

from audit.draws import Book
from sv_models import Heston, Leveraged, SVModel
from sv_models.arrays import Floats

_ABOVE, _BELOW = Polynomial([60, 24, 3]), Polynomial([60, -36, 9, -1])
"""The (2, 3) Padé approximant of the exponential."""
_FURTHER_CELLS, _FURTHEST = 10, 6.0
"""How far the grid goes on beyond L's nodes: in cells, and in ln(S/F)."""


def solve(model: Leveraged, book: Book) -> tuple[Floats, Floats]:
    """(quantity, strike), and their errors, from a second solution that is coarser in every direction."""

    def extrapolated(parts: int, *others: int) -> Floats:
        return (4 * _solve(model, book, 2 * parts, *others) - _solve(model, book, parts, *others)) / 3

    best = extrapolated(4, 46, 12, 8)
    return best, np.abs(best - extrapolated(2, 32, 8, 7))


def _highest(base: SVModel, expiry: float, reach: int) -> float:
    """So many deviations above the usual variance. The diffusion is made to die away there."""
    usual, move = 2 * max(base.v0, base.v_bar), reach * base.xi * min(expiry, 1 / base.kappa) ** 0.5
    return (usual**0.5 + move / 2) ** 2 if isinstance(base, Heston) else usual * math.exp(min(move, 1.3 * reach))


def _variances(start: float, top: float, degree: int) -> tuple[Floats, Floats, Floats]:
    """Nodes from 0 to `top`, the matrix that differentiates on them, and the weights that read the `start`."""
    points, scale = -np.cos(np.linspace(0, math.pi, degree + 1)), start / 4
    stretch, to_series = math.asinh(top / scale) / 2, np.linalg.inv(np.polynomial.chebyshev.chebvander(points, degree))
    slopes = np.polynomial.chebyshev.chebvander(points, degree - 1) @ np.polynomial.chebyshev.chebder(to_series)
    reader = np.polynomial.chebyshev.chebvander(math.asinh(start / scale) / stretch - 1, degree)[0] @ to_series
    angles = stretch * (points + 1)
    return scale * np.sinh(angles), slopes / (scale * stretch * np.cosh(angles))[:, None], reader


def _differences(z: Floats) -> tuple[sparse.dia_array, sparse.dia_array]:
    """z f′ and z² f″. The ends hold still."""
    below, above, inner = np.diff(z)[:-1], np.diff(z)[1:], z[1:-1]

    def matrix(lower: Floats, upper: Floats) -> sparse.dia_array:
        lower, upper = (np.pad(each / (below + above), 1) for each in (lower, upper))
        return sparse.diags_array([lower[1:], -lower - upper, upper[:-1]], offsets=[-1, 0, 1])

    return matrix(-inner * above / below, inner * below / above), matrix(2 * inner**2 / below, 2 * inner**2 / above)


def _solve(model: Leveraged, book: Book, parts: int, degree: int, steps: int, reach: int) -> Floats:
    base, surface, chain, terms = model.base, model.surface, book.chain(), book.terms
    forward, (low, high) = chain.forward[0], terms.corridor
    # Under a heavy tail of the variance, paths come back from far beyond L's nodes.
    further = np.cumsum(np.diff(surface.nodes)[-1] * 1.25 ** np.arange(1, _FURTHER_CELLS + 1))
    further = further[further < _FURTHEST]
    nodes = np.concatenate([surface.nodes[0] - further[::-1], surface.nodes, surface.nodes[-1] + further])
    x = np.interp(np.arange((nodes.size - 1) * parts + 1) / parts, np.arange(nodes.size), nodes)
    x = x[(forward * np.exp(x) > low * (1 - 1e-9)) & (forward * np.exp(x) < high * (1 + 1e-9))]
    v, by_v, reader = _variances(base.v0, _highest(base, book.expiry, reach), degree)
    (slope, bend), diffusion = _differences(np.exp(x)), base.diffusion(v) * np.sqrt(1 - (v / v[-1]) ** 6)
    along = base.drift(v)[:, None] * by_v + diffusion[:, None] ** 2 / 2 * by_v @ by_v
    mixed = (base.rho * diffusion * np.sqrt(v))[:, None] * by_v

    gain = (forward * np.exp(x)[:, None] - book.strikes) * (1 if book.is_call else -1)
    gain[np.abs(gain) < 1e-9 * forward] = 0
    above = np.diff(np.exp(x), append=0)[:, None] / (2 * np.gradient(np.exp(x)))[:, None]  # of each node's cell
    paid = np.heaviside(gain, above if book.is_call else 1 - above)
    payoff = terms.payout * paid if terms.payoff == "digital" else np.maximum(gain, 0)
    payoff[[0, -1]] *= np.c_[[low == 0, high == math.inf]]
    values = payoff.repeat(v.size, axis=0)
    for length, row in zip(np.diff([0, *surface.times])[::-1], surface.values[::-1], strict=True):
        leverage = sparse.diags_array(np.exp(np.interp(x, surface.nodes, np.log(row))))
        operator = sparse.kron(leverage @ leverage @ bend, np.diag(v / 2), "csc")
        operator += sparse.kron(leverage @ slope, mixed) + sparse.kron(sparse.eye_array(x.size), along)
        values = _advanced(operator * (length / steps), values, steps)

    at, shape = np.abs(x).argmin(), (x.size, v.size, -1)
    values, ageing = values.reshape(shape), reader @ (operator @ values).reshape(shape)[at]
    line = reader @ values
    delta, vega = (slope @ line)[at], 2 * math.sqrt(base.v0) * reader @ by_v @ values[at]
    theta = book.rate.rates[0] * line[at] - book.growth(0, book.expiry) / book.expiry * delta - ageing
    return chain.discount[0] * np.array([line[at], delta / book.spot, (bend @ line)[at] / book.spot**2, vega, theta])


def _advanced(step: sparse.csc_array, values: Floats, steps: int) -> Floats:
    """exp(steps × step) values, by the approximant's partial fractions. Conjugate poles share a solve."""
    poles = [pole for pole in _BELOW.roots() if pole.imag >= 0]
    gains = [(2 if pole.imag else 1) * _ABOVE(pole) / _BELOW.deriv()(pole) for pole in poles]
    solvers = [splu((step - pole * sparse.eye_array(len(values))).tocsc(), "NATURAL") for pole in poles]
    for _ in range(steps):
        values = sum(gain * each.solve(values + 0j) for gain, each in zip(gains, solvers, strict=True)).real
    return values
