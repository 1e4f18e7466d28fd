"""Sharing a loop over many independent rows between threads."""

from collections.abc import Callable
from typing import TypeVar

from sv_models.kernels.threads import parallel_map, thread_count

R = TypeVar("R")

_WORTH_A_THREAD = 2e-4
"""In seconds: a few times what it costs to wake one."""


def in_slices(function: Callable[[slice], R], rows: int, seconds_per_row: float) -> list[R]:
    """Call a kernel on consecutive slices of the rows: on just one, unless they are work enough to share."""
    if (parts := int(rows * seconds_per_row / _WORTH_A_THREAD)) < 2 or (threads := thread_count()) == 1:
        return [function(slice(0, rows))]
    parts = min(parts, 2 * threads)
    return parallel_map(function, [slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)])
