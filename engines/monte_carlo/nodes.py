"""The values of a factor at which its steps are tabulated."""

import math
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate, generator, singular_limits
from sv_models.engines.monte_carlo import step_kernels as k

_LARGEST_VARIANCE = 1e9


@dataclass(frozen=True, eq=False)
class Axis:
    """Increasing `nodes`, and the `frame` by which the kernels place a number among them."""

    nodes: Floats
    frame: Floats
    undefined: tuple[tuple[float, float], ...] = ()
    """Each end that was drawn in because a function fails beyond it, with the value at which it does."""

    def places(self, points: Floats) -> Floats:
        """As a node's index and a fraction."""
        places = np.empty(points.size)
        k.locate(self.frame, self.nodes.size, points, places)
        return places

    @property
    def walls(self) -> tuple[float, float]:
        """The ends that a step must stay within, since they do not reflect it."""
        low, high = self.nodes[[0, -1]]
        return -math.inf if self.frame[k.MIRROR_LOW] else low, math.inf if self.frame[k.MIRROR_HIGH] else high


def _distances(scale: float, bits: int, reach: float) -> Floats:
    """From 0 to the reach or just beyond, with 2^bits equal cells to each doubling of the distance plus the scale."""
    doublings = 2.0 ** np.arange(math.ceil(math.log2(reach / scale + 1)) + 1)
    distances = scale * (np.outer(doublings, 1 + np.arange(2**bits) / 2**bits).ravel() - 1)
    return distances[: distances.searchsorted(reach * (1 - 1e-12)) + 1]


def _axis(nodes: Floats, scale: float, bits: int, pivot: float, *arms: tuple[float, int, int]) -> Axis:
    """Each arm is its origin, the index of that among the nodes, and the direction in which it runs."""
    return Axis(nodes, np.array([pivot, 1 / scale, 52 - bits, *nodes[[0, -1]], 0, 0, *np.transpose(arms).ravel()]))


def whole_line(centre: float, scale: float, reach: float) -> Axis:
    """Closest together within `scale` of the centre."""
    out = _distances(scale, 6, reach)
    nodes = centre + np.append(-out[:0:-1], out)
    return _axis(nodes, scale, 6, centre, (centre, out.size - 1, -1), (centre, out.size - 1, 1))


def half_line(limit: float, side: int, scale: float, bits: int, reach: float) -> Axis:
    """On one `side` of the limit, and closest together within `scale` of it."""
    nodes = limit + side * _distances(scale, bits, reach)[::side]
    return _axis(nodes, scale, bits, 0, *[(limit, 0 if side > 0 else nodes.size - 1, side)] * 2)


def factor_axis(factor: Factor) -> Axis:
    """Close together at each finite limit, and reaching as far as the variance is of any use."""
    (low, high), start = _safe_support(factor), factor.start
    if math.isinf(low) and math.isinf(high):
        size = max(*np.abs(np.nan_to_num(evaluate(factor, np.array([start]))[1])), abs(start), 0.01)
        axis = whole_line(start, size / 64, max(500 * size, *np.abs(factor.initial_law[0] - start)))
    elif math.isinf(high - low):
        limit, side = (low, 1) if math.isinf(high) else (high, -1)
        size = max(abs(start - limit), 0.01)
        axis = half_line(limit, side, 1e-4 * size, 5, 1e8 * size)
    else:
        scale = (high - low) / 2 / (2**18 - 1)
        out = _distances(scale, 5, (high - low) / 2)
        nodes = np.append(low + out, high - out[-2::-1])
        axis = _axis(nodes, scale, 5, (low + high) / 2, (low, 0, 1), (high, nodes.size - 1, -1))
    return _usable_part(axis, factor)


def _usable_part(axis: Axis, factor: Factor) -> Axis:
    """The nodes around the start at which the functions work. A limit at which the factor still diffuses reflects."""
    y, frame, rows = axis.nodes, axis.frame.copy(), evaluate(factor, axis.nodes)
    here = int(axis.places(np.array([factor.start]))[0])
    failed = np.isnan(rows).any(axis=0) | (rows[2] < 0)
    stops = np.flatnonzero(failed | ~(np.abs(rows).max(axis=0) < 1e100) | (rows[2] > _LARGEST_VARIANCE))
    first, last = stops[stops <= here].max(initial=-1) + 1, stops[stops > here].min(initial=y.size) - 1
    if last - first < 8:
        generator(factor, y[max(here - 9, 0) : here + 10])  # raises with the reason
    ends = ((first, first - 1), (last, last + 1))
    undefined = tuple((y[end], y[beyond]) for end, beyond in ends if 0 <= beyond < y.size and failed[beyond])
    frame[k.FIRST : k.FIRST + 2] -= first
    frame[[k.LOW, k.HIGH]] = y[[first, last]]
    for flag, end, inside, limit in zip(
        (k.MIRROR_LOW, k.MIRROR_HIGH),
        (first, last),
        (min(first + 200, last), max(last - 200, first)),
        factor.support,
        strict=True,
    ):
        frame[flag] = 2 * (y[end] == limit and abs(rows[1, end]) > 0.5 * abs(rows[1, inside]))
    return Axis(y[first : last + 1], frame, undefined)


def _safe_support(factor: Factor) -> tuple[float, float]:
    """The support, drawn in from a limit at which a function is undefined: a step, unlike the factor, may end there."""
    (low, high), singular = factor.support, singular_limits(factor)
    inset = 1e-9 * min(high - low, 1)
    for limit in singular:
        generator(factor, np.sort([limit, limit + (inset if limit == low else -inset)]))  # raises if it is reached
    return low + inset * (low in singular), high - inset * (high in singular)
