"""Holding BLAS to one thread while we compute, and giving the host its setting back, from any number of threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@dataclass
class _Shared:
    """A setting of the whole process, which the first thread in lowers and the last one out restores."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    users: int = 0
    limiter: Any = None


_shared: dict[int, _Shared] = {}
"""By process: a forked child inherits neither the threads that were inside nor a lock that one of them held."""


@cache
def _libraries(per_thread: bool) -> ThreadpoolController:
    """The BLAS libraries that have a setting for each thread, or those that have one for all."""
    found = ThreadpoolController().select(user_api="blas")
    chosen = [
        library["filepath"]
        for library in found.info()
        if (library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp") == per_thread
    ]
    return found.select(filepath=chosen)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are too small to gain from BLAS's threads, which would spin on the cores that the kernels need."""
    shared = _shared.setdefault(os.getpid(), _Shared())
    with shared.lock:
        if not shared.users:
            shared.limiter = _libraries(per_thread=False).limit(limits=1)
            # threadpoolctl lets no other thread change a limit until this one has left a `with` block.
            with _libraries(per_thread=False).limit(limits=1):
                pass
        shared.users += 1
    try:
        with _libraries(per_thread=True).limit(limits=1):
            yield
    finally:
        with shared.lock:
            shared.users -= 1
            if not shared.users:
                with shared.limiter:  # leaving it restores what it found
                    pass
