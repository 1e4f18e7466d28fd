"""Declaring a model parameter: its default start, valid range and search bounds."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import Field
from pydantic.fields import FieldInfo


def parameter(
    default: float,
    *,
    search: tuple[float, float] | None = None,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
) -> Any:
    """A float field. `gt`, `ge`, `lt` and `le` give its valid range, and `search` the bounds of a fit."""
    extra: dict[str, Any] = {"search": list(search)} if search else {}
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

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        return above and (value < self.high if self.open_high else value <= self.high)

    def __str__(self) -> str:
        return f"{'(' if self.open_low else '['}{self.low:g}, {self.high:g}{')' if self.open_high else ']'}"


# These two mean the same in every model, so a bare `float` is enough to declare them.
_IMPLIED = {"rho": Range(-1, 1, False, False, (-1, 1)), "v0": Range(0, math.inf, False, True, (1e-6, 25))}


def range_of(name: str, field: FieldInfo) -> Range:
    """Read the range off a field, whether it came from `parameter`, pydantic's `Field` or a bare annotation."""
    default = field.default if isinstance(field.default, float | int) else 0.0
    # A negative v0 starts a factor that is not a variance, such as its logarithm.
    implied = Range() if name == "v0" and default < 0 else _IMPLIED.get(name, Range())
    limits = {
        key: getattr(m, key)
        for m in field.metadata
        for key in ("gt", "ge", "lt", "le")
        if getattr(m, key, None) is not None
    }
    low, open_low = max(
        (implied.low, implied.open_low), (limits.get("gt", limits.get("ge", -math.inf)), "gt" in limits)
    )
    high = min(implied.high, limits.get("lt", limits.get("le", math.inf)))
    open_high = high == math.inf or high == limits.get("lt")
    extra: Any = field.json_schema_extra
    first, last = extra.get("search", implied.search) if isinstance(extra, dict) else implied.search
    search = max(first, low + 1e-8 * open_low), min(last, high - 1e-8 * open_high)
    return Range(low, high, open_low, open_high, search, default)
