"""Numbers as people write them: 1,234.5 and 1.234,5, Indian digit groups, currency and percent signs."""

import math
import re
from collections.abc import Iterable

from sv_models.market.files.cells import Cell, text_of


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    """Barchart puts an s after a settlement price, and accounting systems put the minus sign last."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"([-+]?)[$€£¥₹]? ?((?:{digits})(?:[eE][-+]?\d+)?) ?[$€£¥₹%s]?(-?)", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = re.compile(r"\d+(\.\d+)?", re.ASCII)
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
_TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)", re.IGNORECASE | re.ASCII
)
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


def is_plain(cell: Cell) -> bool:
    """Whether it is digits with at most a point, as most cells are. Such a cell needs no further look."""
    return isinstance(cell, str) and _PLAIN.fullmatch(cell) is not None


def to_number(cell: Cell, decimal: str = "point") -> float | None:
    """The value as written, so 5% is 5. NaN if the cell is empty, and None if it is not a finite number."""
    if isinstance(cell, str) and decimal == "point" and _PLAIN.fullmatch(cell):
        cell = float(cell)
    elif isinstance(cell, str):
        if not (text := text_of(cell)):
            return math.nan
        if not (match := _PATTERNS[decimal].fullmatch(text)) or (match[1] and match[3]):
            return None
        cell = float(match[1] + match[3] + match[2].translate(_TO_PYTHON[decimal]))
    return cell if abs(cell) < 1e15 else None


def any_number(cell: Cell) -> float | None:
    """The value under either decimal mark, for telling what kind of cell this is."""
    value = to_number(cell)
    return to_number(cell, "comma") if value is None else value


def decimal_marks(cells: Iterable[Cell]) -> tuple[set[str], str | None]:
    """The marks that some of these cells can only be read with, and a cell that both marks read differently."""
    needed: set[str] = set()
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "point" not in needed)):
            point, comma = to_number(cell, "point"), to_number(cell, "comma")
            if (point is None) != (comma is None):
                needed.add("comma" if point is None else "point")
            elif point is not None and point == point and point != comma:
                doubtful = cell
    return needed, doubtful


def tenor_in_years(cell: Cell) -> float | None:
    """For 30D, 2W, 18M, 1.5Y and their longer spellings."""
    match = _TENOR.fullmatch(text_of(cell))
    return float(match[1].replace(",", ".")) * _YEARS[match[2][0].lower()] if match else None
