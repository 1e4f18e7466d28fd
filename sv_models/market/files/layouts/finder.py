"""Finding the table in a file or sheet, whatever its layout."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from sv_models.errors import InputError
from sv_models.market.files.cell_table import FROM_NAME, FROM_TITLE, Table
from sv_models.market.files.cells import Cell, Grid, column_of, text_of
from sv_models.market.files.layouts.blocks import read_blocks
from sv_models.market.files.layouts.body import Body, read_body, section_date, stack_sides, warn_of_lone
from sv_models.market.files.layouts.columns import Column, assign_columns, handle_of, headers_of, name_of, places_of
from sv_models.market.files.layouts.header_row import Head, find_header, read_head
from sv_models.market.files.layouts.leftovers import Leftovers
from sv_models.market.files.layouts.matrix import find_matrix, has_number_in_corner, turn_to_history, unfold, unlabelled
from sv_models.market.files.layouts.smile_columns import SmileColumns, find_smile_columns, unfold_smiles
from sv_models.market.files.layouts.titles import add_title_facts
from sv_models.market.files.notation.kinds import kind_of
from sv_models.market.files.notation.pillars import read_pillar
from sv_models.market.files.underlyings import currency_pair
from sv_models.market.files.vendors import find_vendor
from sv_models.market.files.vocabulary import NAMES, QUOTE_FIELDS, count_known, key_of, read_header, words_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, refusal

_GIVE_STRIKES = {"strike", "moneyness", "symbol", "pillar"}
_SIDE_OF_DELTAS = re.compile(r"\b(call|put)s? deltas?\b|\bdeltas? (?:of )?(?:the )?(call|put)s?\b")


class NoTable(InputError):
    """A file or sheet holds no table of options. Beside others that do, it is passed over."""

    def __init__(self, message: str, is_blank: bool = True) -> None:
        super().__init__(message)
        self.is_blank = is_blank
        """Whether nothing in it looks like market data."""


def read_table(grid: Grid, options: ReadOptions, to_fit: bool, notes: Notes) -> Table:
    """Read a long table, calls and puts side by side, a matrix, or columns that each hold a point of the smile."""
    head = read_head(grid, options)
    if not head.rows:
        raise NoTable(f"{grid.label} is empty")
    top, header = find_header(head, options)
    mapped = {key_of(name) for name in options.columns.values() if name and not re.fullmatch(r"column_?\d+", name)}
    if mapped and not any(key_of(cell) in mapped for _, row in head.rows for cell in row) and not count_known(header):
        raise NoTable(f"{grid.label} has none of the columns named in read.columns; it has {headers_of(header)}")
    reader = _Reader(grid, head, options, to_fit, notes)
    columns = reader.columns(top, header)
    fields = {column.field for column in columns}
    has_strike = bool(fields & _GIVE_STRIKES)
    has_quotes = bool(fields & set(QUOTE_FIELDS))
    table = None if has_strike and has_quotes else reader.smiles() or reader.matrix()
    if table is None and not has_strike:
        table = reader.smiles(atm_suffices=True)
    if table is None and has_strike and (has_quotes or not to_fit):
        if options.header_row is None and any(kind_of(cell) == "symbol" for cell in header):
            problem = (
                f"{grid.label} has no header: line {head.rows[top][0]} is a quote. Name its columns by their place"
            )
            raise refusal(problem, "read.header_row=0", *(f"+read.columns.{name}=HEADER" for name in ("bid", "ask")))
        table = reader.long(top, header, columns)
    if table is None:
        raise _missing_columns(grid, header, has_strike, has_quotes or not to_fit)
    if not table.lines:
        raise InputError(f"{grid.label} has a header but no rows of data")
    return table


@dataclass(frozen=True)
class _Reader:
    """A method for each layout. One that returns a table has consumed the grid's rows."""

    grid: Grid
    head: Head
    options: ReadOptions
    to_fit: bool
    notes: Notes

    def columns(self, top: int, header: Sequence[Cell]) -> list[Column]:
        sample, vendor = self.head.sample(top), find_vendor(header)
        # The columns of a smile are no fields, and may repeat a header such as Mid below their labels.
        if any(name not in NAMES and read_pillar(name) for name in self.options.columns) or (
            not vendor and not _names_strike(header) and self._smiles
        ):
            return []
        mapping = {**(vendor.columns if vendor else {}), **self.options.columns}
        columns = assign_columns(header, self.head.row(top - 1), sample, mapping, self.options.ignore)
        if not {column.field for column in columns} & _GIVE_STRIKES:
            columns += _delta_column(header, sample)
        return columns

    def long(self, top: int, header: Sequence[Cell], columns: list[Column]) -> Table:
        leftovers = Leftovers(header, self.head.sample(top), columns, self.options, self.to_fit)
        body = self._body(top, header, sorted({column.index for column in columns}), leftovers)
        if not self.to_fit:
            warn_of_lone(self.grid, [line for line, cell in body.lone.items() if kind_of(cell) == "number"], self.notes)
        above = self.head.row(top - 1)
        columns = read_blocks(self.grid.label, body, columns, " ".join(map(text_of, above)).strip(), self.notes)
        if any(body.sections) and not {column.field for column in columns} & {"expiry", "time_to_expiry", "symbol"}:
            first = section_date(above)
            body.columns[-1] = [section or first for section in body.sections]
            columns = [*columns, Column("expiry", -1, "the headings of the sections")]
        table = stack_sides(self.grid, body, columns)
        table.vendor = find_vendor(header)
        shape = "calls and puts side by side" if len(table.lines) > len(body.lines) else "a row per contract"
        return self._finished(table, shape, top)

    @cached_property
    def _smiles(self) -> tuple[int, SmileColumns] | None:
        return self._find_smiles(atm_suffices=False)

    def _find_smiles(self, atm_suffices: bool) -> tuple[int, SmileColumns] | None:
        for top in self.head.tops:
            header, below = self.head.row(top), self.head.row(top + 1)
            sample, context = self.head.sample(top), self._context(top)
            if found := find_smile_columns(header, below, sample, context, self.options, atm_suffices):
                return top, found
            # Below the header of another layout, and below a first row of data, there is only data.
            kinds, known = Counter(map(kind_of, header)), count_known(header)
            is_header = (known > 1 and not kinds["number"]) or kinds["tenor"] + kinds["date"] > 1
            if (is_header and len(header) > 2 and len(header) == len(self.head.row(top + 3) or below)) or (
                kinds["number"] > 1 and not known
            ):
                break
        return None

    def smiles(self, atm_suffices: bool = False) -> Table | None:
        if not (place := self._find_smiles(atm_suffices) if atm_suffices else self._smiles):
            return None
        top, found = place
        if found.second_block:
            first = ",".join(f"column_{i + 1}" for i in range(found.second_block))
            self.notes.warn(
                f"{self.grid.label}: the table that starts in column {found.second_block + 1} is left out; to read it "
                f"instead, add read.ignore=[{first}]"
            )
        header = [*self.head.row(top)]
        header += [""] * (max(found.places) + 1 - len(header))
        leftovers = Leftovers(header, self.head.sample(top), found.beside, self.options, self.to_fit, found.places)
        body = self._body(top, header, [*found.places, *(column.index for column in found.beside)], leftovers)
        return self._finished(unfold_smiles(self.grid, body, found), "a column for each point of the smile", top)

    def matrix(self) -> Table | None:
        """Only the first row that is mostly numbers or dates can be a matrix's top edge: those below it are data."""
        options = self.options
        for top in self.head.tops:
            header, sample = self.head.row(top), self.head.sample(top)
            kinds = [kind_of(cell) for cell in header]
            count = sum(kind in ("number", "date", "tenor") for kind in kinds)
            width = max((sum(bool(text_of(cell)) for cell in row) for row in sample), default=0)
            filled = len(kinds) - kinds.count("empty")
            if not count and (count_known(header) > 1 or filled >= max(width, 3)) and filled >= width - 1:
                return None
            if not count or filled < max(width - 1, 2):
                continue
            has_corner = kinds[:filled] == ["number"] * filled and has_number_in_corner(header[:filled], sample)
            corner = text_of(header[0]) if has_corner else ""
            header = ["", *header[1:]] if corner else header
            mapping = {name: h for name, h in options.columns.items() if h is None or key_of(h) in map(key_of, header)}
            if matrix := find_matrix(header, sample, assign_columns(header, (), sample, mapping, options.ignore)):
                if corner:
                    self.notes.assume(f"{self.grid.label}: the {corner} in the matrix's corner is not used")
                for i in sorted(set(unlabelled(header, sample, matrix)) - places_of(header, options.ignore))[:1]:
                    self.notes.warn(
                        f"{self.grid.label}: {name_of(header, i)!r} is left out, as its header is no strike or time; "
                        f"if it holds no quotes, add read.ignore=[column_{i + 1}]"
                    )
                wanted = [*matrix.labels, *(column.index for column in matrix.beside)]
                leftovers = Leftovers(header, sample, matrix.beside, options, self.to_fit, matrix.labels)
                body = self._body(top, header, wanted, leftovers)
                table = unfold(self.grid, body, matrix, "price" if options.units.price else "implied_vol")
                table.vendor = find_vendor(header)
                return self._finished(table, "a matrix", top)
            if count > 2:
                return None
        return None

    def _body(self, top: int, header: Sequence[Cell], wanted: list[int], leftovers: Leftovers) -> Body:
        rows = leftovers.watch(chain(self.head.rows[top + 1 :], self.grid.rows))
        body = read_body(self.grid, header, rows, wanted, self.notes)
        leftovers.report(self.grid.label, body.lines, self.notes)
        leftovers.doubt_titles(self.grid, self.head.titles(top), self.notes)
        return body

    def _context(self, top: int) -> str:
        """The name of the sheet or file, and the titles."""
        return " ".join([self.grid.stem, *(text_of(cell) for row in self.head.titles(top) for cell in row)])

    def _finished(self, table: Table, shape: str, top: int) -> Table:
        vendor = f", in the layout of {table.vendor.name}" if table.vendor else ""
        self.notes.understand(f"{table.grid.label}: {shape}{vendor}")
        table.title = self._context(top)
        add_title_facts(table, self.head.titles(top), self.notes)
        if table.is_matrix and "expiry" not in self.options.columns:
            turn_to_history(table, table.title, self.notes)
        if "pillar" in table.cells:
            self._add_delta_facts(table, " ".join([table.title, *map(text_of, self.head.row(top))]))
        return table

    def _add_delta_facts(self, table: Table, text: str) -> None:
        """The pair, and whose deltas they are, where the name, titles or headers say so."""
        if "underlying" not in table.cells and (pair := currency_pair(text) or currency_pair(self.grid.name)):
            table.add_constant("underlying", pair, FROM_NAME)
        sides = {"".join(groups) for groups in _SIDE_OF_DELTAS.findall(" ".join(words_of(text)))}
        if len(sides) == 1 and "type" not in table.cells:
            table.add_constant("type", sides.pop(), FROM_TITLE)


def _names_strike(header: Sequence[Cell]) -> bool:
    return any(read_header(cell)[0] in (*NAMES["strike"], "pillar") for cell in header)


def _delta_column(header: Sequence[Cell], sample: Sequence[Sequence[Cell]]) -> list[Column]:
    """Deltas stand for strikes only if they are round. Others are Greeks, beside strikes that we have not found."""
    for i in (i for i, cell in enumerate(header) if key_of(cell) in ("delta", "calldelta", "putdelta")):
        pillars = [*map(read_pillar, column_of(sample, i))]
        if pillars and all(pillar and abs(pillar.delta * 40 - round(pillar.delta * 40)) < 1e-6 for pillar in pillars):
            return [Column("pillar", i, text_of(header[i]))]
    return []


def _missing_columns(grid: Grid, header: Sequence[Cell], has_strike: bool, has_quotes: bool) -> InputError:
    quote = "implied_vol" if any(re.search(r"iv|vola|sigma", key_of(cell)) for cell in header) else "price"
    missing = {} if has_strike else {"strike": "no strike column"}
    missing |= {} if has_quotes else {quote: "no column of quotes (implied_vol, price, or bid and ask)"}
    cures = [f"+read.columns.{field}=HEADER" for field in missing]
    spread = {side: [i for i, cell in enumerate(header) if side in key_of(cell)] for side in ("bid", "ask")}
    if not has_quotes and all(len(places) == 1 for places in spread.values()):
        cures[-1:] = [f"+read.columns.{side}={handle_of(header, places[0])}" for side, places in spread.items()]
    problem = (
        f"has {' and '.join(missing.values())}. Its headers are: {headers_of(header)}. A column can also be named by "
        "its place, as column_3, and read.header_row names another line of headers"
    )
    if {kind_of(cell) for cell in header} - {"empty"} == {"number"}:
        problem = (
            f"has no strike column: it starts with numbers ({headers_of(header)}), not with headers. Name its columns "
            "by their place, as column_3. If it is a matrix, write `strike` or `time_to_expiry` in its corner, for "
            "what its first column holds"
        )
    error = refusal(f"{grid.label} {problem}", *cures)
    return error if has_strike else NoTable(str(error), is_blank=count_known(header) < 2)
