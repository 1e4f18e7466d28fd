"""Which row of a file is its header, and what the rows around it add to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice

from sv_models.market.files.cells import Cell, Grid, Row, text_of
from sv_models.market.files.layouts.columns import places_of
from sv_models.market.files.notation.kinds import kind_of
from sv_models.market.files.vocabulary import SIDES, count_known, key_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import refusal

TITLE_ROWS = 50
_SAMPLE_ROWS = 25
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Head:
    """The first rows of a file, and the places among them at which its table may start."""

    rows: list[Row]
    tops: range

    def sample(self, top: int) -> list[Sequence[Cell]]:
        rows = (row for _, row in self.rows[top + 1 : top + 1 + _SAMPLE_ROWS])
        return [row for row in rows if _DIGIT.search("".join(map(str, row)))]

    def row(self, place: int) -> Sequence[Cell]:
        return self.rows[place][1] if 0 <= place < len(self.rows) else ()

    def titles(self, top: int) -> list[Sequence[Cell]]:
        return [row for _, row in self.rows[:top]]


def read_head(grid: Grid, options: ReadOptions) -> Head:
    if not options.header_row:
        rows = list(islice(grid.rows, TITLE_ROWS + _SAMPLE_ROWS))
        if rows and (options.header_row == 0 or _is_headerless(rows[0][1], options)):
            return Head([(0, [""] * max(len(row) for _, row in rows)), *rows], range(1))
        return Head(rows, range(min(len(rows), TITLE_ROWS)))
    titles: list[Row] = []
    for line, row in grid.rows:
        if line == options.header_row:
            return Head(
                [*chain(titles, [(line, row)], islice(grid.rows, _SAMPLE_ROWS))], range(len(titles), len(titles) + 1)
            )
        # What stands above another table is about that table.
        titles = [] if _count_numbers(row) > 2 and not count_known(row) else [*titles[-TITLE_ROWS:], (line, row)]
    raise refusal(
        f"{grid.label} has nothing on line {options.header_row}, which is to be its header", "read.header_row=null"
    )


def _count_numbers(row: Sequence[Cell]) -> int:
    return sum(kind_of(cell) in ("number", "date") for cell in row)


def _is_headerless(first: Sequence[Cell], options: ReadOptions) -> bool:
    """Columns that are mapped by their number may have no header, and then the first row is a quote."""
    places = places_of([""] * len(first), [name for name in options.columns.values() if name])
    return _count_numbers([first[i] for i in places]) > 1


def _is_a_cell_short(header: Sequence[Cell], sample: Sequence[Sequence[Cell]]) -> bool:
    """Whether every row has one cell more, and its values start and end one place to the right of the headers."""
    if len(sample) < 3 or count_known(header) < 3 or {len(row) for row in sample} != {len(header) + 1}:
        return False
    named = [i for i, cell in enumerate(header) if cell != ""]
    filled = [i for row in sample for i, cell in enumerate(row) if cell != ""]
    return (min(filled), max(filled)) == (named[0] + 1, named[-1] + 1)


def find_header(head: Head, options: ReadOptions) -> tuple[int, Sequence[Cell]]:
    """The row most like a header, with what only the rows next to it say: a mapped name, or a name over a gap."""
    mapped = {key_of(name) for name in options.columns.values() if name}

    def score(top: int) -> tuple[int, int]:
        row = head.row(top)
        words = sum(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in row)
        return count_known(row) + (sum(key_of(cell) in mapped for cell in row) if mapped else 0), words

    top = max(head.tops, key=score)
    header = list(head.row(top))
    if _is_a_cell_short(header, head.sample(top)):
        header.insert(0, "")
    elsewhere = mapped - set(map(key_of, header)) if mapped else mapped
    above = head.row(top - 1)
    for i, cell in enumerate(above[: len(header)] if not _count_numbers(above) else ()):
        if not text_of(header[i]) and count_known([cell]) and key_of(cell) not in SIDES:
            header[i] = cell
    for place in (top - 1, top + 1, top - 2, top + 2, top - 3) if elsewhere else ():
        for i, cell in enumerate(head.row(place)):
            if key_of(cell) in elsewhere:
                header += [""] * (i + 1 - len(header))
                header[i] = cell
        elsewhere -= set(map(key_of, header))
    return top, header
