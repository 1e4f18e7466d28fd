"""Columns of results as a DataFrame, as text and as a notebook's HTML."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = Mapping[str, Any]

_ROWS = 10


def data_frame(columns: Columns) -> "DataFrame":
    """With its own copy of the values."""
    import pandas as pd  # takes half a second

    return pd.DataFrame(dict(columns))


def is_known(values: Any) -> bool:
    """Whether a column has anything but NaN or NaT."""
    return bool(np.any(values == values))


@dataclass(frozen=True)
class Display:
    """A title, the first and last rows of a table, and warnings."""

    title: str
    columns: Columns
    warnings: Iterable[str] = ()

    def text(self) -> str:
        rows = [list(self.columns), *self._rows()]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        table = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
        lines = [self.title, *table, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)

    def html(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(line("td", row) for row in self._rows())
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings)
        table = f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        return f"<div><p><b>{html.escape(self.title)}</b></p>{table}{warnings}</div>"

    def _rows(self) -> list[list[str]]:
        count = len(next(iter(self.columns.values())))
        shown: Sequence[int | None] = range(count)
        if count > _ROWS + 1:
            shown = [*range(_ROWS // 2), None, *range(count - _ROWS // 2, count)]
        return [["..." if row is None else _cell(each[row]) for each in self.columns.values()] for row in shown]


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else text[:21] + "..."
