"""The thread pool on which the kernels run."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from sv_models.errors import InputError
from sv_models.kernels.blas import serial_blas
from sv_models.kernels.cores import usable_cores
from sv_models.kernels.cpu_clock import charge

__all__ = ["parallel_map", "serial_blas", "thread_count"]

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


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed on the process because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, "sv-models")


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map on this thread and the pool's, starting the items in order. A call from inside one runs serially."""
    threads = thread_count()
    if threads == 1 or len(items) < 2 or getattr(_worker, "busy", False):
        return [function(item) for item in items]
    waiting, results = deque(enumerate(items)), {}

    def work() -> None:
        _worker.busy = True
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:  # after an error or Ctrl-C, the other threads start nothing new
            waiting.clear()
            _worker.busy = False

    def lend() -> float:
        start = time.thread_time()
        work()
        return time.thread_time() - start

    others = [_pool(os.getpid(), threads - 1).submit(lend) for _ in range(min(threads, len(items)) - 1)]
    work()
    for other in others:
        if not other.cancel():
            charge(other.result())
    return [results[index] for index in range(len(items))]
