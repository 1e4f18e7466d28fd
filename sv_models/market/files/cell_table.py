"""A table of cells with a row per quote, the form that every layout is brought to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from sv_models.errors import InputError
from sv_models.market.files.cells import Cell, Grid, text_of
from sv_models.market.files.vendors import Vendor
from sv_models.market.grouping import each
from sv_models.market.reading import refusal, skipping

# What stands in `headers` for a field that has no column of its own. Later steps weigh a field by its origin.
FROM_NAME = "the name"
FROM_TITLE = "the title"
FROM_SIDE = "the side of the table"


@dataclass
class Table:
    """Cells by field, still as the file has them."""

    grid: Grid
    lines: list[int]
    cells: dict[str, list[Cell]]
    headers: dict[str, str]
    exact: set[str] = field(default_factory=set)
    vendor: Vendor | None = None
    is_matrix: bool = False
    title: str = ""
    """The name of the sheet or file, and the lines above the header."""
    footer: str = ""

    def add_constant(self, name: str, cell: Cell, origin: str) -> None:
        self.cells[name], self.headers[name] = [cell] * len(self.lines), origin


def parsed(table: Table, name: str, parse: Callable[[Cell], Any], expected: str, missing: Any) -> list[Any]:
    def checked(cell: Cell) -> Any:
        if (value := parse(cell)) is None and text_of(cell):
            raise _unreadable(table, name, parse, expected)
        return missing if value is None else value

    return each(checked, table.cells[name])


def _unreadable(table: Table, name: str, parse: Callable[[Cell], Any], expected: str) -> InputError:
    """A few bad cells are bad lines, and many are a column that holds something else."""
    is_bad = each(lambda cell: parse(cell) is None and bool(text_of(cell)), table.cells[name])
    lines, cell = sorted(set(compress(table.lines, is_bad))), table.cells[name][is_bad.index(True)]
    origin = "" if table.headers[name] == name else f" ({table.headers[name]})"
    problem = f"{table.grid.label}, line {lines[0]}, {name}{origin}: {text_of(cell)[:40]!r} is not {expected}"
    if len(lines) <= 20 and sum(is_bad) <= len(is_bad) / 2:
        return refusal(
            f"{problem}. Mend it, or leave out the lines that have such", skipping(lines, table.grid.skipped)
        )
    if name == "type":
        return refusal(f"{problem}; say which words are", "read.call=WORD", "read.put=WORD")
    return refusal(f"{problem}. If another column is meant, name it; null for none", f"+read.columns.{name}=HEADER")
