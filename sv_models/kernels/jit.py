"""The one place that sets numba's options.

Kernels are compiled, or loaded from the cache, when their module is imported, so no timing ever includes them. They
are serial and release the GIL: `parallel=True` aborts after a fork or under threads, a thread pool does not.
"""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Of the fast-math flags only fused multiply-add: the others would let the compiler delete NaN checks.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# numba notices edits to a kernel's own file only, so the files that every kernel depends on go into its cache key.
_SHARED = hashlib.sha1(b"".join(Path(__file__).with_name(f).read_bytes() for f in ("jit.py", "lanes.py"))).hexdigest()


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger(__name__).warning("Compiling the numerical kernels. This happens once; they are cached.")

    def on_end(self, _: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


def kernel(signature: str) -> Callable[[F], F]:
    """Compile a function that Python calls. It may call only helpers of its own file and `lanes`."""

    def compile_now(function: F) -> F:
        function.__qualname__ += f"_{_SHARED[:8]}"
        with event.install_listener("numba:compile", _ANNOUNCER):
            return numba.njit(signature, cache=True, **_OPTIONS)(function)

    return compile_now


def helper(function: F) -> F:
    """Mark a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
