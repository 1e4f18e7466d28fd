"""The one place that sets numba's options.

Kernels are compiled, or loaded from the cache, when their module is imported, so no timing ever includes them. They
are serial and release the GIL: `parallel=True` aborts after a fork or under threads, a thread pool does not.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba

from sv_models.kernels.caching import load_or_compile

F = TypeVar("F", bound=Callable[..., Any])

# Of the fast-math flags only fused multiply-add: the others would let the compiler delete NaN checks.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# numba notices edits to a kernel's own file only, so the files that every kernel depends on go into its cache key.
_SHARED = hashlib.sha1(b"".join(Path(__file__).with_name(f).read_bytes() for f in ("jit.py", "lanes.py"))).hexdigest()


def kernel(signature: str) -> Callable[[F], F]:
    """Compile a function that Python calls. It may call only helpers of its own file and `lanes`."""

    def compile_now(function: F) -> F:
        function.__qualname__ += f"_{_SHARED[:8]}"
        return load_or_compile(function, partial(numba.njit, signature, **_OPTIONS))

    return compile_now


def helper(function: F) -> F:
    """Mark a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
