"""Finding the table in a file or sheet, whatever its layout."""

from collections.abc import Sequence
from itertools import chain, islice

from sv_models.errors import InputError
from sv_models.market.files.cell_table import Body, Table, read_body, section_date, stack_sides
from sv_models.market.files.cells import Cell, Grid, Row, text_of
from sv_models.market.files.columns import Column, assign_columns, headers_of, kind_of
from sv_models.market.files.leftovers import Leftovers
from sv_models.market.files.matrix import find_matrix, unfold
from sv_models.market.files.titles import add_title_facts
from sv_models.market.files.vendors import find_vendor
from sv_models.market.files.vocabulary import QUOTE_FIELDS, count_known, key_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_TITLE_ROWS = 50
_SAMPLE_ROWS = 25


class NoTable(InputError):
    """A file or sheet holds no table of options. Beside others that do, it is passed over."""

    def __init__(self, message: str, is_blank: bool = True) -> None:
        super().__init__(message)
        self.is_blank = is_blank
        """Whether nothing in it looks like market data."""


def read_table(grid: Grid, options: ReadOptions, to_fit: bool, notes: Notes) -> Table:
    """Read a long table, calls and puts side by side, or a matrix."""
    head = list(islice(grid.rows, _TITLE_ROWS + _SAMPLE_ROWS))
    if not head:
        raise NoTable(f"{grid.label} is empty")
    mapped = {key_of(header) for header in options.columns.values() if header}
    scores = [(count_known(row) + sum(key_of(c) in mapped for c in row), _words(row)) for _, row in head[:_TITLE_ROWS]]
    top = scores.index(max(scores))
    if mapped and not any(key_of(cell) in mapped for _, row in head for cell in row) and not scores[top][0]:
        raise NoTable(f"{grid.label} has none of the columns named in read.columns")
    columns = _columns(head, top, options)
    fields = {column.field for column in columns}
    has_strike = bool(fields & {"strike", "moneyness", "symbol"})
    has_quotes = bool(fields & set(QUOTE_FIELDS))
    table = None if has_strike and has_quotes else _matrix(grid, head, options, to_fit, notes)
    if table is None and has_strike and (has_quotes or not to_fit):
        table = _long(grid, head, top, columns, options, to_fit, notes)
    if table is None:
        raise _missing_columns(grid, head[top][1], has_strike, has_quotes or not to_fit)
    if not table.lines:
        raise InputError(f"{grid.label} has a header but no rows of data")
    return table


def _words(row: Sequence[Cell]) -> int:
    return sum(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in row)


def _sample(head: list[Row], top: int) -> list[Sequence[Cell]]:
    rows = (row for _, row in head[top + 1 : top + 1 + _SAMPLE_ROWS])
    return [row for row in rows if any(character.isdigit() for cell in row for character in str(cell))]


def _columns(head: list[Row], top: int, options: ReadOptions) -> list[Column]:
    return assign_columns(
        head[top][1], head[top - 1][1] if top else (), _sample(head, top), options.columns, options.ignore
    )


def _long(
    grid: Grid, head: list[Row], top: int, columns: list[Column], options: ReadOptions, to_fit: bool, notes: Notes
) -> Table:
    header = head[top][1]
    leftovers = Leftovers(header, _sample(head, top), columns, options, to_fit)
    body = _body(grid, head, top, sorted({column.index for column in columns}), leftovers, notes)
    first = section_date(head[top - 1][1]) if top else ""
    if any(body.sections) and not {column.field for column in columns} & {"expiry", "time_to_expiry", "symbol"}:
        body.columns[-1] = [section or first for section in body.sections]
        columns = [*columns, Column("expiry", -1, "the headings of the sections")]
    table = stack_sides(grid, body, columns)
    table.vendor = find_vendor(header)
    shape = "calls and puts side by side" if len(table.lines) > len(body.lines) else "a row per contract"
    return _finished(table, shape, head[:top], notes)


def _body(grid: Grid, head: list[Row], top: int, wanted: list[int], leftovers: Leftovers, notes: Notes) -> Body:
    body = read_body(grid, head[top][1], leftovers.watch(chain(head[top + 1 :], grid.rows)), wanted, notes)
    leftovers.report(grid.label, body.lines, notes)
    leftovers.doubt_titles(grid, (row for _, row in head[:top]), notes)
    return body


def _matrix(grid: Grid, head: list[Row], options: ReadOptions, to_fit: bool, notes: Notes) -> Table | None:
    """Only the first row that is mostly numbers or dates can be a matrix's top edge: those below it are data."""
    for top, (_, header) in enumerate(head[:_TITLE_ROWS]):
        kinds = [kind_of(cell) for cell in header]
        count = sum(kind in ("number", "date", "tenor") for kind in kinds)
        sample = _sample(head, top)
        width = max((sum(bool(text_of(cell)) for cell in row) for row in sample), default=0)
        filled = len(kinds) - kinds.count("empty")
        if not count and (count_known(header) > 1 or filled >= max(width, 3)) and filled >= width - 1:
            return None
        if not count or filled < max(width - 1, 2):
            continue
        mapping = {name: h for name, h in options.columns.items() if h is None or key_of(h) in map(key_of, header)}
        if matrix := find_matrix(header, sample, assign_columns(header, (), sample, mapping, options.ignore)):
            wanted = [*matrix.labels, *(column.index for column in matrix.beside)]
            leftovers = Leftovers(header, sample, matrix.beside, options, to_fit, matrix.labels)
            body = _body(grid, head, top, wanted, leftovers, notes)
            table = unfold(grid, body, matrix, "price" if options.units.price else "implied_vol")
            table.vendor = find_vendor(header)
            return _finished(table, "a matrix", head[:top], notes)
        if count > 2:
            return None
    return None


def _finished(table: Table, shape: str, titles: list[Row], notes: Notes) -> Table:
    vendor = f", in the layout of {table.vendor.name}" if table.vendor else ""
    notes.understand(f"{table.grid.label}: {shape}{vendor}")
    add_title_facts(table, [row for _, row in titles], notes)
    return table


def _missing_columns(grid: Grid, header: Sequence[Cell], has_strike: bool, has_quotes: bool) -> InputError:
    missing = {
        "no strike column: add +read.columns.strike=HEADER": not has_strike,
        "no column of quotes (implied_vol, price, or bid and ask): add +read.columns.implied_vol=HEADER, or the "
        "like for price or for bid and ask": not has_quotes,
    }
    problems = "; and ".join(text for text, applies in missing.items() if applies)
    message = f"{grid.label} has {problems}. Its headers are: {headers_of(header)}"
    return InputError(message) if has_strike else NoTable(message, is_blank=count_known(header) < 2)
