"""The working table between a file and a `Chain`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Bools, Ints
from sv_models.market.venues import Venue

OBJECT_COLUMNS = {
    *("file", "underlying", "root", "expiry", "quote_date", "reason", "terms"),
    *("exercise", "exercise_dates", "payoff", "barrier_type", "monitoring"),
    *("is_american", "is_digital", "underlying_type"),
}
"""These hold None where they are unknown. The others hold NaN; `type` is 1 for a call and 0 for a put."""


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

    def __len__(self) -> int:
        return len(self.columns["line"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.columns:
            return self.columns[name]
        return np.full(len(self), None if name in OBJECT_COLUMNS else np.nan)

    def __setitem__(self, name: str, values: Any) -> None:
        self.columns[name] = np.empty(len(self), object if name in OBJECT_COLUMNS else float)
        self.columns[name][:] = values

    def known(self, name: str) -> Bools:
        if (values := self.columns.get(name)) is None:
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
            self.columns.pop(name, None)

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


def each(function: Callable[[Any], Any], values: Iterable[Any]) -> list[Any]:
    """`function` of every value, evaluated once for each distinct one. Chains repeat themselves a great deal."""
    values = list(values)
    results = {value: function(value) for value in dict.fromkeys(values)}
    return [*map(results.__getitem__, values)]


def group_ids(*columns: NDArray[Any]) -> Ints:
    """A number for each row, equal where all the columns are. Unknown values are equal to each other."""
    ids = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if column.dtype == object:
            values = column.tolist()
            codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
            count, own = len(codes), np.array([*map(codes.get, values)] if len(codes) > 1 else 0, np.int64)
        else:
            count, own = _ranks(column)
        ids = _ranks(ids * count + own)[1] if count > 1 else ids
    return ids


def _ranks(values: NDArray[Any]) -> tuple[int, Ints]:
    distinct = np.unique(values)
    return distinct.size, np.searchsorted(distinct, values)


def groups(keys: NDArray[Any], among: Bools | None = None) -> Iterator[Ints]:
    """The rows that share each key, by increasing key."""
    rows = np.arange(len(keys)) if among is None else np.flatnonzero(among)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    if rows.size:
        yield from np.split(rows, np.flatnonzero(keys[rows][1:] != keys[rows][:-1]) + 1)
