"""All the quotes of a source, in one table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import Grid
from sv_models.market.files.conversion.convert import convert
from sv_models.market.files.formats.guards import MAX_ROWS, OverLimit, check_limit
from sv_models.market.files.formats.sources import open_grids, source_name
from sv_models.market.files.layouts.finder import NoTable, read_table
from sv_models.market.files.merging import Part, merge
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import key_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, named


def load_quotes(source: Any, options: ReadOptions, to_fit: bool, notes: Notes) -> Quotes:
    parts = _read_parts(source, options, to_fit, notes)
    quotes = merge(parts, to_fit, notes)
    if len(parts) > 1:
        quotes.name = parts[0].grid.name if parts[0].grid.name == parts[-1].grid.name else source_name(source)
    shown = (name for name in quotes.headers if name == "symbol" or (quotes.has(name) and name != "vendor_time"))
    notes.understand(f"columns: {', '.join(f'{name} = {quotes.headers[name]}' for name in shown)}")
    ignored = set(map(key_of, notes.ignored))
    for name in options.ignore:
        if key_of(name) not in ignored and not re.fullmatch(r"column\d+", key_of(name)):
            raise InputError(f"read.ignore: {quotes.name} has no column called {name!r}, or read.columns maps it")
    return quotes


def _read_parts(source: Any, options: ReadOptions, to_fit: bool, notes: Notes) -> list[Part]:
    """A sheet that cannot be read is named and left out, if there are others to fit. A file or a contract is not."""
    tables: list[tuple[Table, Notes]] = []
    parts: list[Part] = []
    failures: list[tuple[Grid, InputError]] = []

    @contextmanager
    def reading(grid: Grid) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if isinstance(error, OverLimit) or not (isinstance(error, NoTable) or (grid.sheet and to_fit)):
                raise named(grid.label, error) from None
            failures.append((grid, named(grid.label, error)))

    for grid in open_grids(source, options, notes):
        own = Notes()
        with reading(grid):
            tables.append((read_table(_without_lines(grid, options.skip_lines, own), options, to_fit, own), own))
        check_limit(grid.name, sum(len(table.lines) for table, _ in tables), 2 * MAX_ROWS, "quotes")
    for table, own in tables:
        with reading(table.grid):
            parts.append(Part(table.grid, convert(table, len(tables) > 1, options, to_fit, own), table.is_matrix, own))
    errors = [error for _, error in failures]
    if not parts:
        errors.sort(key=lambda error: (isinstance(error, NoTable), getattr(error, "is_blank", False)))
        raise errors[0] if errors else InputError(f"{source} has no visible sheet")
    for grid, error in failures:
        if isinstance(error, NoTable):
            tell = notes.assume if grid.sheet and error.is_blank else notes.warn
            tell(f"{grid.label} holds no table of options and was passed over")
        else:
            notes.warn(f"the sheet {grid.sheet} is left out: {' '.join(str(error).split())}")
    return parts


def _without_lines(grid: Grid, lines: tuple[int, ...], notes: Notes) -> Grid:
    if not lines:
        return grid
    notes.assume(f"{grid.label}: line {listing(lines)} is left out (read.skip_lines)")
    return replace(grid, rows=(row for row in grid.rows if row[0] not in lines), skipped=lines)
