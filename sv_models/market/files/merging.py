"""One table of quotes from the sheets of a workbook or the files of a folder."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.cell_table import FROM_NAME
from sv_models.market.files.cells import Grid
from sv_models.market.files.notation.dates import date_in_name
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import QUOTE_FIELDS, key_of
from sv_models.market.grouping import group_ids
from sv_models.market.reading import Notes, listing, override, refusal

_SHEETS = {"mid": "", "bid": "bid", "ask": "ask", "offer": "ask"}
_PLACE = ("quote_date", "expiry", "time_to_expiry", "strike", "moneyness", "pillar", "type")


@dataclass(frozen=True)
class Part:
    """What one sheet or file gave. Its notes count only if it is used."""

    grid: Grid
    quotes: Quotes
    is_matrix: bool
    notes: Notes


def merge(parts: list[Part], to_fit: bool, notes: Notes) -> Quotes:
    roles = [_SHEETS.get(key_of(part.grid.sheet)) if part.is_matrix else None for part in parts]
    is_surface = len(parts) > 1 and None not in roles and len(set(roles)) == len(roles)
    parts = parts if is_surface else _of_one_kind(parts, to_fit, notes)
    for part in parts:
        notes.absorb(part.notes)
    tables = [part.quotes for part in parts]
    if is_surface:
        return _joined(dict(zip(roles, tables, strict=True)))
    _match_tenors(tables, notes)
    _date_by_names(parts)
    names = {name for table in tables for name in table.columns}
    columns = {name: np.concatenate([table[name] for table in tables]) for name in names}
    headers: dict[str, str] = {}
    for table in tables:
        headers |= {name: header for name, header in table.headers.items() if name not in headers}
    return replace(tables[0], columns=columns, headers=headers)


def _date_by_names(parts: list[Part]) -> None:
    """Where some names are quote dates, so are the others, as on the last days of an expiry. Or else none is."""
    named = [part for part in parts if part.quotes.headers.get("quote_date") == FROM_NAME]
    undated = [part for part in parts if not part.quotes.has("quote_date")] if named else []
    days = [date_in_name(part.grid.stem) for part in undated]
    for part, day in zip(undated, days, strict=True) if all(days) else ((part, None) for part in named):
        part.quotes["quote_date"] = day


def _match_tenors(tables: list[Quotes], notes: Notes) -> None:
    """30 days on one sheet and a month on another are one tenor."""
    times = [set(table.distinct("time_to_expiry")) if not table.has("expiry") else set() for table in tables]
    every = set().union(*times)
    for table, own in zip(tables, times, strict=True):
        for years in own:
            months = round(years * 365 / 30)
            twins = [other for other in every - own if months and np.isclose(other, months / 12)]
            if twins and np.isclose(years * 365, 30 * months):
                table["time_to_expiry"] = np.where(table["time_to_expiry"] == years, twins[0], table["time_to_expiry"])
                notes.assume(f"{30 * months} days and {months}M, on different sheets or files, are one tenor")


def _of_one_kind(parts: list[Part], to_fit: bool, notes: Notes) -> list[Part]:
    """The sheets that hold the commonest kind of quote."""
    kinds: dict[frozenset[str], list[Part]] = defaultdict(list)
    for part in parts:
        kinds[frozenset(part.quotes.headers.keys() & {*QUOTE_FIELDS, "pillar"})].append(part)
    most, *others = sorted(kinds.values(), key=len, reverse=True)
    if not others:
        return most
    problem = f"{most[0].grid.label} and {others[0][0].grid.label} hold different kinds of quote"
    if len({part.grid.name for part in parts}) > 1:
        raise InputError(f"{problem}; give one file, or a folder of one kind")
    if len(most) == len(others[0]) or not to_fit:
        sheets = listing((part.grid.sheet for part in parts), 30)
        raise refusal(f"{problem}; choose among {sheets}", override("read.sheet", most[0].grid.sheet))
    for grid in (part.grid for kind in others for part in kind):
        notes.warn(
            f"{grid.label} holds another kind of quote than most sheets, and is left out; to read it instead, add "
            + override("read.sheet", grid.sheet)
        )
    return most


def _joined(sheets: dict[str | None, Quotes]) -> Quotes:
    """One surface from sheets called Mid, Bid and Ask."""
    base = sheets.get("") or sheets["bid"]
    joined = replace(base, columns=dict(base.columns))
    held = "price" if base.has("price") else "implied_vol"
    middle = []  # the spread of a risk reversal is no spread of either of its legs
    for role in ("bid", "ask"):
        if sheet := sheets.get(role):
            ids = group_ids(*(np.concatenate([base[name], sheet[name]]) for name in _PLACE))
            values = np.full(ids.max() + 1, np.nan)
            values[ids[len(base) :]] = sheet[held]
            if base.has("pillar"):
                middle.append(values[ids[: len(base)]])
                continue
            name = role if held == "price" else f"{role}_vol"
            joined[name], joined.headers[name] = values[ids[: len(base)]], f"the {role} sheet"
    if "" not in sheets and middle:
        joined[held] = np.mean(middle, axis=0)
    elif "" not in sheets:
        joined.discard(held)
    return joined
