"""All the quotes of a source, in one table."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import MAX_ROWS, check_limit, text_of
from sv_models.market.files.dates import has_time
from sv_models.market.files.layout import NoTable, read_table
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.sources import open_grids, source_name
from sv_models.market.files.titles import add_name_facts
from sv_models.market.files.units import convert_units
from sv_models.market.files.values import read_values
from sv_models.market.files.venues import underlying_of
from sv_models.market.files.vocabulary import QUOTE_FIELDS, key_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_SHEETS = {"mid": "", "bid": "bid", "ask": "ask", "offer": "ask"}
_PLACE = ("expiry", "time_to_expiry", "strike", "moneyness", "type")


def load_quotes(source: Any, options: ReadOptions, to_fit: bool, notes: Notes) -> Quotes:
    tables, refusals = [], []
    for grid in open_grids(source, options, notes):
        try:
            tables.append(read_table(grid, options, to_fit, notes))
        except NoTable as refusal:
            refusals.append((grid, refusal))
        check_limit(grid.name, sum(len(table.lines) for table in tables), 2 * MAX_ROWS, "quotes")
    if not tables:
        raise refusals[0][1] if refusals else InputError(f"{source} has no visible sheet")
    for grid, reason in refusals:
        (notes.assume if grid.sheet and reason.is_blank else notes.warn)(
            f"{grid.label} holds no table of options and was passed over"
        )
    parts = [_typed(table, len(tables) > 1, options, to_fit, notes) for table in tables]
    roles = [_SHEETS.get(key_of(table.grid.sheet)) if table.is_matrix else None for table in tables]
    if len(parts) > 1 and None not in roles and len(set(roles)) == len(roles):
        quotes = _joined(dict(zip(roles, parts, strict=True)))
    else:
        quotes = _stacked(parts)
    if len(parts) > 1:
        quotes.name = tables[0].grid.name if tables[0].grid.name == tables[-1].grid.name else source_name(source)
    used = (f"{name} = {header}" for name, header in quotes.headers.items() if name == "symbol" or quotes.has(name))
    notes.understand(f"columns: {', '.join(used)}")
    ignored = set(map(key_of, notes.ignored))
    for name in options.ignore:
        if key_of(name) not in ignored and not re.fullmatch(r"column\d+", key_of(name)):
            raise InputError(f"read.ignore: {quotes.name} has no column called {name!r}, or read.columns maps it")
    return quotes


def _typed(table: Table, is_one_of_many: bool, options: ReadOptions, to_fit: bool, notes: Notes) -> Quotes:
    _discard_unused(table, options, notes)
    add_name_facts(table, is_one_of_many, notes)
    quotes = read_values(table, options, notes)
    if not quotes.has("spot"):
        quotes["spot"] = np.where(quotes["spot_bid"] > 0, (quotes["spot_bid"] + quotes["spot_ask"]) / 2, np.nan)
        quotes.headers = quotes.headers | {"spot": "the middle of the underlying's bid and ask"}
    quotes.discard("spot_bid", "spot_ask")
    if table.vendor:
        for name in ("spot", "forward"):
            quotes[name] = np.where(quotes[name] > 0, quotes[name], np.nan)
    _fill_blanks(quotes, to_fit, notes)
    if table.vendor and (snapshot := table.vendor.snapshot) and "1545" in table.headers.get("bid", ""):
        stamps = quotes["quote_date"]
        quotes["quote_date"] = each(lambda t: datetime.combine(t, snapshot) if t and not has_time(t) else t, stamps)
    _name_underlyings(quotes)
    convert_units(quotes, table, options, to_fit, notes)
    if table.is_matrix:
        quotes = quotes.select(quotes.known("implied_vol") | quotes.known("price"))
    if not len(quotes):
        raise InputError(f"{quotes.name}: the matrix holds no numbers")
    return quotes


def _name_underlyings(quotes: Quotes) -> None:
    """Tickers and roots stand in for each other. A digit after a root marks a contract adjusted for a split."""
    tickers = quotes.distinct("underlying")
    if len(set(map(underlying_of, tickers))) < len(set(map(str.upper, tickers))):
        quotes.fill("root", quotes["underlying"])
    quotes["root"] = each(lambda root: root and root.upper(), quotes["root"])
    quotes.fill("underlying", each(lambda root: root and (root.rstrip("0123456789") or root), quotes["root"]))
    quotes["underlying"] = each(lambda name: name and underlying_of(name), quotes["underlying"])


def _discard_unused(table: Table, options: ReadOptions, notes: Notes) -> None:
    """Columns that would not be used are not read, so that a fault in one of them stops nothing."""
    for name in [name for name, cells in table.cells.items() if not any(map(text_of, cells))]:
        if name not in QUOTE_FIELDS or name not in table.exact or len(table.cells.keys() & QUOTE_FIELDS) > 1:
            del table.cells[name]
    present = table.cells.keys()
    replaceable = ("spot", "rate", "dividend_yield", "exercise", "underlying_type")
    unused = {name for name in replaceable if getattr(options, name) is not None}
    if options.exercise:
        unused.add("is_american")
    if {"bid", "ask"} <= present:
        # A vendor's vols rest on its own forwards and rates, which it does not disclose.
        unused |= {"last", "price", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "price" in present and ("type" in present or "symbol" in present or "price" in table.exact):
        unused |= {"last", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "implied_vol" in present and key_of(table.headers["implied_vol"]) != "vol":
        unused |= {"last", "price"} - table.exact
    elif "last" in present:
        unused |= {"implied_vol"}
    if "strike" in present:
        unused.add("moneyness")
    for name in sorted(unused & present):
        notes.ignored += table.headers[name].split(" / ")
        del table.cells[name]


def _fill_blanks(quotes: Quotes, to_fit: bool, notes: Notes) -> None:
    """People write a value that holds for the whole table, or for a whole expiry, only once."""
    for name in ("quote_date", "underlying", "expiry"):
        known = quotes.known(name)
        once_per_block = known.mean() <= 0.5 and known[0] and not quotes.has("time_to_expiry")
        if (
            known.any()
            and not known.all()
            and (once_per_block or (name != "expiry" and len(quotes.distinct(name)) == 1))
        ):
            above = np.maximum.accumulate(np.where(known, np.arange(len(quotes)), known.argmax()))
            quotes[name] = quotes[name][above]
            notes.assume(f"an empty {name} is the same as the one above it")
    for name in ("spot", "forward", "rate", "dividend_yield", "discount"):
        filled = quotes.known(name)
        on_first_line = name != "forward" and bool(np.all(quotes["line"][filled] == quotes["line"][0]))
        # Contracts to price need have nothing in common, so their blanks are not filled from each other.
        if filled.all() or not filled.any() or not (to_fit or on_first_line):
            continue
        shared = ("quote_date", "underlying") + (() if name == "spot" else ("expiry", "time_to_expiry"))
        ids = group_ids(*(quotes[key] for key in shared))
        for rows in groups(np.zeros_like(ids) if on_first_line and name != "discount" else ids):
            known = rows[~np.isnan(quotes[name][rows])]
            if 0 < known.size < rows.size and np.ptp(quotes[name][known]) == 0:
                for column in {name, f"{name}_scale"} & quotes.columns.keys():
                    quotes[column][rows] = quotes[column][known[0]]
                notes.assume(f"an empty {name} is the same as on the other rows")


def _joined(sheets: dict[str | None, Quotes]) -> Quotes:
    """One surface from sheets called Mid, Bid and Ask."""
    base = sheets.get("") or sheets["bid"]
    joined = replace(base, columns=dict(base.columns))
    held = "price" if base.has("price") else "implied_vol"
    for role in ("bid", "ask"):
        if sheet := sheets.get(role):
            ids = group_ids(*(np.concatenate([base[name], sheet[name]]) for name in _PLACE))
            values = np.full(ids.max() + 1, np.nan)
            values[ids[len(base) :]] = sheet[held]
            name = role if held == "price" else f"{role}_vol"
            joined[name], joined.headers[name] = values[ids[: len(base)]], f"the {role} sheet"
    if "" not in sheets:
        joined.discard(held)
    return joined


def _stacked(parts: list[Quotes]) -> Quotes:
    first = parts[0]
    for part in parts:
        if first.headers.keys() & QUOTE_FIELDS != part.headers.keys() & QUOTE_FIELDS:
            raise InputError(
                f"{first.name} and {part.name} hold different kinds of quote; give one file, or add read.sheet=NAME"
            )
    names = {name for part in parts for name in part.columns}
    return replace(first, columns={name: np.concatenate([part[name] for part in parts]) for name in names})
