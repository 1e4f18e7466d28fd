"""Functions of a model that take the time as a second argument, and the breaks that they do not declare.

The breaks are the times at which a function jumps, and as many others as it takes for the function to be nearly a
polynomial between them. Steps that end on the breaks therefore cannot pass over a burst.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.dynamics import Factor, Function
from sv_models.memo import by_identity

FUNCTIONS = ("drift", "diffusion", "variance", "volatility")

_JUST_AFTER = 1e-14
"""Today's functions are those that hold from now on, whether a burst is written `0 < t` or `0 <= t`."""
_HOUR = 1 / 9000
"""A little less than one, so that a sample falls within any burst of an hour."""
_SCAN = np.concatenate([np.arange(0, 2, _HOUR), np.arange(2, 10, 1 / 400), np.arange(120, 601) / 12])
"""Where breaks are looked for: hourly for two years and daily to ten. From there to fifty, only jumps are."""
_WINDOWS = np.append(np.arange(0, 3, 0.25), np.arange(3, 10.1, 0.5))
"""The engines follow a polynomial over any of these by themselves."""
_CHECK_SAMPLES = 20_000
"""At least so many, up to the last expiry, check the breaks before a result is given."""
_MOST_BREAKS = 2000
"""Enough for the market's open and close on every day of the hourly scan."""
_LEAST_JUMP = 1e-7
"""As a share of the function's size."""
_PLACES = 11
"""The decimals to which a jump is placed, so that one on an expiry is taken for that expiry."""
_SHORTEST = 1e-7
"""Three seconds. A function that is infinite at some time is cut no finer."""
AREA_TOLERANCE, _DOUBTFUL = 1e-6, 1e-5
"""The area between a function and its polynomial, over the function's own area since today: that at which a stretch is
cut in two, and that which brings a warning. The second is worth a fiftieth of the default accuracy at a vol of 20%."""
_NEGLIGIBLE = 0.01
"""A function counts as at least this share of its mean size, or the tails of a bump would be cut up without end."""

_NODES = -np.cos(np.linspace(0, math.pi, 17))
_POWERS = np.vander(_NODES, 8)
_FIT = np.linalg.pinv(_POWERS)
"""From values at the nodes to the nearest polynomial of degree 7, highest power first."""


def takes_time(function: Callable[..., Any]) -> bool:
    """Whether a method has an argument after `self` and `y` that is required, or is called `t`."""
    if not inspect.isfunction(function):
        return False
    extra = list(inspect.signature(function).parameters.values())[2:3]
    positional = (each for each in extra if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD))
    return any(each.name == "t" or each.default is each.empty for each in positional)


def timed_functions(model: Any) -> tuple[str, ...]:
    """Those of a model's functions that take the time."""
    return _timed(model.__class__)


@cache
def _timed(kind: type) -> tuple[str, ...]:
    return tuple(name for name in FUNCTIONS if takes_time(getattr(kind, name)))


def function_at(model: object, name: str, time: float = 0.0) -> Function:
    """One of a model's functions, of y alone."""
    method = getattr(model, name)
    return (lambda y: method(y, max(time, _JUST_AFTER))) if name in timed_functions(model) else method


def probes(factor: Factor) -> tuple[float, ...]:
    """Today's value and one nearby, at which to watch the functions change. A drift may be zero at one of them."""
    (low, high), start = factor.support, factor.start
    room = high - start if high - start >= min(start - low, 1) else low - start
    return tuple(sorted((start, start + math.copysign(min(0.37 * max(abs(start), 0.01), abs(room) / 2), room))))


def through_time(today: Factor, model: object) -> Factor:
    """The factor, following those of the model's functions that take the time."""
    if not (names := timed_functions(model)):
        return today
    y = probes(today)
    today = replace(today, first_unresolved=partial(_first_unresolved, model, y))

    def later(time: float) -> Factor:
        functions: Mapping[str, Any] = {name: function_at(model, name, time) for name in names}
        return replace(today, **functions)

    return replace(today, later=later, breaks=LazyTimes(lambda: _breaks(model, y)))


class LazyTimes(Sequence[float]):
    """Times that are found when they are first read. The bumped models of a Jacobian never read theirs."""

    def __init__(self, find: Callable[[], Sequence[float]]) -> None:
        self._find = find

    @cached_property
    def _times(self) -> tuple[float, ...]:
        return tuple(self._find())

    def __getitem__(self, index: Any) -> Any:
        return self._times[index]

    def __iter__(self) -> Iterator[float]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)


def _find_breaks(model: object, y: tuple[float, ...]) -> list[float]:
    with np.errstate(all="ignore"):
        scan = _Scan(model, y, _SCAN)
        jumps = scan.jumps()
        cuts = scan.thinned(scan.cuts(jumps[jumps < _WINDOWS[-1]]), jumps)
    return [time for time in np.union1d(cuts, jumps).tolist() if time > 0][:_MOST_BREAKS]


_breaks = by_identity(_find_breaks, 64)


def _first_unresolved(model: object, y: tuple[float, ...], breaks: Sequence[float], horizon: float) -> float | None:
    """That of `Factor`. Its samples are hourly however far the horizon is, and closer together if it is near."""
    count = max(_CHECK_SAMPLES, math.ceil(horizon / _HOUR))
    windows = np.arange(0, horizon, _WINDOWS[1] / 4)  # short, since those that were tested may have had other ends
    edges = np.union1d(windows, [*(time for time in breaks if time < horizon), horizon])
    with np.errstate(all="ignore"):
        scan = _Scan(model, y, (np.arange(count) + 0.5) * (horizon / count))
        rough = np.flatnonzero(scan.is_rough(edges[:-1], edges[1:], _DOUBTFUL))
        if not rough.size:
            return None
        start, end = edges[rough[0] : rough[0] + 2]
        while end - start > _HOUR and (half := scan.rough_half(start, end)):
            start, end = half
    return float(start + end) / 2


def _read(method: Callable[..., Any], y: Floats, times: Floats) -> Floats:
    """(y, time). A function is promised one time, but most give the same for an array of them, and far sooner."""

    def one_by_one(some: Floats) -> Floats:
        rows = np.empty((some.size, y.size))
        for index, time in enumerate(some.tolist()):
            rows[index] = method(y, time)
        return rows.T

    with suppress(Exception):
        values, some = np.broadcast_to(method(y[:, None], times.copy()), (y.size, times.size)), times.size // 4 + 1
        if np.allclose(values[:, ::some], one_by_one(times[::some]), rtol=1e-12, atol=0, equal_nan=True):
            return values
    return one_by_one(times)


class _Scan:
    """A model's functions of time, sampled at increasing `times`. Values are (function, y, time)."""

    def __init__(self, model: object, y: tuple[float, ...], times: Floats) -> None:
        self._methods, self._y = [getattr(model, name) for name in timed_functions(model)], np.array(y)
        self.times, self.values, self._widths = times, self.sample(times), np.gradient(times)
        sizes = np.abs(self.values).max(axis=1)
        self._least = _NEGLIGIBLE * sizes.mean(axis=1, keepdims=True) + 1e-300
        self._areas = np.cumsum(np.maximum(sizes, self._least) * self._widths, axis=1)

    def sample(self, times: Floats) -> Floats:
        """What is not finite counts as zero here. An engine that gets there refuses it."""
        values = np.array([_read(method, self._y, np.maximum(times, _JUST_AFTER)) for method in self._methods], float)
        return np.where(np.isfinite(values), values, 0)

    def jumps(self) -> Floats:
        """Where the slope is unlike a neighbour's, follow the half with the greater change while that change lasts."""
        slopes = np.diff(self.values) / np.diff(self.times)
        bends = np.pad(np.abs(np.diff(slopes)), ((0, 0), (0, 0), (1, 1)), constant_values=np.inf)
        sudden = (np.maximum(bends[..., 1:], bends[..., :-1]) > 0.05 * np.abs(slopes)) & (slopes != 0)
        cells = np.flatnonzero(sudden.any(axis=(0, 1)))
        early, late = self.times[cells], self.times[cells + 1]
        before, after = self.values[..., cells], self.values[..., cells + 1]
        size = np.maximum(np.abs(before) + np.abs(after), self._least[:, None])
        least = np.maximum(0.2 * _largest((after - before) / size), _LEAST_JUMP)
        while True:
            live = _largest((after - before) / size) > least
            early, late, before, after, size, least = (a[..., live] for a in (early, late, before, after, size, least))
            if not (late - early > 0.01 * 10.0**-_PLACES).any():
                return np.unique(late.round(_PLACES))
            between = self.sample(middle := (early + late) / 2)
            left = _largest((between - before) / size) > _largest((after - between) / size)
            early, before = np.where(left, early, middle), np.where(left, before, between)
            late, after = np.where(left, middle, late), np.where(left, between, after)

    def is_rough(self, starts: Floats, ends: Floats, tolerance: float = AREA_TOLERANCE) -> Bools:
        """Whether a function strays from a polynomial over each stretch, at its own nodes or at the scan's samples."""
        middle, half = (starts + ends) / 2, np.maximum((ends - starts) / 2 - 10.0**-_PLACES, 0)
        own = self.sample((middle[:, None] + half[:, None] * _NODES).ravel())
        own = own.reshape(*own.shape[:2], -1, _NODES.size)
        terms = own @ _FIT.T
        area = np.abs(own - terms @ _POWERS.T).max(axis=1).mean(axis=-1) * 2 * half

        first, last = self.times.searchsorted([middle - half, middle + half])
        counts = last - first
        owners = np.repeat(np.arange(counts.size), counts)
        inside = np.arange(owners.size) + (last - np.cumsum(counts))[owners]
        x, fitted = (self.times[inside] - middle[owners]) / half[owners], np.zeros((*own.shape[:2], owners.size))
        for term in np.moveaxis(terms, -1, 0):
            fitted *= x
            fitted += np.repeat(term, counts, axis=-1)
        widths = np.minimum(self._widths[inside], 2 * half[owners])
        gaps = np.abs(self.values[..., inside] - fitted).max(axis=1) * widths
        area = np.maximum(area, [np.bincount(owners, row, counts.size) for row in gaps])
        allowed = tolerance * self._areas[:, np.maximum(last - 1, 0)]
        return np.any(area > allowed, axis=0) & (ends - starts > _SHORTEST)

    def rough_half(self, start: float, end: float) -> tuple[float, float] | None:
        """The first half of this stretch that is rough, if either is."""
        edges = np.linspace(start, end, 3)
        return next(((edges[k], edges[k + 1]) for k in np.flatnonzero(self.is_rough(edges[:-1], edges[1:]))), None)

    def cuts(self, jumps: Floats) -> Floats:
        """The windows' ends and the jumps, with each stretch halved until it is not rough."""
        edges = np.union1d(_WINDOWS, jumps)
        starts, ends = edges[:-1], edges[1:]
        while starts.size:
            rough = self.is_rough(starts, ends) & (edges.searchsorted(starts) < _MOST_BREAKS)
            middles = (starts[rough] + ends[rough]) / 2
            starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
            edges = np.union1d(edges, middles)
        return edges

    def thinned(self, edges: Floats, jumps: Floats) -> Floats:
        """The inner edges that are needed. Every second one is tried at a time, against its neighbours that remain."""
        needed = np.isin(edges, jumps)
        needed[[0, -1]] = True
        while (tried := np.flatnonzero(~needed)[::2]).size:
            reach = np.interp(edges[tried], _WINDOWS[1:], np.diff(_WINDOWS)) / 2
            starts, ends = np.clip([edges[tried] - reach, edges[tried] + reach], edges[tried - 1], edges[tried + 1])
            needed[tried] = self.is_rough(starts, ends)
            spare = tried[~needed[tried]]
            edges, needed = np.delete(edges, spare), np.delete(needed, spare)
        return edges[1:-1]


def _largest(changes: Floats) -> Floats:
    return np.abs(changes).max(axis=(0, 1))
