"""The thread pool on which the kernels run."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from queue import SimpleQueue
from typing import TypeVar

from sv_models.errors import InputError
from sv_models.kernels.blas import serial_blas
from sv_models.kernels.cores import usable_cores
from sv_models.kernels.cpu_clock import charge

__all__ = ["on_threads", "parallel_map", "serial_blas", "thread_count"]

T = TypeVar("T")
R = TypeVar("R")

_worker = threading.local()


def thread_count() -> int:
    """The number of threads to use: `SV_MODELS_THREADS`, or else every core that this process can keep busy."""
    setting = os.environ.get("SV_MODELS_THREADS")
    if not setting:
        return usable_cores()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"SV_MODELS_THREADS must be a whole number of at least 1, not {setting!r}")
    return int(setting)


class _Offer:
    """A call that one of the pool's threads makes, unless the offer is withdrawn before any takes it."""

    def __init__(self, call: Callable[[], object]) -> None:
        self._call, self._turn, self._seconds = call, threading.Lock(), 0.0
        self._error: BaseException | None = None

    def take(self) -> None:
        if self._turn.acquire(blocking=False):
            start = time.thread_time()
            try:
                self._call()
            except BaseException as error:  # for the thread that made the offer
                self._error = error
            self._seconds = time.thread_time() - start
            self._turn.release()

    def withdraw(self) -> None:
        """Waits for the call if it has begun."""
        self._turn.acquire()
        charge(self._seconds)
        if self._error:
            raise self._error


@cache
def _pool(process: int, threads: int) -> SimpleQueue[_Offer]:
    """Keyed on the process because a forked child inherits the pool but not its threads.

    An executor's futures would cost a small fit a twentieth of its time.
    """
    offers: SimpleQueue[_Offer] = SimpleQueue()

    def serve() -> None:
        _worker.busy = True
        while True:
            offers.get().take()

    for _ in range(threads):
        threading.Thread(target=serve, name="sv-models", daemon=True).start()
    return offers


def on_threads(call: Callable[[], object], most: int) -> None:
    """Make a call that shares out its own work, on this thread and on as many of the pool's as make `most` in all."""
    if most < 2 or getattr(_worker, "busy", False) or (threads := thread_count()) == 1:
        call()
        return
    offers, pool = [_Offer(call) for _ in range(min(threads, most) - 1)], _pool(os.getpid(), threads - 1)
    for offer in offers:
        pool.put(offer)
    _worker.busy = True
    try:
        call()
    finally:
        _worker.busy = False
    for offer in offers:
        offer.withdraw()


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map on this thread and the pool's, starting the items in order. A call from inside one runs serially."""
    waiting, results = deque(enumerate(items)), {}

    def work() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:  # after an error or Ctrl-C, the other threads start nothing new
            waiting.clear()

    on_threads(work, len(items))
    return [results[index] for index in range(len(items))]
