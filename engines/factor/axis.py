"""Differences and interpolation on a set of factor nodes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate, spot_vol
from sv_models.kernels.jit import helper, kernel

RICHARDSON = ((1, 4 / 3), (2, -1 / 3))
"""The stride of each grid through the fine nodes, and its weight in the extrapolation."""

_STENCIL = 7
_LEAST_ROOM = 1e-4
"""Nearer than this share of the vol to its minimum, a vega is huge and says nothing of a move of any real size."""
_NEGLIGIBLE_MASS = 1e-6


@kernel("f8[:, ::1](f8[::1], f8[:], f8[:])")
def difference_weights(y: Floats, drift: Floats, half_square: Floats) -> Floats:
    """Weights on (f[j−1] − f[j], f[j+1] − f[j]), as (node, 6): for f″, for the drift's f′ and for a central f′.

    Inside, these are the paper's (10) and (11). Where the diffusion vanishes at the first node the equation itself
    holds there, by the one-sided (12), and "f[j−1]" stands for f[2]. A truncated end has f′ = 0, the paper's (9).

    Without diffusion that condition sends a sawtooth across the whole grid, so over the outer sixth at a truncated end
    the drift turns upwind, as far as is needed to keep both weights positive.
    """
    n = y.size
    weights = np.zeros((n, 6))
    natural = half_square[0] == 0
    for j in range(1, n - 1):
        below, above = y[j] - y[j - 1], y[j + 1] - y[j]
        span = below + above
        lower, upper = -above / (below * span), below / (above * span)
        place = j / (n - 1) if natural else max(j, n - 1 - j) / (n - 1)
        ramp = min(max(6 * place - 5, 0.0) * 1.25, 1.0)
        reach = abs(drift[j]) * (above if drift[j] > 0 else below)
        upwind = ramp * ramp * (3 - 2 * ramp) * (1 - 2 * half_square[j] / reach) if reach > 2 * half_square[j] else 0.0
        weights[j, 0], weights[j, 1] = 2 / (below * span), 2 / (above * span)
        weights[j, 2] = (1 - upwind) * lower - (upwind / below if drift[j] < 0 else 0.0)
        weights[j, 3] = (1 - upwind) * upper + (upwind / above if drift[j] > 0 else 0.0)
        weights[j, 4], weights[j, 5] = lower, upper
    first, second, last = y[1] - y[0], y[2] - y[1], y[n - 1] - y[n - 2]
    if natural:
        weights[0, 2], weights[0, 3] = -first / (second * (first + second)), (first + second) / (first * second)
    else:
        weights[0, 1], weights[0, 3] = 2 / first**2, 1 / first if drift[0] > 0 else 0.0
    weights[n - 1, 0], weights[n - 1, 2] = 2 / last**2, -1 / last if drift[n - 1] < 0 else 0.0
    return weights


def strided(y: Floats, coefficients: Floats, stride: int) -> tuple[Floats, Floats]:
    """Every `stride`-th node, and its `difference_weights`, given the `generator` on all the nodes."""
    nodes = y[::stride].copy()
    return nodes, difference_weights(nodes, coefficients[0, ::stride], coefficients[1, ::stride])


@helper
def _add_lagrange(place: float, size: int, share: float, basis: Floats, scratch: Floats) -> None:
    product = share
    for k in range(size):
        scratch[k] = product
        product *= (place - k) / (k + 1)
    product = 1.0
    for k in range(size):
        basis[size - 1 - k] += scratch[size - 1 - k] * product
        product *= (size - 1 - k - place) / (k + 1)


@kernel("f8[::1](f8[::1], f8[:], f8[:])")
def reading_weights(y: Floats, points: Floats, masses: Floats) -> Floats:
    """The w with Σ w[j] f(y[j]) ≈ Σ masses[i] f(points[i]). Mass beyond the nodes counts at the nearest end.

    Both f and y are interpolated in the node index, which suits any smoothly stretched grid. The polynomials centred on
    a cell's two ends are blended, so that the slope is continuous: a kink at a node would trap an optimizer there.
    """
    size = min(_STENCIL, y.size)
    weights, basis, scratch = np.zeros(y.size), np.empty(size + 1), np.empty(size)
    cell = 0
    for i in range(points.size):
        point = min(max(points[i], y[0]), y[-1])
        while cell < y.size - 2 and y[cell + 1] < point:
            cell += 1
        first, second = min(max(cell - size // 2, 0), y.size - size), min(max(cell + 1 - size // 2, 0), y.size - size)
        old, old_miss, new, new_miss = 0.0, y[cell] - point, 1.0, y[cell + 1] - point
        for _ in range(60):  # the Illinois rule
            t = new - new_miss * (new - old) / (new_miss - old_miss)
            blend = t * t * (3 - 2 * t)
            basis.fill(0)
            _add_lagrange(cell + t - first, size, 1 - blend, basis, scratch)
            _add_lagrange(cell + t - second, size, blend, basis[second - first :], scratch)
            miss = 0.0
            for k in range(size + second - first):
                miss += basis[k] * (y[first + k] - point)
            if abs(miss) <= 4e-16 * (y[cell + 1] - y[cell]):
                break
            old, old_miss = (new, new_miss) if miss * new_miss < 0 else (old, old_miss / 2)
            new, new_miss = t, miss
        for k in range(size + second - first):
            weights[first + k] += masses[i] * basis[k]
    return weights


@kernel("f8[::1](f8[::1], f8[:], f8[:], f8[::1], f8)")
def weight_slopes(y: Floats, points: Floats, masses: Floats, weights: Floats, step: float) -> Floats:
    """From `weights` to those of a law that is a `step` away. Rounding in their sum would swamp a far wing."""
    change, excess = reading_weights(y, points, masses), 0.0
    for j in range(y.size):
        change[j] -= weights[j]
        excess += change[j]
    for j in range(y.size):
        change[j] = (change[j] - excess * weights[j]) / step
    return change


def vega_weights(factor: Factor, y: Floats) -> Floats:
    """The derivative of the starting law's reading weights as every starting vol grows together. NaN if none can."""
    points, masses = factor.initial_law
    rates = _factor_per_vol(factor, points)
    if masses[np.isnan(rates)].sum() > _NEGLIGIBLE_MASS:
        return np.full(y.size, np.nan)
    rates, rise = np.nan_to_num(rates), 1e-7
    if points.size == 1 and rates[0]:
        # The move must stay on the grid, and reach past the first cells at an end where the nodes are crowded.
        for end, first, third in (y[[0, 1, 3]], y[[-1, -2, -4]]):
            if abs(points[0] - end) <= abs(first - end):
                reach = abs(third - end) if abs(third - end) > 20 * abs(first - end) else rise * abs(rates[0])
                rise = np.sign(first - end) * reach / rates[0]
    return weight_slopes(y, points + rise * rates, masses, reading_weights(y, points, masses), rise)


def vega_doubt(factor: Factor) -> str | None:
    """Why the model has no vega, if it has none."""
    points, masses = factor.initial_law
    flat = np.isnan(_factor_per_vol(factor, points))
    if masses[flat].sum() <= _NEGLIGIBLE_MASS:
        return None
    return (
        f"there is no vega: at the start y = {points[np.argmax(masses * flat)]:.6g} the spot's vol is flat or turns, "
        "so no small move of the factor raises and lowers it"
    )


def _factor_per_vol(factor: Factor, points: Floats) -> Floats:
    """dy / d|σ|, or NaN where the vol has no slope, has a kink, or turns within `_LEAST_ROOM` of itself."""
    low, high = factor.support
    at_zero = (points == 0) & (low == 0)
    step = 1e-4 * (np.where(at_zero, 1e-6, points) if low == 0 else np.maximum(np.abs(points), 1e-2))
    centre = np.clip(points, low + step, high - step)
    with np.errstate(all="ignore"):
        below, vol, above = (
            spot_vol(factor, y, evaluate(factor, y)[2])
            for y in (centre - step, centre, np.minimum(centre + step, high))
        )
        rise, rounding = (above - below) / 2, 1e-15 * np.abs(vol)
        bend = np.maximum(np.abs(above - 2 * vol + below) - rounding, 0)
        smooth = (np.abs(rise) > 1e3 * rounding) & (bend < 0.02 * np.abs(rise))
        has_room = rise**2 >= 2 * bend * _LEAST_ROOM * np.abs(vol)
        rates = np.where(smooth & has_room, np.where(vol < 0, -step, step) / rise, np.nan)
    # A vol such as √y leaves zero with an infinite slope.
    return np.where(at_zero & ~smooth & (np.abs(vol - below) > 1.02 * np.abs(above - vol)), 0, rates)
