"""The columns that are not read. Each is named, and one that would make a contract another is refused."""

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

from sv_models.errors import InputError
from sv_models.market.files.cells import Cell, Grid, Row, column_of, text_of
from sv_models.market.files.layouts.columns import Column, handle_of, name_of, places_of
from sv_models.market.files.layouts.term_signs import (
    Sign,
    is_currency,
    is_harmless,
    is_neutral,
    is_neutral_word,
    is_switch,
    sign_in_codes,
    sign_in_header,
    signs_in_cell,
)
from sv_models.market.files.notation.kinds import kinds_held
from sv_models.market.files.notation.numbers import is_plain
from sv_models.market.files.vendors import find_vendor
from sv_models.market.files.vocabulary import BARRIER_FIELDS, NAMES, TERM_FIELDS, read_header, words_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, refusal

_SECOND_STRIKE = "strike 2"
_PAYING_CASH = {"payoff", "is_digital", "payout", "rebate"}
"""Beside these, a bare currency may be that of the payment."""


class Leftovers:
    """Pass a table's rows through `watch`, and then `report`. A term may first show far down a column."""

    def __init__(
        self,
        header: Sequence[Cell],
        sample: Sequence[Sequence[Cell]],
        columns: Sequence[Column],
        options: ReadOptions,
        to_fit: bool,
        labels: Iterable[int] = (),
    ) -> None:
        """`labels` are the columns that hold a matrix."""
        self.header, self.options, self.to_fit, self.is_vendors = header, options, to_fit, bool(find_vendor(header))
        self.unused = sorted(set(range(len(header))) - {column.index for column in columns} - set(labels))
        self.read = {column.field for column in columns}
        self.given = {name for name in ("exercise", "underlying_type", "dividend_yield") if getattr(options, name)}
        self.given |= {"dividend_yield"} if options.dividends is not None else set()
        waived = places_of(header, options.ignore) | set(filter(self._is_unmapped, self.unused))
        self.open = [i for i in self.unused if i not in waived]
        self._refuse_misspelt()

        is_two_sided = any(column.side for column in columns)
        self.signs = {
            i: sign_in_header(
                _SECOND_STRIKE if read_header(header[i])[0] == "strike" and not is_two_sided else header[i]
            )
            for i in self.open
        }

        self.held = {i: kinds_held(column_of(sample, i)) for i in self.open if not to_fit}

        def is_wordy(index: int) -> bool:
            cells = [*filter(text_of, column_of(sample, index))]
            return not cells or not kinds_held(cells) & {"number", "date", "symbol"}

        watched = (i for i in self.open if self.signs[i] or (not (to_fit and self.is_vendors) and is_wordy(i)))
        self.cells: dict[int, dict[Cell, int]] = {i: {} for i in watched}
        """For each column that could hold a term, its distinct cells and the last line of each."""

    def _is_unmapped(self, index: int) -> bool:
        """Whether `read.columns.FIELD=null` was meant for this column."""
        cell, nulls = self.header[index], [name for name, header in self.options.columns.items() if header is None]
        is_named = any(read_header(cell)[0] in NAMES.get(name, ()) for name in nulls)
        return is_named or bool(_misspelt(cell, nulls))

    def _refuse_misspelt(self) -> None:
        # underlying_type is spelt too like a vendor's underlying_price.
        absent = sorted(set(TERM_FIELDS) - self.read - set(self.options.columns) - {"underlying_type"})
        for i in self.open:
            for field in _misspelt(self.header[i], absent):
                raise refusal(
                    f"the column {text_of(self.header[i])!r} looks like {field!r} (if it is something else, add "
                    f"+read.columns.{field}=null instead)",
                    f"+read.columns.{field}={handle_of(self.header, i)}",
                )

    def watch(self, rows: Iterable[Row]) -> Iterator[Row]:
        for line, row in rows:
            for index, seen in self.cells.items():
                if index < len(row):
                    seen[row[index]] = line
            yield line, row

    def report(self, label: str, lines: Iterable[int], notes: Notes) -> None:
        """`lines` are those that hold data, unlike a footer."""
        data, refused = set(lines) if self.cells else set(), []
        for i in self.open:
            cells = {
                cell: line
                for cell, line in self.cells.get(i, {}).items()
                if line in data and (is_plain(cell) or text_of(cell))
            }
            name, (sign, cell) = name_of(self.header, i), self._term(i, list(cells))
            shown = f"the column {name!r}" + (f" ({text_of(cell)[:40]!r} on line {cells[cell]})" if cell != "" else "")
            if sign and (sign.in_a_fit == "refuse" or not (self.to_fit or self.is_vendors)):
                if sign.ours:
                    raise InputError(
                        f"{label}: {shown} looks like {sign.meaning}. Here {sign.ours}, and nothing else is supported. "
                        f"Only if the column says just that on every row, add read.ignore=[{handle_of(self.header, i)}]"
                    )
                notes.ask(f"{shown} looks like {sign.meaning}; {self._cure(i, sign)}")
                refused.append(handle_of(self.header, i))
            elif self._is_doubtful(i, sign, cell):
                advice = f"if it does not describe the contracts, add read.ignore=[{handle_of(self.header, i)}]"
                notes.warn(f"{shown} is ignored; {advice}")
        if refused:
            names = ",".join([*("_".join(words_of(name)) for name in self.options.ignore), *refused])
            notes.stop(
                label,
                "ignoring that would take a contract for another; if it is harmless, say so",
                f"read.ignore=[{names}]",
            )
        named = places_of(self.header, self.options.ignore)
        notes.ignored += [name_of(self.header, i) for i in self.unused if text_of(self.header[i]) or i in named]

    def doubt_titles(self, grid: Grid, titles: Iterable[Sequence[Cell]], notes: Notes) -> None:
        """A title or a name may state a term for the whole table: `Asian puts`, or `Barrier: 120`."""
        lines = [", ".join(filter(None, map(text_of, row))) for row in titles]
        for text in () if self.is_vendors else (*lines, grid.stem):
            label, value = [*re.split(r"[:=,]\s*", text, maxsplit=1), ""][:2]
            signs, is_all = signs_in_cell(text)
            signs = signs if is_all else []
            if value and (sign := sign_in_header(label)) and not is_neutral(label, value, sign):
                signs = [] if read_header(label)[0] in NAMES["exercise"] else [sign]  # which titles can give
            for sign in signs:
                if sign.in_a_fit == "refuse" and not self._is_settled(sign):
                    notes.warn(f"{grid.label}: {text[:60]!r} suggests {sign.meaning}, but only a column can state that")

    def _term(self, index: int, cells: list[Cell]) -> tuple[Sign | None, Cell]:
        """The term that a column holds, and a cell that shows it; or else no term, and any cell that mentions one."""
        if (sign := self.signs[index]) and not self.given.intersection(sign.fields):
            is_repeat = self.is_vendors and self.read.intersection(sign.fields)
            for cell in () if is_repeat else cells:
                if not is_neutral(self.header[index], cell, sign):
                    return sign, cell
        if all(not isinstance(cell, str) or is_plain(cell) for cell in cells):
            return None, ""
        if (sign := sign_in_codes(cells)) and not self._is_settled(sign):
            return sign, next(cell for cell in cells if not is_neutral("", cell, sign))
        mention: Cell = ""
        for cell in cells:
            signs, is_all = signs_in_cell(cell) if isinstance(cell, str) else ([], False)
            for sign in signs:
                if not self._is_settled(sign):
                    if is_all:
                        return sign, cell
                    mention = mention or cell
        return None, mention

    def _is_settled(self, sign: Sign) -> bool:
        """Whether another column or an option states such terms, so that words about them are only a description."""
        return bool((self.read | self.given).intersection(sign.fields) - {"forward"})

    def _is_doubtful(self, index: int, sign: Sign | None, cell: Cell) -> bool:
        """Market data is full of columns that we do not know, so a fit doubts only those that look like a term."""
        if self.to_fit:
            return sign is not None and sign.in_a_fit == "warn" and not self.is_vendors
        is_empty = index in self.cells and not any(map(text_of, self.cells[index]))
        if cell != "" or is_empty:
            return not is_empty
        if not (named := self.signs[index]):
            if is_currency(self.header[index]) and self.read & _PAYING_CASH:
                return True
            return not is_harmless(self.header[index], self.held[index])
        is_said = all(map(is_neutral_word, filter(text_of, self.cells[index]))) or self.given.intersection(named.fields)
        # Beside a barrier, a `knock_out` of false makes it a knock-in.
        is_variant = not is_switch(self.header[index], named) or bool(self.read & {*named.fields} & {*BARRIER_FIELDS})
        return is_variant and not (is_said or self.is_vendors)

    def _cure(self, index: int, sign: Sign) -> str:
        if not sign.fields:
            return "that is not supported"
        free = [
            f"+read.columns.{field}={handle_of(self.header, index)}" for field in sign.fields if field not in self.read
        ]
        return f"that is read from {listing(sign.fields)}" + (f", and {free[0]} or the like maps it" if free else "")


def _misspelt(cell: Cell, fields: Sequence[str]) -> list[str]:
    return get_close_matches(text_of(cell).lower(), fields, 1, 0.82)
