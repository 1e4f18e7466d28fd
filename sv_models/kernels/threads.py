"""The thread pool on which the kernels run."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from sv_models.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_worker = threading.local()


def thread_count() -> int:
    """The number of threads to use: `SV_MODELS_THREADS`, or else every core that this process may run on."""
    setting = os.environ.get("SV_MODELS_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"SV_MODELS_THREADS must be a whole number of at least 1, not {setting!r}")
    return int(setting)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed on the process because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, "sv-models")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are too small to gain from BLAS's threads, which would spin on the cores that the kernels need."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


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

    others = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(min(threads, len(items)) - 1)]
    work()
    for other in others:
        if not other.cancel():
            other.result()
    return [results[index] for index in range(len(items))]
