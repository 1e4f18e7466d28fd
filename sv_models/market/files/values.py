"""From cells to numbers, dates and names. The decimal mark and the order of day and month are settled per file."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from itertools import compress
from typing import Any

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table, skipping
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.dates import possible_orders, to_datetime
from sv_models.market.files.numbers import any_number, decimal_marks, tenor_in_years, to_number
from sv_models.market.files.quote_table import OBJECT_COLUMNS, Quotes
from sv_models.market.files.symbols import Contract, parse_symbol, parse_symbols, product_of
from sv_models.market.files.vocabulary import FLAGS, KINDS, SIDES, key_of
from sv_models.market.grouping import each
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, refusal

_TYPES = {name: float(side == "call") for name, side in SIDES.items()} | {"true": 1.0, "false": 0.0}
_NOT_OPTIONS = ("xx", "f", "fut", "future", "futures", "stock")
_PERCENTAGES = ("implied_vol", "bid_vol", "ask_vol", "rate", "dividend_yield", "moneyness", "bid", "ask", "price")


def read_values(table: Table, options: ReadOptions, notes: Notes) -> Quotes:
    """Numbers stay as written. Beside a column whose cells state their own unit, `<name>_scale` holds that unit."""
    quotes = Quotes(table.grid.label, {"line": np.array(table.lines, float)}, table.headers, frozenset(table.exact))
    quotes["file"] = table.grid.label
    numeric = [name for name in table.cells if name not in OBJECT_COLUMNS | {"type", "symbol"}]
    marks = _decimal_marks(table, numeric, options, notes)
    order = _date_order(table, options, notes)
    for name in table.cells.keys() - {"symbol"}:
        if name in numeric:
            _read_numbers(quotes, table, name, marks[name])
        elif "date" in KINDS[name]:
            quotes[name] = _parsed(table, name, lambda cell: to_datetime(cell, order), "a date", None)
        elif name == "type":
            _read_types(quotes, table, options)
        else:
            quotes[name] = each(lambda cell: text_of(cell) or None, table.cells[name])
    quotes.venue = table.vendor.venue if table.vendor else None
    if quotes.has("is_adjusted"):
        quotes["is_adjusted"] = each(
            lambda text: text and (FLAGS.get(key_of(text)) or text == "1"), quotes["is_adjusted"]
        )
    if "symbol" in table.cells:
        _read_symbols(quotes, table, notes)
    return quotes


def _parsed(table: Table, name: str, parse: Callable[[Cell], Any], expected: str, missing: Any) -> list[Any]:
    def checked(cell: Cell) -> Any:
        if (value := parse(cell)) is None and text_of(cell):
            raise _unreadable(table, name, parse, expected)
        return missing if value is None else value

    return each(checked, table.cells[name])


def _unreadable(table: Table, name: str, parse: Callable[[Cell], Any], expected: str) -> InputError:
    """A few bad cells are bad lines, and many are a column that holds something else."""
    is_bad = each(lambda cell: parse(cell) is None and bool(text_of(cell)), table.cells[name])
    lines, cell = sorted(set(compress(table.lines, is_bad))), table.cells[name][is_bad.index(True)]
    origin = "" if table.headers[name] == name else f" ({table.headers[name]})"
    problem = f"{table.grid.label}, line {lines[0]}, {name}{origin}: {text_of(cell)[:40]!r} is not {expected}"
    if len(lines) <= 20 and sum(is_bad) <= len(is_bad) / 2:
        return refusal(
            f"{problem}. Mend it, or leave out the lines that have such", skipping(lines, table.grid.skipped)
        )
    if name == "type":
        return refusal(f"{problem}; say which words are", "read.call=WORD", "read.put=WORD")
    return refusal(f"{problem}. If another column is meant, name it; null for none", f"+read.columns.{name}=HEADER")


def _read_numbers(quotes: Quotes, table: Table, name: str, mark: str) -> None:
    def is_marked(cell: Cell) -> bool:
        if name == "time_to_expiry":
            return tenor_in_years(cell) is not None
        return isinstance(cell, str) and ("%" in cell or "％" in cell)

    def number(cell: Cell) -> float | None:
        if not is_marked(cell):
            return to_number(cell, mark)
        return tenor_in_years(cell) if name == "time_to_expiry" else to_number(cell, mark)

    if mark == "point" and (plain := _plain_numbers(table.cells[name])) is not None:
        quotes[name] = plain
        return
    marked = np.array(each(is_marked, table.cells[name]))
    quotes[name] = _parsed(table, name, number, f"a number with a decimal {mark}", math.nan)
    if not marked.any():
        return
    if name not in (*_PERCENTAGES, "strike", "time_to_expiry"):
        raise InputError(f"{quotes.where(int(marked.argmax()))}: {name} cannot be a percentage")
    quotes[f"{name}_scale"] = np.where(marked, 1.0 if name == "time_to_expiry" else 0.01, np.nan)


def _plain_numbers(cells: list[Cell]) -> Floats | None:
    """The quick way, for a column of nothing but digits, points and blanks."""
    try:
        if re.fullmatch(r"[0-9. ]*", "".join(cells)):  # type: ignore[arg-type]
            values = np.array([float(cell or "nan") for cell in cells])
            return None if np.any(values >= 1e15) else values
    except (TypeError, ValueError):
        pass
    return None


def _read_types(quotes: Quotes, table: Table, options: ReadOptions) -> None:
    """One or two words that we do not know are kept as codes, for the prices to tell apart."""
    words = _TYPES | dict.fromkeys(_NOT_OPTIONS, -1.0)
    codes = {cell: _code(cell) for cell in set(table.cells["type"]) if text_of(cell)}
    meanings = {code: words.get(key_of(code)) for code in codes.values()}
    if key_of(table.headers["type"]) == "iscall" and meanings.keys() <= {"0", "1", "-1"}:
        meanings = {code: float(code == "1") for code in meanings}
    given = {_code(word): side for word, side in ((options.call, 1.0), (options.put, 0.0)) if word is not None}
    if given:
        if not given.keys() & meanings.keys() and len(meanings) > 1:
            problem = f"{table.grid.label}: the types are {listing(sorted(meanings))}, not {listing(given)}"
            raise refusal(problem, "read.call=WORD", "read.put=WORD")
        others = [code for code in meanings.keys() - given.keys() if meanings[code] != -1]
        rest = 1 - max(given.values()) if len(given) == len(others) == 1 else -1.0 if len(given) == 2 else None
        meanings |= dict.fromkeys(others, rest) | given
    elif len(meanings) <= 2 and set(meanings.values()) == {None}:
        quotes["type_code"] = [codes.get(cell) for cell in table.cells["type"]]
        return
    types = np.array(_parsed(table, "type", lambda cell: meanings.get(codes.get(cell, "")), "call or put", math.nan))
    quotes["type"] = np.where(types < 0, np.nan, types)
    quotes.drop(types < 0, "not an option")


def _code(cell: Cell) -> str:
    """1, 1.0 and +1 are one code."""
    number = any_number(cell)
    return text_of(cell).casefold() if number is None else f"{number:g}"


def _read_symbols(quotes: Quotes, table: Table, notes: Notes) -> None:
    """A symbol supplies what the columns leave out. Beside a strike in thousandths, it gives the true one."""
    contracts, strikes = parse_symbols(table.cells["symbol"])
    quotes.venue = quotes.venue or next((contract.venue for contract in contracts if contract), None)
    quotes.fill("root", [contract and contract.root for contract in contracts])
    quotes.fill("expiry", [contract and contract.expiry for contract in contracts])
    if any(contract and contract.underlying for contract in set(contracts)):
        _read_underlyings(quotes, contracts, notes)
        # CME writes the strikes in its symbols in ticks, so that 7000 may be 70.
        strikes = [
            math.nan if c and c.on_future and k > 0 else own
            for c, own, k in zip(contracts, strikes, quotes["strike"], strict=True)
        ]
    types = [contract.is_call if contract else math.nan for contract in contracts]
    for name, values in (("type", np.array(types, float)), ("strike", np.array(strikes))):
        stated = quotes[name]
        agrees = np.isclose(stated, values, rtol=1e-3) | np.isclose(stated, 1000 * values)
        for row in np.flatnonzero(~agrees & ~np.isnan(stated + values))[:1]:
            symbol = text_of(table.cells["symbol"][row])
            problem = f"{quotes.where(row)}: the {name} contradicts the symbol {symbol}. If the symbols are wrong:"
            raise refusal(problem, "+read.columns.symbol=null")
        # OptionMetrics' symbols have thousandths too, unpadded, so there the column alone is converted later.
        keeps_column = name in table.cells and table.vendor is not None and table.vendor.strikes_in_thousandths
        quotes[name] = np.where(np.isnan(values) | keeps_column, stated, values)


def _read_underlyings(quotes: Quotes, contracts: list[Contract | None], notes: Notes) -> None:
    """With expiries, the options on a product's futures make one chain. Without, each future is read on its own."""
    is_dated = quotes.has("expiry") or quotes.has("time_to_expiry")
    names = each(lambda c: c and (product_of(c.underlying) if c.on_future and is_dated else c.underlying), contracts)
    on_future = np.array([bool(contract and contract.on_future) for contract in contracts])
    quotes["underlying"] = np.where(
        on_future | ~quotes.known("underlying"), np.array(names, object), quotes["underlying"]
    )
    quotes.drop(np.array([bool(contract and contract.is_adjusted) for contract in contracts]), "adjusted contract")
    if on_future.any():
        quotes.fill("underlying_type", np.where(on_future, "future", quotes["underlying_type"]))
        notes.assume("the symbols are those of options on futures (read.underlying_type=spot if they are not)")


def _decimal_marks(table: Table, names: list[str], options: ReadOptions, notes: Notes) -> dict[str, str]:
    """A column that does not show its mark follows the others."""
    if options.decimal:
        return dict.fromkeys(names, options.decimal)
    evidence = {name: decimal_marks(dict.fromkeys(table.cells[name])) for name in names}
    shown = {mark for needed, _ in evidence.values() for mark in needed}
    if not shown and table.grid.separator == ",":
        shown = {"point"}
    marks = {}
    for name, (needed, doubtful) in evidence.items():
        if not needed and doubtful and len(shown) != 1:
            notes.stop(
                table.grid.label,
                f"the {name} {doubtful!r} depends on whether the decimal mark is a point or a comma",
                "read.decimal=point|comma",
            )
        marks[name] = max(needed or shown or {"point"})
    return marks


def _date_order(table: Table, options: ReadOptions, notes: Notes) -> str:
    if options.date_order:
        return options.date_order
    cells = dict.fromkeys(cell for name in ("quote_date", "expiry") for cell in table.cells.get(name, ()))
    orders, doubtful = possible_orders(cells)
    if len(orders) == 2 and doubtful and {"symbol", "expiry"} <= table.cells.keys():
        symbols = dict(zip(table.cells["expiry"], table.cells["symbol"], strict=True))
        expiries = {cell: c.expiry for cell, symbol in symbols.items() if (c := parse_symbol(symbol)) and c.expiry}
        orders = {o for o in orders if all(_same_day(to_datetime(c, o), day) for c, day in expiries.items())} or orders
    if not orders:
        problem = f"{table.grid.label} has some dates with the day first and some with the month first"
        raise refusal(
            f"{problem}. Mend them, or name the order to see the lines that break it", "read.date_order=dmy|mdy"
        )
    if len(orders) == 2 and doubtful:
        problem = f"the date {doubtful} could have the day or the month first"
        notes.stop(table.grid.label, problem, "read.date_order=dmy|mdy")
    if doubtful:
        notes.understand(f"dates such as {doubtful} have the {'day' if 'dmy' in orders else 'month'} first")
    return max(orders)


def _same_day(first: datetime | None, second: datetime) -> bool:
    return first is not None and first.date() == second.date()
