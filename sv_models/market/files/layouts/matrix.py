"""Surfaces typed as a matrix: strikes or moneyness one way, and expiries or tenors the other."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from sv_models.market.files.cell_table import FROM_NAME, Table
from sv_models.market.files.cells import Cell, Grid, column_of, text_of
from sv_models.market.files.layouts.body import Body
from sv_models.market.files.layouts.columns import Column
from sv_models.market.files.layouts.titles import tenor_in
from sv_models.market.files.notation.dates import possible_orders, to_datetime
from sv_models.market.files.notation.kinds import kind_of, kinds_held
from sv_models.market.files.notation.numbers import any_number, decimal_marks, to_number
from sv_models.market.files.notation.pillars import are_pillars
from sv_models.market.files.vocabulary import NAMES, QUOTE_FIELDS, key_of, read_header
from sv_models.market.reading import Notes

_TIMES = {"expiry", "time_to_expiry"}
_LEVELS = {"strike", "moneyness", "pillar"}
_BY_EXPIRY = ("forward", "rate", "dividend_yield", "discount", "time_to_expiry")
_AT_THE_MONEY = ("atm", "atmf")
_BOTH_EDGES = re.compile(r"[\\/|]")


@dataclass(frozen=True)
class Matrix:
    across: str
    """The field that the header's cells hold."""
    labels: dict[int, Cell]
    """Those cells, by column index."""
    beside: list[Column]
    """The columns that hold for a whole row: the other axis, and perhaps a spot, forward or rate."""


def find_matrix(header: Sequence[Cell], sample: Sequence[Sequence[Cell]], columns: list[Column]) -> Matrix | None:
    """None unless this row is the top edge of a matrix."""
    cells = ["100%" if key_of(cell) in _AT_THE_MONEY else cell for cell in header]
    labels = {i: cell for i, cell in enumerate(cells) if kind_of(cell) in ("number", "date", "tenor")}
    kinds = set(map(kind_of, labels.values()))
    beside = [column for column in columns if column.field not in QUOTE_FIELDS and column.index not in labels]
    if len(kinds) != 1 or not sample or (len(labels) < 2 and (kinds == {"number"} or not beside)):
        return None
    if any("number" not in kinds_held(column_of(sample, i)) for i in labels):
        return None
    if kinds == {"number"} and not _monotonic(list(labels.values())):
        return None
    fields = {column.field for column in beside}
    if not fields & (_TIMES | _LEVELS) and kinds == {"number"} and _is_mapped_history(beside, labels):
        fields = _TIMES
    elif not fields & (_TIMES | _LEVELS):
        edge = min(labels) - 1 if min(labels) else max(labels) + 1
        down = column_of(sample, edge)
        if not any(map(text_of, down)):
            return None
        corner = text_of(header[edge]) if edge < len(header) else ""
        if not (field := _edge_field(corner, down, list(labels.values()))):
            return None
        beside = [column for column in beside if column.index != edge] + [Column(field, edge, corner or "rows")]
        fields = {field}
    across = _axis_field(list(labels.values()), is_time=not fields & _TIMES)
    return Matrix(across, labels, beside) if across else None


def unlabelled(header: Sequence[Cell], sample: Sequence[Sequence[Cell]], matrix: Matrix) -> list[int]:
    """The columns of numbers within a matrix whose header is empty, or a number or date with something amiss."""
    used = {*matrix.labels, *(column.index for column in matrix.beside)}
    gaps = (i for i in range(min(used), max(used)) if i not in used and re.search(r"^$|\d", text_of(header[i])))
    return [i for i in gaps if "number" in map(kind_of, column_of(sample, i))]


def _is_mapped_history(beside: list[Column], labels: dict[int, Cell]) -> bool:
    """Whether the matrix's own edge is called `quote_date`, or was mapped to that."""
    return any(column.field == "quote_date" and column.exact and column.index == min(labels) - 1 for column in beside)


def has_number_in_corner(header: Sequence[Cell], sample: Sequence[Sequence[Cell]]) -> bool:
    """Whether a row of numbers is the top edge, corner and all. A first row of data would be like those below it."""
    down = kinds_held(column_of(sample, 0))
    if "number" not in down:
        return len(header) > 2 and bool(down & {"date", "tenor"})
    number = _number_reader(cell for row in (header, *sample) for cell in row)
    rows = [[*map(number, row[: len(header)])] for row in (header, *sample) if len(row) >= len(header)]
    numbers = np.array(rows, float)
    if len(header) < 3 or len(rows) < 4 or not np.all(numbers[0, 1:] > 0) or not np.isfinite(numbers[0, 0]):
        return False
    values = np.where(numbers[:, 1:] > 0, numbers[:, 1:], np.nan)
    steps = np.nan_to_num(np.abs(np.diff(np.log(values), axis=0))).max(axis=1)
    return _monotonic([row[0] for row in sample]) and steps[0] > max(3 * steps[1:].max(), 0.5)


def _number_reader(cells: Iterable[Cell]) -> Callable[[Cell], float | None]:
    """Where some cells need a decimal comma and none a point, 4.000 is four thousand."""
    return partial(to_number, decimal="comma") if decimal_marks(cells)[0] == {"comma"} else any_number


def turn_to_history(table: Table, context: str, notes: Notes) -> None:
    """The dates of a matrix are quote dates if they follow day by day, or a header or a tenor says so."""
    key = key_of(table.headers.get("expiry", ""))
    if (
        "expiry" in table.cells
        and key not in NAMES["expiry"]
        and not table.cells.keys() & {"quote_date", "time_to_expiry"}
    ):
        order = max(possible_orders(set(table.cells["expiry"]))[0], default="mdy")
        days = sorted({day.toordinal() for cell in set(table.cells["expiry"]) if (day := to_datetime(cell, order))})
        is_daily = len(days) >= (15 if key == "date" else 30) and np.quantile(np.diff(days), 0.9) <= 4
        if is_daily or (key in NAMES["quote_date"] and (key != "date" or tenor_in(context))):
            table.cells["quote_date"] = table.cells.pop("expiry")
            table.headers["quote_date"] = table.headers.pop("expiry")
            cure = f" (+read.columns.expiry={key} if they are expiries)" if key in NAMES["quote_date"] else ""
            notes.assume(f"{table.grid.label}: its {len(days)} dates are quote dates{cure}")
        elif key == "date":
            notes.assume(f"{table.grid.label}: its dates are expiries (+read.columns.quote_date=date if they are not)")
    if not _TIMES & table.cells.keys() and (tenor := tenor_in(context)):
        table.add_constant("time_to_expiry", tenor, FROM_NAME)
        notes.assume(f"the tenor is {tenor}, as in the name or title")


def _monotonic(cells: Sequence[Cell]) -> bool:
    for decimal in ("point", "comma"):
        values = [value for cell in cells if (value := to_number(cell, decimal)) is not None]
        if len(values) == len(cells) and {(a < b) - (a > b) for a, b in pairwise(values)} in ({1}, {-1}):
            return True
    return False


def _edge_field(corner: str, down: Sequence[Cell], across: Sequence[Cell]) -> str | None:
    """What an unrecognised first column holds. With numbers both ways, the times are the smaller ones."""
    if kind_of(across[0]) == "number" and kinds_held(down) & {"date", "tenor"} and "number" not in kinds_held(down):
        return _axis_field(down, is_time=True)
    if kind_of(across[0]) != "number":
        if are_pillars(list(down), "delta" in key_of(corner)):
            return "pillar"
        return _axis_field(down, is_time=False)
    named = read_header(_BOTH_EDGES.split(corner)[0])[0]
    for field in ("strike", "moneyness", "time_to_expiry"):
        if named in NAMES[field]:
            return field
    number = _number_reader([*down, *across])
    least_down, least_across = (min((number(cell) or 1e9 for cell in cells), default=0) for cells in (down, across))
    if min(least_down, least_across) < 1 and max(least_down, least_across) > 10:
        return _axis_field(down, is_time=least_down < least_across)
    return "expiry" if "date" in kinds_held(down) and "date" not in kinds_held(across) else None


def _axis_field(cells: Sequence[Cell], is_time: bool) -> str | None:
    held = kinds_held(cells)
    if is_time:
        return "expiry" if "date" in held else "time_to_expiry" if held & {"number", "tenor"} else None
    if "number" not in held:
        return None
    return "moneyness" if any("%" in text_of(cell) for cell in cells) else "strike"


def _name_of_columns(matrix: Matrix) -> str:
    """A corner such as `Strike / Months` names both edges, and so may give the unit of the times across."""
    corner = next((column.header for column in matrix.beside if column.field in _LEVELS), "")
    parts = [part.strip() for part in _BOTH_EDGES.split(corner)]
    others = [part for part in parts if read_header(part)[0] not in (*NAMES["strike"], *NAMES["moneyness"])]
    return others[-1] if matrix.across == "time_to_expiry" and len(parts) > 1 and others else "columns"


def unfold(grid: Grid, body: Body, matrix: Matrix, holds: str) -> Table:
    """A row for each cell, empty or not. `holds` is the field of those cells."""
    headers = {column.field: column.header for column in matrix.beside}
    headers |= {matrix.across: _name_of_columns(matrix), holds: "cells"}
    by_column = {matrix.across: [*matrix.labels.values()]}
    # Where the columns are expiries, a row called Forward or Rate gives one value for each.
    rows = []
    edge = next((body.columns[column.index] for column in matrix.beside if column.field in _LEVELS), None)
    for row in range(len(body.lines)):
        name = read_header(edge[row])[0] if edge else ""
        if field := next((field for field in _BY_EXPIRY if name in NAMES[field] and field not in headers), None):
            by_column[field] = [body.columns[i][row] for i in matrix.labels]
            headers[field] = text_of(edge[row]) if edge else field
        else:
            rows.append(row)
    count = len(matrix.labels)
    cells = {field: values * len(rows) for field, values in by_column.items()}
    cells |= {c.field: [body.columns[c.index][row] for row in rows for _ in range(count)] for c in matrix.beside}
    cells[holds] = [body.columns[i][row] for row in rows for i in matrix.labels]
    return Table(grid, [body.lines[row] for row in rows for _ in range(count)], cells, headers, is_matrix=True)
