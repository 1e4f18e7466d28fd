"""All the quotes of a source, in one table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import MAX_ROWS, Grid, OverLimit, check_limit, text_of
from sv_models.market.files.dates import has_time, keeping_midnight
from sv_models.market.files.layout import NoTable, read_table
from sv_models.market.files.merging import Part, merge
from sv_models.market.files.numbers import any_number
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.sources import open_grids, source_name
from sv_models.market.files.titles import add_name_facts
from sv_models.market.files.units import convert_units
from sv_models.market.files.values import read_values
from sv_models.market.files.venues import COINS, CRYPTO, underlying_of
from sv_models.market.files.vocabulary import QUOTE_FIELDS, key_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, named

_NOT_SURELY_IMPLIED = ("vol", "volatility", "sigma")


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
            parts.append(Part(table.grid, _typed(table, len(tables) > 1, options, to_fit, own), table.is_matrix, own))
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


def _typed(table: Table, is_one_of_many: bool, options: ReadOptions, to_fit: bool, notes: Notes) -> Quotes:
    their_vols = table.cells.get("implied_vol")
    _discard_unused(table, options, notes)
    add_name_facts(table, is_one_of_many, notes)
    quotes = read_values(table, options, notes)
    is_implied = key_of(table.headers.get("implied_vol", "").split(" / ")[0]) not in _NOT_SURELY_IMPLIED
    if their_vols and is_implied and "implied_vol" not in table.cells:
        quotes["vendor_vol"] = np.array(their_vols, object)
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
    if quotes.venue is None and (names := set(quotes.distinct("underlying"))) and names <= COINS:
        quotes.venue = CRYPTO
    if quotes.venue is CRYPTO and "quote_date" in table.cells:
        written = zip(table.cells["quote_date"], quotes["quote_date"], strict=True)
        quotes["quote_date"] = each(lambda pair: pair[1] and keeping_midnight(*pair), written)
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
    if {"price", "last"} <= present and "price" not in table.exact and (lot := _lot_size(table)):
        notes.assume(
            f"{table.headers['price']} is per lot, at {lot:.3g} times {table.headers['last']}, and is not used"
        )
        notes.ignored += table.headers["price"].split(" / ")
        del table.cells["price"]
    replaceable = ("spot", "rate", "dividend_yield", "exercise", "underlying_type")
    unused = {name for name in replaceable if getattr(options, name) is not None}
    if options.exercise:
        unused.add("is_american")
    if {"bid", "ask"} <= present:
        # A vendor's vols rest on its own forwards and rates, which it does not disclose.
        unused |= {"last", "price", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "price" in present and ("type" in present or "symbol" in present or "price" in table.exact):
        unused |= {"last", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "last" in present and "implied_vol" not in table.exact and _needs_parity(table, options):
        unused.add("implied_vol")
    elif "implied_vol" in present and key_of(table.headers["implied_vol"]) != "vol":
        unused |= {"last", "price"} - table.exact
    elif "last" in present:
        unused |= {"implied_vol"}
    if "strike" in present:
        unused.add("moneyness")
    for name in sorted(unused & present):
        notes.ignored += table.headers[name].split(" / ")
        del table.cells[name]


def _needs_parity(table: Table, options: ReadOptions) -> bool:
    """Whether only the prices of calls and puts side by side can give the forwards, which vols would need too."""
    is_two_sided = table.headers.get("type") == "the side of the table"
    return is_two_sided and options.spot is None and not {"spot", "forward"} & table.cells.keys()


def _lot_size(table: Table) -> float | None:
    """The ratio of the prices to the last trades, if it is too large for both to be per unit."""
    pairs = (map(any_number, pair) for pair in zip(table.cells["price"][:500], table.cells["last"], strict=False))
    ratios = [price / last for price, last in pairs if price and last and price > 0 and last > 0]
    return (
        float(np.median(ratios)) if ratios and np.quantile(ratios, 0.25) > 4 and np.std(np.log(ratios)) < 0.3 else None
    )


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
