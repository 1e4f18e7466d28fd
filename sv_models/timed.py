"""Functions of a model that take the time as a second argument."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor, Function

FUNCTIONS = ("drift", "diffusion", "variance", "volatility")

_SCAN = np.concatenate([np.arange(730) / 365, np.arange(104, 520) / 52, np.arange(120, 601) / 12])
"""Where steps are looked for: daily for two years, weekly to ten and monthly to fifty."""
_LEAST_STEP = 1e-7
"""As a share of the function's size."""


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
    return (lambda y: method(y, time)) if name in timed_functions(model) else method


def through_time(today: Factor, model: object) -> Factor:
    """The factor, following those of the model's functions that take the time."""
    if not (names := timed_functions(model)):
        return today

    def later(time: float) -> Factor:
        functions: Mapping[str, Any] = {name: function_at(model, name, time) for name in names}
        return replace(today, **functions)

    y = np.clip(today.start + max(abs(today.start), 0.01) * np.array([0.0, 0.37]), *today.support)
    methods = [getattr(model, name) for name in names]

    def sample(time: float) -> Floats:
        rows = np.empty((len(methods), y.size))
        for row, method in zip(rows, methods, strict=True):
            row[:] = method(y, time)
        return rows.ravel()

    return replace(today, later=later, breaks=LazyTimes(lambda: _steps(sample)))


class LazyTimes(Sequence[float]):
    """Times that are found when they are first read. The bumped models of a Jacobian never read theirs."""

    def __init__(self, find: Callable[[], Sequence[float]]) -> None:
        self._find = find

    @cached_property
    def _times(self) -> tuple[float, ...]:
        return tuple(self._find())

    def __getitem__(self, index: Any) -> Any:
        return self._times[index]

    def __len__(self) -> int:
        return len(self._times)


def _steps(sample: Callable[[float], Floats]) -> list[float]:
    """The times at which a function jumps, as one written with `if t < 0.5` does."""
    with np.errstate(all="ignore"):
        values = np.array([sample(time) for time in _SCAN.tolist()])
        sizes = np.abs(values[1:]) + np.abs(values[:-1]) + 1e-300
        slopes = np.diff(values, axis=0) / np.diff(_SCAN)[:, None]
        trend = np.pad(slopes, ((1, 1), (0, 0)))
        surprise = np.maximum(np.abs(slopes - trend[:-2]), np.abs(slopes - trend[2:]))
        cells = np.flatnonzero((surprise > 0.05 * np.abs(slopes)).any(axis=1) & slopes.any(axis=1))
        found = (_bisect(sample, _SCAN[i], _SCAN[i + 1], values[i], values[i + 1], sizes[i]) for i in cells)
        return sorted({time for times in found for time in times if time > 0})


def _bisect(
    sample: Callable[[float], Floats], early: float, late: float, before: Floats, after: Floats, size: Floats
) -> Iterator[float]:
    """Follow the half with the greater change, for as long as that change does not shrink with the interval."""
    first = change = np.abs((after - before) / size).max()
    while change > max(0.2 * first, _LEAST_STEP):
        if late - early < 1e-13:
            yield round(float(late), 11)
            return
        between = sample(middle := (early + late) / 2)
        left, right = np.abs((between - before) / size).max(), np.abs((after - between) / size).max()
        if left > right:
            late, after, change = middle, between, left
        else:
            early, before, change = middle, between, right
