"""Where a model's factor goes, and nodes that follow it.

The chance that the factor reaches y within T is at most exp(λT) E[exp(−λτ)] for its hitting time τ and any λ. The WKB
solution of the factor's own equation gives that expectation from the drift and diffusion alone. Minus the log of the
best such bound is the *cost* of y. The grid ends where the cost is high, and is dense where it is low or changes fast.
"""

import math
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.coefficients import evaluate, undefined
from sv_models.jit import helper, kernel
from sv_models.model import SVModel

_STEP = 0.125
_PROBE = np.arange(-24, 24, _STEP)
_POSITIVE = np.exp(_PROBE)
_SPREAD = 0.7
_BLUR = np.exp(-0.5 * (np.arange(-20, 21) * _STEP / _SPREAD) ** 2)
_BLUR /= _BLUR.sum()
TUNE = np.array([8.0, 0.25, 8.0, 0.15, 0.3, 0.2, 3.0, 2.5, 2.0, 0.5, 0.1, 8.0, 0.5, 0.3])


@helper
def _rate(drift: float, square: float, killing: float) -> float:
    """The positive root g of ½ square g² + drift g = killing, held below 1e3."""
    root = math.sqrt(drift * drift + 2 * square * killing)
    rate = 2 * killing / (root + drift) if drift > 0 else (root - drift) / square
    return rate if rate < 1e3 else 1e3


@kernel("UniTuple(f8[::1], 2)(f8[::1], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f8[::1])")
def _costs(
    drift: Floats, square: Floats, variance: Floats, rarity: Floats, horizons: Floats, costs_out: Floats, tune: Floats
) -> tuple[Floats, Floats]:
    """The cost of each probe point by the last horizon, and the density of nodes that any horizon asks for there.

    Coefficients are per unit of the probe coordinate. `rarity` is −ln of the starting mass (above, below) each point.
    A path through high variance leaves nothing of the spot, which counts as being killed at the rate variance / 8.
    """
    n = drift.size
    cost, density, steepness = np.zeros(n), np.zeros(n), np.zeros(n)
    for horizon in horizons:
        for j in range(n):
            cost[j] = steepness[j] = 0.0
        for side in range(2):
            sign = 1 - 2 * side
            for power in (1.0, 3.0, 9.0, 27.0):
                running = 0.0
                for j in range(n) if side == 0 else range(n - 1, -1, -1):
                    if rarity[side, j] > 0:
                        rate = (
                            _rate(sign * drift[j], square[j], power / horizon + variance[j] / 8)
                            if running < 99
                            else 0.0
                        )
                        running = min(running + rate * _STEP, rarity[side, j] + power)
                        cost[j] = max(cost[j], running - power)
        for j in range(n):
            steep = min(math.sqrt(8 / (horizon * square[j])), tune[2]) if square[j] > 0 else tune[2]
            rise = min(abs(cost[min(j + 1, n - 1)] - cost[max(j - 1, 0)]) / (2 * _STEP), tune[2])
            scale = tune[0] if rarity[0, j] > 0 else tune[11]
            density[j] = max(density[j], (1 + tune[1] * steep + tune[10] * rise) / (1 + (cost[j] / scale) ** tune[8]))
    return cost, density


@kernel("f8[::1](f8[::1], f8[::1], f8[::1], f8[::1])")
def equidistribute(count: Floats, place: Floats, slope: Floats, targets: Floats) -> Floats:
    """`place` at increasing `targets` of `count`, by Hermite cubics with `slope` = d place / d count."""
    nodes = np.empty(targets.size)
    cell = 0
    for j, target in enumerate(targets):
        while cell < count.size - 2 and count[cell + 1] < target:
            cell += 1
        width, rise = count[cell + 1] - count[cell], place[cell + 1] - place[cell]
        t = (target - count[cell]) / width
        bend = (1 - t) * (slope[cell] * width - rise) - t * (slope[cell + 1] * width - rise)
        nodes[j] = place[cell] + t * rise + t * (1 - t) * bend
    return nodes


@dataclass(frozen=True)
class Grading:
    """A smooth map y = origin + scale sinh(place) from a count of nodes, which has `length` units in all."""

    origin: float
    scale: float
    count: Floats
    place: Floats
    slope: Floats
    limits: tuple[float, float]

    @property
    def length(self) -> float:
        """One unit is a factor e in the variance where the factor is likely, so the nodes needed go with it."""
        return float(self.count[-1] - self.count[0])

    def nodes(self, intervals: int) -> Floats:
        """Doubling `intervals` keeps every node."""
        targets = np.arange(intervals + 1) * (self.length / intervals)
        y = self.origin + self.scale * np.sinh(equidistribute(self.count, self.place, self.slope, targets))
        y[0], y[-1] = max(y[0], self.limits[0]), min(y[-1], self.limits[1])
        return y


def grade(model: SVModel, shortest: float, longest: float, depth: float, killed: bool = True) -> Grading:
    """The grading for expiries in a range, cut where the factor's chance of going further is below exp(−depth)."""
    low, high = model.support()
    points, masses = model.initial_law()
    if low > -math.inf:
        origin, scale, stretch = low, 1.0, _POSITIVE
        y = low + _POSITIVE
    else:
        origin = model.start()
        scale = _variance_scale(model, origin)
        y, stretch = origin + scale * np.sinh(_PROBE), scale * np.cosh(_PROBE)
    a, b, v = evaluate(model, np.minimum(y, high))
    below = np.concatenate(([0.0], np.cumsum(masses)))[np.searchsorted(points, np.append(y[1:], np.inf))]
    above = np.concatenate((np.cumsum(masses[::-1])[::-1], [0.0]))[np.searchsorted(points, np.append(-np.inf, y[:-1]))]
    with np.errstate(all="ignore"):
        square = (b / stretch) ** 2
        drift = a / stretch - square / 2 if low > -math.inf else a / stretch
        rarity = np.maximum(-np.log([above, below]) - 0.7, 0)
        broken = ~np.isfinite(drift + square + v) | (v < 0)
    horizons = np.array([shortest, math.sqrt(shortest * longest), longest])
    cost, density = _costs(drift, square, v * killed, rarity, horizons, v, TUNE)

    margin = round(TUNE[7] / _STEP)
    likely, possible = np.flatnonzero(cost < 3), np.flatnonzero(cost < depth)
    last = min(max(possible[-1] + 1, likely[-1] + margin), y.size - 1, int(np.searchsorted(y, high)))
    first = max(min(possible[0] - 1, likely[0] - margin), 0)
    density = (
        np.exp(np.convolve(np.log(np.maximum(density, TUNE[3])), _BLUR, "same")) * (1.02 - model.rho**2) ** -TUNE[13]
    )
    if low > -math.inf:
        typical = _typical_level(y - low, a, points[np.searchsorted(np.cumsum(masses), 0.05)] - low, shortest)
        at = min(max(int(np.searchsorted(_POSITIVE, 0.1 * typical)), 1), y.size - 1)
        # A diffusion that vanishes faster than √y leaves the solution singular at zero.
        singular = min(max(math.log(square[at] / square[at - 1]) / _STEP + 1, 0.0), 1.0) if square[at - 1] > 0 else 0.0
        scale = max(TUNE[4] * typical * 10 ** (-TUNE[6] * math.sqrt(singular)), TUNE[9] * _POSITIVE[likely[0]], 1e-9)
        scale = min(scale, (high - low) / 8)
        first = max(int(np.searchsorted(_POSITIVE, scale / 8)) - 1, 0)
        last = min(max(last, first + 40), y.size - 1, int(np.searchsorted(y, high)))
        z = _POSITIVE[first : last + 1]
        density = density[first : last + 1] * ((z + scale) / (z + scale + TUNE[12] * typical)) ** TUNE[5]
        place = np.append(0.0, np.arcsinh(z / scale))
        density = np.append(density[0], density)
    else:
        place, density = _PROBE[first : last + 1], density[first : last + 1]
    if broken[first : last + 1].any():
        raise undefined(model, y[first + np.argmax(broken[first : last + 1])])
    count = np.append(0.0, np.cumsum(np.diff(place) * (density[1:] + density[:-1]) / 2))
    if y[last] > high:
        place[-1] = math.asinh((high - origin) / scale)
        count[-1] = count[-2] + (place[-1] - place[-2]) * density[-1]
    return Grading(origin, scale, count, place, 1 / density, (low, high))


def _typical_level(z: Floats, drift: Floats, start: float, horizon: float) -> float:
    """The start, plus as far as the drift lifts the factor off its lower limit by the first expiry."""
    lift = max(drift[0], 0.0) * horizon
    if drift.min() < 0:
        lift = min(lift, z[np.argmax(drift < 0)])
    return max(start + lift, 1e-8)


def _variance_scale(model: SVModel, start: float) -> float:
    """How far a factor on the whole line moves before the variance has changed by about its own size."""
    offsets = np.append(0.0, _POSITIVE)
    change = np.fmax(*(np.abs((v := evaluate(model, start + sign * offsets)[2]) - v[0]) for sign in (1, -1)))
    large = change > max(float(evaluate(model, np.array([start]))[2, 0]), 1e-3)
    return float(offsets[np.argmax(large)]) if large.any() else 1.0
