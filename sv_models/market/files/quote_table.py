"""The working table between a file and a `Chain`."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Bools, Ints
from sv_models.market.exchange_clock import Clock, Venue
from sv_models.market.files.vocabulary import NAMES
from sv_models.market.reading import listing

OBJECT_COLUMNS = {
    *("file", "underlying", "root", "expiry", "quote_date", "reason", "terms"),
    *("exercise", "exercise_dates", "payoff", "barrier_type", "monitoring"),
    *("is_american", "is_digital", "underlying_type", "rebate_at_hit", "delivery_date"),
    *("is_adjusted", "is_european_series", "is_settlement", "pillar", "type_code", "vendor_vol"),
}
"""These hold None where they are unknown. The others hold NaN; `type` is 1 for a call and 0 for a put.

`pillar` is the label of a quote by delta, and `type_code` a word for the type that we do not know. `vendor_vol` and
`vendor_time` are as the file has them, and serve only to check ours.
"""
COLUMNS = frozenset(
    {
        *NAMES,
        *(f"{name}_scale" for name in NAMES),
        *OBJECT_COLUMNS,
        "line",
        "forward_doubt",
        "hour_doubt",
        "vendor_time",
    }
    - {"symbol"}
)


def _checked(name: str) -> str:
    """A misspelt name would otherwise pass for a column that the file lacks."""
    if name not in COLUMNS:
        raise KeyError(f"a table of quotes has no column {name!r}")
    return name


@dataclass
class Quotes:
    """One entry per quote in every column. A column that the file lacks reads as unknown."""

    name: str
    columns: dict[str, NDArray[Any]]
    headers: dict[str, str] = field(default_factory=dict)
    """What the file calls each column."""
    exact: frozenset[str] = frozenset()
    """The columns that bear our own name or were mapped by hand, and so are taken at their word."""
    venue: Venue | None = None
    """The exchange that the layout or the symbols show."""
    clock: Clock = field(default_factory=Clock)
    """The clock that the quote dates are on, once they are sorted by day."""

    def __len__(self) -> int:
        return len(self.columns["line"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if _checked(name) in self.columns:
            return self.columns[name]
        return np.full(len(self), None if name in OBJECT_COLUMNS else np.nan)

    def __setitem__(self, name: str, values: Any) -> None:
        self.columns[_checked(name)] = np.empty(len(self), object if name in OBJECT_COLUMNS else float)
        self.columns[name][:] = values

    def known(self, name: str) -> Bools:
        if (values := self.columns.get(_checked(name))) is None:
            return np.zeros(len(self), bool)
        return values.astype(bool) if name in OBJECT_COLUMNS else ~np.isnan(values)

    def has(self, *names: str) -> bool:
        """Whether each of these columns has a value somewhere."""
        return all(self.known(name).any() for name in names)

    def distinct(self, name: str) -> list[Any]:
        """The known values of a column, in the order of their first appearance."""
        return [value for value in dict.fromkeys(self[name].tolist()) if value is not None and value == value]

    def fill(self, name: str, values: Any) -> None:
        """Set the entries that are unknown."""
        self[name] = np.where(self.known(name), self[name], values)

    def discard(self, *names: str) -> None:
        for name in names:
            self.columns.pop(_checked(name), None)

    def unmarked(self, name: str) -> NDArray[Any]:
        """The values whose cells do not state their unit."""
        return self[name][self.known(name) & ~self.known(f"{name}_scale")]

    def scale(self, name: str, factor: float) -> None:
        """Multiply each value by the unit that its cell states, or else by `factor`."""
        if name in self.columns:
            # Dividing by 100 gives 41.26 the very float that 0.4126 has, more often than multiplying by 0.01 does.
            self[name] = self[name] / (1 / np.nan_to_num(self[f"{name}_scale"], nan=factor))
            self.discard(f"{name}_scale")

    def select(self, rows: Bools | Ints) -> Self:
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def where(self, row: int) -> str:
        """The place of one quote, for a message."""
        return f"{self['file'][row]}, line {self['line'][row]:.0f}"

    @property
    def live(self) -> Bools:
        """The quotes not yet dropped."""
        return ~self.known("reason")

    def drop(self, rows: Bools, reason: str) -> None:
        """Mark quotes as unused. One that is already dropped keeps its first reason."""
        if rows.any():
            self.columns.setdefault("reason", self["reason"])[rows & self.live] = reason


def name_expiries(quotes: Quotes, rows: Bools) -> str:
    """The expiries of some quotes, for a message."""
    times, firsts = np.unique(quotes["time_to_expiry"][rows], return_index=True)
    days = quotes["expiry"][rows][firsts]
    return listing((day.date() if day else f"{time:.4g} years" for time, day in zip(times, days, strict=True)), 4)
