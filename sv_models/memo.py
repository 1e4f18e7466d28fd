"""Remembering results by the identity of a frozen object, which need not be hashable."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

R = TypeVar("R")


class _Same:
    """Holds its object, so that no other can take its `id` while it is a key."""

    __slots__ = ("held",)

    def __init__(self, held: Any) -> None:
        self.held = held

    def __hash__(self) -> int:
        return id(self.held)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.held is self.held


def by_identity(function: Callable[..., R], size: int) -> Callable[..., R]:
    """The function, with its last `size` results kept. Arguments after the first are compared by value."""
    cached = lru_cache(size)(lambda key, *rest: function(key.held, *rest))

    def remembered(first: object, *rest: Hashable) -> R:
        return cached(_Same(first), *rest)

    return remembered
