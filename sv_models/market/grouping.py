"""Working on the rows that share a value."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Bools, Ints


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


def median(values: NDArray[Any]) -> float:
    """numpy's to the last digit, at a tenth of its cost on the few numbers of one expiry."""
    ordered = np.sort(values)
    if not ordered.size or ordered[-1] != ordered[-1]:
        return np.nan
    return (ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2
