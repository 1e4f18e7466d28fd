"""A leverage function that one thread reads while another is still finding it."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.threads import parallel_map

F = TypeVar("F")
R = TypeVar("R")


class _AbandonedError(Exception):
    """The period asked for will never be found."""


class GrowingLeverage:
    """A `Leverage` with the values of the surface that it will become. A call waits until its period is there."""

    def __init__(self, times: Floats, z: Floats) -> None:
        self.breaks, self._times, self._nodes = tuple(times.tolist()), times, np.log(z)
        self._logs: list[Floats] = []
        self._changed, self._abandoned = threading.Condition(), False

    def add(self, leverage: Floats) -> None:
        """L at the nodes in the next period."""
        with self._changed:
            self._logs.append(np.log(leverage))
            self._changed.notify()

    def find_while(self, find: Callable[[], F | None], read: Callable[[], R]) -> tuple[F | None, R | None]:
        """Call both at once if there is a thread to spare, and else in turn. A `find` of None cuts `read` short."""
        found: list[F | None] = [None]

        def run(finding: bool) -> R | None:
            if not finding:
                with suppress(_AbandonedError):
                    return read()
                return None
            try:
                found[0] = find()
            finally:
                with self._changed:
                    self._abandoned = found[0] is None
                    self._changed.notify()
            return None

        result = parallel_map(run, [True, False])[1]
        return found[0], result

    def __call__(self, time: float, moneyness: Floats) -> Floats:
        period = int(self._times.searchsorted(time))
        with self._changed:
            self._changed.wait_for(lambda: self._abandoned or period < len(self._logs))
            if self._abandoned:
                raise _AbandonedError
        return np.exp(np.interp(np.log(moneyness), self._nodes, self._logs[period]))

    def doubts(self, horizon: float) -> list[str]:
        return []
