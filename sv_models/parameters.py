"""Declaring a model parameter: its default start, valid range and search bounds."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from types import UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import Field
from pydantic.fields import FieldInfo

ORDINARY = 0.5
"""Stands in for the size of a parameter that is zero."""


def parameter(
    default: float,
    *,
    search: tuple[float, float] | None = None,
    usual: tuple[float, float] | None = None,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
) -> Any:
    """A float field. `gt`, `ge`, `lt` and `le` give its valid range, and `search` the bounds of a fit.

    A fit that ends outside the `usual` range warns that the value is implausible.
    """
    extra: dict[str, Any] = {name: list(pair) for name, pair in (("search", search), ("usual", usual)) if pair}
    return Field(default, gt=gt, ge=ge, lt=lt, le=le, json_schema_extra=extra)


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take, and those among which a fit looks by default."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = True
    open_high: bool = True
    search: tuple[float, float] = (-math.inf, math.inf)
    default: float = 0.0
    usual: tuple[float, float] = (-math.inf, math.inf)

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        return above and (value < self.high if self.open_high else value <= self.high)

    def __str__(self) -> str:
        return f"{'(' if self.open_low else '['}{self.low:g}, {self.high:g}{')' if self.open_high else ']'}"

    def nearest(self, value: float) -> float:
        """The closest value within the search bounds."""
        return min(max(value, self.search[0]), self.search[1])

    def beside(self, value: float, share: float) -> float:
        """A valid value that differs by this share of the given one's size: above it, if there is room."""
        step = share * (abs(value) or ORDINARY)
        return value + step if value + step in self else value - step

    def within(self, low: float, high: float) -> Self:
        """The part of this range that lies in a closed interval. A search stays just inside that interval."""
        first, last = max(self.search[0], _inset(low, 1)), min(self.search[1], _inset(high, -1))
        low, high = max(self.low, low), min(self.high, high)
        return replace(
            self,
            low=low,
            high=high,
            open_low=self.open_low and low == self.low,
            open_high=self.open_high and high == self.high,
            search=(first, last) if first < last else (low, high),
        )


def _inset(limit: float, inward: int) -> float:
    return limit + inward * 1e-3 * abs(limit) if math.isfinite(limit) else limit


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def numeric_types(field: FieldInfo) -> set[type]:
    """The kinds of number that a field can hold, looking inside `float | None` and the like."""
    kinds = (float if kind in (Any, object) else kind for kind, _ in _alternatives(field.annotation))
    return {kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Real) and kind is not bool}


def _alternatives(annotation: Any) -> list[tuple[Any, list[Any]]]:
    """The members of a union, each with its own constraints."""
    if get_origin(annotation) in (Union, UnionType):
        return [found for member in get_args(annotation) for found in _alternatives(member)]
    if get_origin(annotation) is Annotated:
        kind, *notes = get_args(annotation)
        return [(kind, [limit for note in notes for limit in getattr(note, "metadata", [note])])]
    return [(annotation, [])]


CORRELATION = Range(-1, 1, False, False, (-1, 1))
POSITIVE_START = Range(0, math.inf, False, True, (1e-6, 25))
"""That of today's variance or vol."""


def range_of(field: FieldInfo, implied: Range | None = None) -> Range:
    """Read the range off a field, whether it came from `parameter`, pydantic's `Field` or a bare annotation.

    It lies within the one that is `implied` by what the field does.
    """
    default, implied = field.default if isinstance(field.default, float | int) else 0.0, implied or Range()
    limits = {
        key: getattr(m, key)
        for m in (*field.metadata, *(limit for _, own in _alternatives(field.annotation) for limit in own))
        for key in ("gt", "ge", "lt", "le")
        if getattr(m, key, None) is not None
    }
    low, open_low = max(
        (implied.low, implied.open_low), (limits.get("gt", limits.get("ge", -math.inf)), "gt" in limits)
    )
    high = min(implied.high, limits.get("lt", limits.get("le", math.inf)))
    open_high = high == math.inf or high == limits.get("lt")
    extra: Any = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    first, last = extra.get("search", implied.search)
    search = max(first, low + 1e-8 * open_low), min(last, high - 1e-8 * open_high)
    return Range(low, high, open_low, open_high, search, default, tuple(extra.get("usual", implied.usual)))
