"""Rows of cells, the form that every kind of file is brought to."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from numbers import Real

Cell = str | float
"""A float is a number that the file stores as one, so it has no decimal mark to doubt."""
Row = tuple[int, Sequence[Cell]]
"""A line number and the cells on that line."""

_MISSING = {
    *("", "-", "--", "---", "–", "—", "."),
    *("na", "n/a", "n.a.", "nan", "nat", "<na>", "<empty>", "null", "none", "nil"),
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
    epoch_shift: int = 0
    """The days to add to a serial date, in a workbook that counts from 1904."""

    @property
    def label(self) -> str:
        return f"{self.name}, sheet {self.sheet}" if self.sheet else self.name

    @property
    def stem(self) -> str:
        """The name of the sheet, or else that of the file without its extension."""
        return self.sheet or self.name.rsplit(".", 1)[0]


def column_of(rows: Iterable[Sequence[Cell]], index: int) -> list[Cell]:
    """The cells at one place of the rows that reach it."""
    return [row[index] for row in rows if index < len(row)]


def as_cell(value: object) -> Cell:
    """The cell for a value from a workbook or frame."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value) if value == value else ""
        except OverflowError:
            return math.inf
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
