"""Rows of cells, the form that every kind of file is brought to, and the limits on their size."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from numbers import Real

from sv_models.errors import InputError

MAX_BYTES = 250_000_000
"""Of a file or folder, and of what a compressed one unpacks to."""
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_FILES = 2_000
MAX_CHARACTERS = 131_072
"""In one cell. It is the limit of Python's own CSV reader."""

Cell = str | float
"""A float is a number that the file stores as one, so it has no decimal mark to doubt."""
Row = tuple[int, Sequence[Cell]]
"""A line number and the cells on that line."""

_MISSING = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    ".",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "nat",
    "<na>",
    "<empty>",
    "null",
    "none",
    "nil",
}
_SPREADSHEET_ERRORS = ("#n/a", "#value", "#div/0", "#ref", "#num", "#name", "#null")


@dataclass(frozen=True)
class Grid:
    """One file or sheet. Its rows can be read once."""

    name: str
    rows: Iterator[Row]
    sheet: str = ""
    separator: str = ""
    """Empty unless the cells were split from text."""
    ends_mid_line: bool = False
    skipped: tuple[int, ...] = ()
    """The lines that the user has left out."""

    @property
    def label(self) -> str:
        return f"{self.name}, sheet {self.sheet}" if self.sheet else self.name


class OverLimit(InputError):
    """This refuses the whole source, where another fault would only leave out one sheet."""


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise OverLimit(f"{name} is over the limit of {limit:,} {what}; save the part that you need as a smaller file")


def limited(name: str, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold anything, stopping at the first that passes a limit."""
    cells = 0
    for line, row in rows:
        cells += len(row)
        if line > MAX_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
            check_limit(name, line, MAX_ROWS, "rows")
            check_limit(name, len(row), MAX_COLUMNS, "columns")
            check_limit(name, cells, MAX_CELLS, "cells")
        if row.count("") < len(row):
            yield line, row


def as_cell(value: object) -> Cell:
    """The cell for a value from a workbook or frame."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def text_of(cell: Cell) -> str:
    """A cell without padding, full-width forms or a spreadsheet's text markers. Empty if it stands for no value."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = text.strip(" \t\r\n\0\ufeff\u200b\u200e\"'").removeprefix('="')
    folded = text.casefold()
    return "" if folded in _MISSING or folded.startswith(_SPREADSHEET_ERRORS) else text
