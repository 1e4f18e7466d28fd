"""Where a model's factor goes, and nodes that follow it.

The chance that the factor reaches y within T is at most exp(λT) E[exp(−λτ)] for its hitting time τ and any λ. That
expectation is exp(−∫ g) from the start to y, where g solves a Riccati equation in the drift and diffusion alone. Minus
the log of the best such bound is the *cost* of y. The grid ends where the cost is high, and is dense where it is low
or changes fast.
"""

import math
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate, evaluate_to_limits, undefined, variance_decay
from sv_models.engines.factor.horizon import extremes
from sv_models.errors import InputError
from sv_models.function_checks import check_start
from sv_models.kernels.jit import helper, kernel

_STEP = 0.125
_PROBE = np.arange(-24, 24, _STEP)
"""Where the model is sampled: ln y above a lower limit, or asinh of the distance from the start on the whole line."""
_POSITIVE = np.exp(_PROBE)
_BLUR = np.exp(-0.5 * (np.arange(-20, 21) * _STEP / 0.7) ** 2)
_BLUR /= _BLUR.sum()
_MARGIN = 20
"""Probe steps kept beyond where the factor is likely, to leave room for the boundary."""
_LINE_MARGIN = 4
"""The same on the whole line, where the tails are light."""
_SINGULAR_DENSITY = 0.7
"""The least density on the way to a limit at which the variance is infinite."""
_CROWDING = 4.0
"""The length that a grading spends on closing in on a limit."""


@helper
def _next_rate(rate: float, drift: float, square: float, killing: float) -> float:
    """One probe step of ½ square (g′ + g²) + drift g = killing, with the coefficients frozen. g is held below 1e3."""
    root = math.sqrt(drift * drift + 2 * square * killing)
    rising = 2 * killing / (root + drift) if drift > 0 else (root - drift) / square
    if not rising < 1e3:
        return 1e3
    gap = 2 * root / square  # between the equation's two constant solutions
    if gap > 1e3:
        return rising
    x = gap * _STEP
    lag = (rising - rate) / (1 + x * (1 + x / 2 * (1 + x / 3)))
    falling = (-root - drift) / square if drift > 0 else -2 * killing / (root - drift)
    return (rising * (rate - falling) + falling * lag) / (rate - falling + lag)


@kernel("UniTuple(f8[::1], 2)(f8[::1], f8[::1], f8[::1], f8[::1], f8[:], f8[:], f8, f8)")
def _costs(
    y: Floats,
    drift: Floats,
    square: Floats,
    killing: Floats,
    points: Floats,
    masses: Floats,
    shortest: float,
    longest: float,
) -> tuple[Floats, Floats]:
    """The cost of each probe point by the longest expiry, and the density of nodes that any expiry asks for there.

    `drift` and `square` are those of the probe coordinate. `points` and `masses` are the starting law. The constants in
    the density were fitted on random parameters of all the models, to need the fewest nodes for a given error.
    """
    n = y.size
    cost, density, rarity = np.zeros(n), np.zeros(n), np.zeros((2, n))
    for side in range(2):  # −ln of the mass that starts at or beyond each probe point, going down and going up
        mass, used = 0.0, 0
        for step in range(n - 1):
            j, sign = (n - 1 - step, 1) if side == 0 else (step, -1)
            while used < points.size and sign * (points[-1 - used if side == 0 else used] - y[j - sign]) >= 0:
                mass += masses[-1 - used if side == 0 else used]
                used += 1
            rarity[side, j] = max(-math.log(mass) - 0.7, 0.0) if mass > 0 else math.inf
    for horizon in (shortest, math.sqrt(shortest * longest), longest):
        for j in range(n):
            cost[j] = 0.0
        for side in range(2):
            runs, rates = np.zeros(4), np.zeros(4)
            for step in range(n):
                j, sign = (step, 1) if side == 0 else (n - 1 - step, -1)
                for k, power in enumerate((1.0, 3.0, 9.0, 27.0)):  # λT
                    if runs[k] < 99:
                        rates[k] = _next_rate(rates[k], sign * drift[j], square[j], power / horizon + killing[j])
                    if rarity[side, j] > 0:
                        runs[k] = min(runs[k] + _STEP * rates[k], rarity[side, j] + power)
                        cost[j] = max(cost[j], runs[k] - power)
        for j in range(1, n - 1):
            slow = min(math.sqrt(8 / (horizon * square[j])), 8.0) if square[j] > 0 else 8.0
            steep = min(abs(cost[j + 1] - cost[j - 1]) / (2 * _STEP), 8.0)
            density[j] = max(density[j], (1 + 0.25 * slow + 0.1 * steep) / (1 + (cost[j] / 8) ** 2))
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
    lowest: float
    """Where the cost passes the depth on the way down, with no margin."""
    crowded: tuple[bool, bool] = (False, False)
    """At which limits the diffusion dies like a square root while the spot's vol does not.

    The mixed term then puts a power 3/2 of the distance into the solution, so the nodes close in like a fourth power.
    """

    @property
    def length(self) -> float:
        """The nodes needed go in proportion to this."""
        return float(self.count[-1]) + _CROWDING * sum(self.crowded)

    def nodes(self, intervals: int) -> Floats:
        """Doubling `intervals` keeps every node."""
        targets = np.arange(intervals + 1, dtype=float) * (self.length / intervals)
        if self.crowded[0]:
            targets = _eased(targets)
        if self.crowded[1]:
            targets = -_eased(targets[-1] - targets)
        if any(self.crowded):
            targets = (targets - targets[0]) * (self.count[-1] / (targets[-1] - targets[0]))
        y = self.origin + self.scale * np.sinh(equidistribute(self.count, self.place, self.slope, targets))
        y[0], y[-1] = max(y[0], self.limits[0]), min(y[-1], self.limits[1])
        if self.crowded[1]:
            y[-1] = self.limits[1]
        return y


def _eased(x: Floats) -> Floats:
    """A fourth power near zero, and x less `_CROWDING` far from it."""
    return _CROWDING * np.expm1(np.log1p((x / _CROWDING) ** 4) / 4)


def grade(factor: Factor, shortest: float, longest: float, depth: float, killed: bool = True) -> Grading:
    """The grading for expiries in a range, cut where the factor's chance of going further is below exp(−depth).

    A path through high variance leaves nothing of the spot. For prices it counts as `killed` at the rate variance / 8.
    """
    (low, high), (points, masses) = factor.support, factor.initial_law
    if not low <= points[0] <= points[-1] <= high:
        check_start(factor)
    bounded = low > -math.inf
    origin = low if bounded else factor.start
    scale = 1.0 if bounded else _variance_scale(factor, origin)
    stretch = _POSITIVE if bounded else scale * np.cosh(_PROBE)
    y = origin + (_POSITIVE if bounded else scale * np.sinh(_PROBE))

    def survey(since: float, then: Factor) -> tuple[Floats, ...]:
        a, b, v = evaluate(then, y) if high == math.inf else evaluate_to_limits(then, y)
        with np.errstate(all="ignore"):
            square = (b / stretch) ** 2
            drift = a / stretch - square * (bounded / 2)  # with Itô's term for the logarithm
            costs = _costs(y, drift, square, v * (killed / 8), points, masses, max(shortest, since), longest)
            return a, np.abs(b), v, square, np.where(v >= 0, drift + square + v, np.nan), *costs

    # Coefficients that change are bounded by their extremes, each taken to hold throughout.
    bounds = extremes(factor, longest)
    (a, b, v, square, total, cost, density), *others = (survey(*bound) for bound in bounds)
    for _, more_b, _, more_square, more_total, other_cost, other_density in others:
        b, square, density = np.maximum(b, more_b), np.maximum(square, more_square), np.maximum(density, other_density)
        total, cost = np.where(np.isfinite(more_total), total, np.nan), np.minimum(cost, other_cost)
    sound, rho = np.isfinite(total), max(abs(then.rho) for _, then in bounds)
    likely, possible = np.flatnonzero(cost < 3), np.flatnonzero(cost < depth)
    if not likely.size or not y[0] - 1e-9 <= points[-1] < y[-_MARGIN]:
        raise InputError(f"the factor of {factor!r} starts too far out for a grid")
    margin = _MARGIN if bounded else _LINE_MARGIN
    if not bounded:
        first_move = max(float(np.interp(origin, y, b)) * math.sqrt(shortest), 0.1 * scale)
        extra = stretch * _line_density(y, v, cost, max(np.ptp(y[likely]) / 5, 0.1 * scale), first_move)
        density = np.hypot(density / 2, np.minimum(1.2 * extra, 30))
    # Near perfect correlation the solution oscillates along the factor.
    density = np.exp(np.convolve(np.log(np.maximum(density, 0.15)), _BLUR, "same")) * (1.02 - rho**2) ** -0.3

    first, last = int(max(min(possible[0] - 1, likely[0] - margin), 0)), int(max(possible[-1] + 1, likely[-1] + margin))
    crowded, singular, cut_short = [False, False], False, False
    if bounded:
        near = points[np.searchsorted(np.cumsum(masses), 0.05)] - low
        level = min(_level_felt(drift, near, shortest) for drift in (a, *(other[0] for other in others)))
        scale = min(max(_finest_scale(square, level), 0.5 * _POSITIVE[likely[0]], 1e-9), (high - low) / 8)
        felt = v[min(int(np.searchsorted(_POSITIVE, level)), v.size - 1)]
        singular = v[0] > 30 * felt or v[0] > 1.01 * v[1]
        # A grid that stops short of a pole in the variance is spared the sawtooth that the pole would send across it.
        if cut_short := singular and first > 0:
            scale = min(scale, _POSITIVE[first])
        else:
            scale = min(scale, _singular_scale(factor, v, level, depth)) if singular else scale
            first = max(int(np.searchsorted(_POSITIVE, scale / 8)) - 1, 0)
        crowded[0] = square[0] * _POSITIVE[0] > 1e-5 * level and v[0] > 1e-3 * felt and not singular
    kept = slice(first, min(max(last, first + 2 * _MARGIN), int(np.searchsorted(y, high))) + 1)
    if not sound[kept].all():
        raise undefined(factor, min(y[kept][np.argmin(sound[kept])], high))
    place, density = _PROBE[kept].copy(), density[kept]
    if bounded:
        z = _POSITIVE[kept]
        crowded[1] = y[kept][-1] >= high and b[kept][-1] == 0
        place = np.arcsinh(np.minimum(z, high - low) / scale)
        density = density * ((z + scale) / (z + scale + 0.5 * level)) ** 0.2
        if singular:
            density = np.maximum(density, _SINGULAR_DENSITY)
        if not cut_short:
            place, density = np.concatenate([[0.0], place]), np.concatenate([density[:1], density])
    count, lowest = integrate_density(place, density), y[max(int(possible[0]) - 1, 0)]
    return Grading(origin, scale, count, place, 1 / density, (low, high), lowest, (crowded[0], crowded[1]))


def _line_density(y: Floats, variance: Floats, cost: Floats, spread: float, first_move: float) -> Floats:
    """Nodes per unit of y on the whole line, given the factor's deviations by the last expiry and by the first.

    A variance such as exp(y) gathers far out in the factor's tail, so they stay even well into it, and close in where
    the vol changes fast. The first expiry's high frequencies live where the vol is low, and want more there.
    """
    start, today = y[_PROBE.size // 2], variance[_PROBE.size // 2]
    with np.errstate(all="ignore"):
        rise = np.abs(np.gradient(np.log(variance + 0.1 * (today + np.median(variance[cost < 3]))), y))
        early = 2 / first_move / (1 + ((y - start) / (2 * first_move)) ** 4) / (1 + (variance / (2 * today)) ** 2)
    return (1 / spread + np.nan_to_num(rise, posinf=0)) / (1 + (cost / 25) ** 4) + np.nan_to_num(early)


def integrate_density(place: Floats, density: Floats) -> Floats:
    """The count of nodes up to each place."""
    return np.concatenate([[0.0], np.cumsum((place[1:] - place[:-1]) * (density[1:] + density[:-1]) / 2)])


def _level_felt(drift: Floats, start: float, horizon: float) -> float:
    """The start, plus as far as the drift lifts the factor off its lower limit by the first expiry."""
    lift, falling = max(drift[0], 0.0) * horizon, drift < 0
    if falling.any():
        lift = min(lift, _POSITIVE[np.argmax(falling)])
    return max(start + lift, 1e-8)


def _finest_scale(square: Floats, level: float) -> float:
    """Where spacing may stop shrinking towards zero. A diffusion that vanishes faster than √y is singular there."""
    at = min(max(int(np.searchsorted(_POSITIVE, 0.1 * level)), 1), square.size - 1)
    excess = math.log(square[at] / square[at - 1]) / _STEP + 1 if min(square[at], square[at - 1]) > 0 else 0.0
    return 0.3 * level * 1e-3 ** math.sqrt(min(max(excess, 0.0), 1.0))


def _singular_scale(factor: Factor, variance: Floats, level: float, depth: float) -> float:
    """The same where the variance soars at the lower limit. Rare visits count, so the nodes follow it far down."""
    decay = variance_decay(factor)
    if decay == math.inf:  # it stays finite, as when `support` stops short of the pole
        return min(float(_POSITIVE[np.argmax(variance < variance[0] / 2)]), 1e-3 * level)
    share = min(math.exp(-0.7 * depth / max(decay, 0.01)), 1e-3)
    return max(level * share, 1e-9 * abs(factor.support[0]), 1e-60)


def _variance_scale(factor: Factor, start: float) -> float:
    """How far a factor on the whole line moves before the variance has changed by about its own size."""
    today, up, down = (evaluate(factor, start + sign * _POSITIVE)[2] for sign in (0, 1, -1))
    large = np.fmax(np.abs(up - today), np.abs(down - today)) > max(today[0], 1e-3)
    return float(_POSITIVE[np.argmax(large)]) if large.any() else 1.0
