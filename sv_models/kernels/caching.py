"""numba's cache, made to work on a read-only install, and when the jobs of a cluster all start on an empty one."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from sv_models.kernels.cache_folder import cache_folder

_LOCK_SECONDS = 300
_COMPILING = "Compiling the numerical kernels. This happens once; they are cached."
_UNCACHED = "Compiling the numerical kernels, which cannot be cached. Set NUMBA_CACHE_DIR to a writable folder."


def load_or_compile(function: Callable[..., Any], jit: Callable[..., Any]) -> Any:
    """`jit(cache=True)(function)`. Of the processes that miss the cache, one compiles and the others wait to load."""
    with suppress(OSError), _cache_of(function) as folder:  # OSError: the cache is unreadable, or its disk is full
        if folder is not None:
            with suppress(_MissedError), _before_compiling(function, _miss):
                return jit(cache=True)(function)
            with _turn(folder), _before_compiling(function, lambda: _announce(_COMPILING)):
                return jit(cache=True)(function)
    with _before_compiling(function, lambda: _announce(_UNCACHED)):
        return jit(cache=False)(function)


@contextmanager
def _cache_of(function: Callable[..., Any]) -> Iterator[Path | None]:
    """The folder that numba chooses, else ours, which it is then told to use for the time being."""
    if (folder := _chosen_by_numba(function)) or not (ours := cache_folder()):
        yield folder
        return
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(ours / "numba")
    try:
        yield _chosen_by_numba(function)
    finally:
        numba.config.CACHE_DIR = setting


def _chosen_by_numba(function: Callable[..., Any]) -> Path | None:
    with suppress(RuntimeError, AttributeError):  # it can write nowhere, or the JIT is off
        return Path(numba.njit(cache=True)(function).stats.cache_path)
    return None


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Wait for any other process that is compiling into `folder`. A file system without locks only costs time."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(folder / "compiling.lock", timeout=_LOCK_SECONDS))
        yield


class _MissedError(Exception):
    """The cache does not hold the kernel."""


def _miss() -> None:
    raise _MissedError


@cache
def _announce(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def _before_compiling(function: Callable[..., Any], action: Callable[[], None]) -> Any:
    """A context in which `action` is called once numba has searched the cache for `function` in vain."""

    class Listener(event.Listener):
        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"].py_func is function:
                action()

        def on_end(self, compilation: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
