"""A clock that runs faster than the calendar through a burst, so that steps spaced by it crowd there."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import generators
from sv_models.memo import by_identity
from sv_models.timed import probes

USUAL_SIZE = 2.0
"""The calendar serves a coefficient of up to this many times its mean size."""
PACED = [0, 1, 3]
"""The rows of a generator that set the pace: the drift, the diffusion and the variance."""
_CELLS = 8
"""Between two breaks a function is nearly a polynomial, whose rises and falls so many samples show."""
_LONGEST = 0.25
"""In years: the longest stretch that gets only `_CELLS` samples."""


class Clock(NamedTuple):
    """It is `leads` ahead of the calendar at the `times`, and linear between them."""

    times: Floats
    leads: Floats

    def __call__(self, times: ArrayLike) -> Floats:
        """Its readings."""
        return np.add(times, np.interp(np.asarray(times), self.times, self.leads))

    def time_at(self, readings: ArrayLike) -> Floats:
        """The inverse."""
        return np.subtract(readings, np.interp(np.asarray(readings), self.times + self.leads, self.leads))

    def backward(self) -> "Clock":
        """For times that are counted back from its last."""
        return Clock(self.times[-1] - self.times[::-1], self.leads[-1] - self.leads[::-1])


_CALENDAR = Clock(np.zeros(1), np.zeros(1))


def clock_of(factors: Sequence[Factor], horizon: float, years_per_move: float) -> Clock:
    """Up to the horizon. It also shows at least `years_per_move` while a coefficient glides by its own size."""
    clocks = [_clock(factor, horizon, years_per_move) for factor in factors if factor.later]
    if not clocks:
        return _CALENDAR
    times = np.unique(np.concatenate([clock.times for clock in clocks]))
    return Clock(times, np.sum([np.interp(times, *clock) for clock in clocks], axis=0))


def _find_clock(factor: Factor, horizon: float, years_per_move: float) -> Clock:
    knots = np.union1d(np.arange(0, horizon, _LONGEST), [*(time for time in factor.breaks if time < horizon), horizon])
    edges = np.array([np.linspace(start, end, _CELLS + 1) for start, end in pairwise(knots)])
    inside = edges + np.outer(np.diff(knots), [1e-6, *[0] * (_CELLS - 1), -1e-6])
    rows = generators(factor, np.array(probes(factor)), tuple(inside.ravel().tolist()), np.arange(inside.size))
    rows = rows[:, PACED].reshape(*inside.shape, len(PACED), -1)  # (stretch, time, coefficient, y)
    lengths, sizes = np.diff(edges)[:, :, None], np.abs(rows[:, 1:] + rows[:, :-1]).max(axis=-1) / 2
    means = (sizes * lengths).sum(axis=(0, 1)) / horizon + 1e-300
    moves = np.abs(np.diff(rows, axis=1)).max(axis=-1) / np.maximum(sizes, means)
    shown = np.maximum(lengths * sizes / (USUAL_SIZE * means), years_per_move * moves)
    return Clock(np.append(0.0, edges[:, 1:]), np.append(0.0, np.cumsum(np.maximum(shown - lengths, 0).max(axis=-1))))


_clock = by_identity(_find_clock, 64)
