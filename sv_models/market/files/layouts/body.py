"""The rows of data below a header, apart from the titles, totals and footers among them."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from operator import itemgetter

from sv_models.market.files.cell_table import FROM_SIDE, Table
from sv_models.market.files.cells import Cell, Grid, Row, text_of
from sv_models.market.files.layouts.columns import Column
from sv_models.market.files.notation.kinds import kind_of
from sv_models.market.files.vocabulary import NAMES, count_known, read_header
from sv_models.market.reading import Notes, listing, refusal, skipping

_EXPIRY_IN_TEXT = re.compile(r"(?i)(?:到期日|\bexp(?:iry|iration|ires|iring)?(?: date)?)[: ]*([^;()]{6,20})(?:[;()]|$)")
_DIGIT = re.compile(r"\d")
_NOT_DATA = re.compile(r"\s*(#\s|(grand |sub ?)?totals?\b|(sum|average|mean|count):?\s*$|\S*[小合总]计)", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    """A run of data rows that a title or a repeated header sets apart from those above it."""

    start: int
    """Its first row's place in the body."""
    title: str
    header_line: int | None


@dataclass
class Body:
    """The data rows, by column index, with the date of the section heading that each stands under."""

    lines: list[int]
    columns: dict[int, list[Cell]]
    sections: list[Cell]
    blocks: list[Block] = field(default_factory=list)
    footer: str = ""
    lone: dict[int, Cell] = field(default_factory=dict)
    """The number or date of each line that has nothing else, and so is left out."""


def section_date(row: Sequence[Cell]) -> Cell:
    """Brokers head each expiry's block with a line such as `21 JUN 24 (30) 100`, or name it within one."""
    filled = [text for cell in row if (text := text_of(cell))]
    text = filled[0].split("(")[0] if len(filled) == 1 else ""
    if kind_of(text) == "date":
        return text
    labelled = len(filled) == 1 and _EXPIRY_IN_TEXT.search(filled[0])
    return labelled[1] if labelled and kind_of(labelled[1]) == "date" else ""


def read_body(grid: Grid, header: Sequence[Cell], rows: Iterable[Row], wanted: Sequence[int], notes: Notes) -> Body:
    """Keep the wanted columns only, and leave out units, totals, footers and repeated headers."""
    body = Body([], {}, [])
    kept: list[Cell] = []
    seen: dict[Cell, Cell] = {}  # most cells are repeats, which can share one object
    section: Cell = ""
    skipped, widths, width, furthest = [], set(), len(header), max(wanted)
    last: Sequence[Cell] = ()
    line, row = 0, last
    is_remark = cache(lambda cell: _NOT_DATA.match(str(cell)))
    has_digit = cache(lambda cell: _DIGIT.search(str(cell)))
    pick = itemgetter(*wanted, wanted[0])  # with one index alone it would give no tuple
    for line, row in rows:
        if len(row) > width and grid.separator and any(map(text_of, row[width:])):
            raise refusal(
                f"{grid.label}, line {line}: {len(row)} cells under a header of {width}; a value that holds the "
                f"separator {grid.separator!r} must be in quotation marks. Mend the line, or leave it out",
                skipping([line], grid.skipped),
            )
        cells = pick(row)[:-1] if len(row) > furthest else [row[i] if i < len(row) else "" for i in wanted]
        alone = len(wanted) > 1 and len(row) - row.count("") == 1
        first = row[0] or next(cell for cell in row if cell != "")
        if alone and kind_of(first) in ("number", "date"):
            body.lone[line] = first
        if alone and (date := section_date(row)):
            section = date
        elif alone or row == header or is_remark(first) or not any(map(has_digit, cells)):
            is_header = row == header or (not alone and count_known(row) > 2)
            if is_header and body.lines and _differs(header, row, wanted):
                notes.warn(
                    f"{grid.label}: the table under the other headers of line {line} is left out; to read it instead, "
                    f"add read.header_row={line}"
                )
                row = last
                break
            if is_header or alone:
                _open_block(body, text_of(first) if alone else "", line if is_header else None)
            if any(map(text_of, row)) and kind_of(first) != "number":
                skipped.append(line)
        else:
            body.lines.append(line)
            body.sections.append(section)
            kept += map(seen.setdefault, cells, cells)
            widths.add(len(last))
            last = row
    body.footer = "" if row is last else " ".join(map(text_of, row)).strip()
    body.columns = {index: kept[place :: len(wanted)] for place, index in enumerate(wanted)}
    if grid.ends_mid_line and body.lines:
        _check_ending(grid, body, (line, row), widths - {0}, notes)
    if skipped:
        notes.assume(f"{grid.label}: line {listing(skipped)} holds no quote (a total, units or a remark)")
    return body


def warn_of_lone(grid: Grid, lines: Collection[int], notes: Notes) -> None:
    """Among quotes to fit, such a line has no quote to lose. Among contracts, rates or dividends it is incomplete."""
    if lines:
        notes.warn(f"{grid.label}: line {listing(lines)} has only one value, and is left out")


def _differs(header: Sequence[Cell], row: Sequence[Cell], wanted: Sequence[int]) -> bool:
    """Whether a later header gives a column that we read another meaning."""
    pairs = ((read_header(header[i]), read_header(row[i])) for i in wanted if i < len(row) and count_known([row[i]]))
    meanings = NAMES.values()
    return any(
        a[1] != b[1] or not any(a[0] in names and b[0] in names for names in meanings) for a, b in pairs if a != b
    )


def _open_block(body: Body, title: str, header_line: int | None) -> None:
    if body.blocks and body.blocks[-1].start == len(body.lines):
        above = body.blocks.pop()
        title, header_line = title or above.title, header_line or above.header_line
    body.blocks.append(Block(len(body.lines), title, header_line))


def _check_ending(grid: Grid, body: Body, final: Row, widths: set[int], notes: Notes) -> None:
    """A download that broke off ends in a row with too few cells, or in a number with too few digits."""
    line, row = final
    is_remark = len(row) == 1 and (len(str(row[0]).split()) > 4 or not _DIGIT.search(str(row[0])))
    if len(widths) == 1 and len(row) < min(widths) and not is_remark:
        problem = (
            f"{grid.label} looks truncated: it stops in the middle of line {line}. Download it again, or read the rest"
        )
        raise refusal(problem, skipping([line], grid.skipped))
    column = body.columns.get(len(row) - 1, [])
    if len(column) > 10 and len(str(column[-1])) < min(len(str(cell)) for cell in column[:-1]):
        notes.warn(f"{grid.label} may be truncated: it ends with {column[-1]!r}, shorter than any value above it")


def stack_sides(grid: Grid, body: Body, columns: list[Column]) -> Table:
    """The table of a file with a row per contract, or with a call and a put on each row."""
    sides = sorted({column.side for column in columns} - {""}) or [""]
    blank: list[Cell] = [""] * len(body.lines)
    cells = {}
    for name in dict.fromkeys(column.field for column in columns):
        own = {column.side: body.columns[column.index] for column in columns if column.field == name}
        cells[name] = [*chain.from_iterable(zip(*(own.get(side) or own.get("", blank) for side in sides), strict=True))]
    headers = {name: " / ".join(dict.fromkeys(c.header for c in columns if c.field == name)) for name in cells}
    lines = [line for line in body.lines for _ in sides]
    table = Table(grid, lines, cells, headers, {column.field for column in columns if column.exact}, footer=body.footer)
    if sides != [""] and not any(column.field == "type" and column.side for column in columns):
        table.cells["type"], table.headers["type"] = [*sides] * len(body.lines), FROM_SIDE
    return table
