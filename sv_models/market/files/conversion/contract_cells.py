"""What the type and symbol columns say about each contract."""

import math
from datetime import datetime

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.cell_table import FROM_SIDE, Table, parsed
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.layouts.term_signs import plain_side, signs_in_cell
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.notation.symbols import Contract, parse_symbols
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import european_product_of, product_of
from sv_models.market.files.vocabulary import SIDES, key_of
from sv_models.market.grouping import each
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, override, refusal

_TYPES = {name: float(side == "call") for name, side in SIDES.items()} | {"true": 1.0, "false": 0.0}
_NOT_OPTIONS = ("xx", "f", "fut", "future", "futures", "stock")
_LONGEST_ROLL = 3
"""Days. A symbol may bear the Saturday of a contract that last trades on a Wednesday, before a holiday."""
_MOST_PRODUCTS = 100
"""A column with more words than this holds something other than types, and is refused as such."""


def read_types(quotes: Quotes, table: Table, options: ReadOptions) -> None:
    """One or two words that we do not know are kept as codes, for the prices to tell apart."""
    words = _TYPES | dict.fromkeys(_NOT_OPTIONS, -1.0)
    codes = {cell: _code(cell) for cell in set(table.cells["type"]) if text_of(cell)}
    meanings = {code: words.get(plain_side(code) or key_of(code)) for code in codes.values()}
    if key_of(table.headers["type"]) == "iscall" and meanings.keys() <= {"0", "1", "-1"}:
        meanings = {code: float(code == "1") for code in meanings}
    given = {_code(word): side for word, side in ((options.call, 1.0), (options.put, 0.0)) if word is not None}
    _refuse_products(
        table, {cell for cell, code in codes.items() if meanings[code] is None and code not in given}, options
    )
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
    elif (
        len(meanings) == 2
        and (known := set(meanings.values()) - {None}) in ({0.0}, {1.0})
        and None in meanings.values()
    ):
        word, side = next(code for code in meanings if meanings[code] is None), "put" if 1 in known else "call"
        first = next(
            line for line, cell in zip(table.lines, table.cells["type"], strict=True) if codes.get(cell) == word
        )
        problem = f"{table.grid.label}, line {first}, type: {word[:40]!r} is not call or put. If it means a {side}:"
        raise refusal(problem, override(f"read.{side}", word))
    types = np.array(parsed(table, "type", lambda cell: meanings.get(codes.get(cell, "")), "call or put", math.nan))
    quotes["type"] = np.where(types < 0, np.nan, types)
    quotes.drop(types < 0, "not an option")


def _refuse_products(table: Table, unknown: set[Cell], options: ReadOptions) -> None:
    """A type such as `Asian call` names a product, which calling it a call would turn into a vanilla."""
    stated = {*table.cells, *(["exercise"] if options.exercise else [])} - {"forward"}
    for cell in sorted(unknown, key=table.cells["type"].index) if len(unknown) <= _MOST_PRODUCTS else ():
        for sign in signs_in_cell(cell)[0]:
            if sign.in_a_fit == "refuse" and stated.isdisjoint(sign.fields):
                cure = f"is read from {listing(sign.fields)}" if sign.fields else "is not supported"
                line = table.lines[table.cells["type"].index(cell)]
                raise InputError(
                    f"{table.grid.label}, line {line}, type: {text_of(cell)[:40]!r} is not just call or put. It names "
                    f"{sign.meaning}, which {cure}"
                )


def _code(cell: Cell) -> str:
    """1, 1.0 and +1 are one code."""
    number = any_number(cell)
    return text_of(cell).casefold() if number is None else f"{number:g}"


def read_symbols(quotes: Quotes, table: Table, notes: Notes) -> None:
    """A symbol supplies what the columns leave out. Beside a strike in thousandths, it gives the true one."""
    contracts, strikes = parse_symbols(table.cells["symbol"])
    quotes.venue = quotes.venue or next((contract.venue for contract in contracts if contract), None)
    quotes.fill("root", [contract and contract.root for contract in contracts])
    _take_expiries(quotes, [contract and contract.expiry for contract in contracts], notes)
    if any(contract and contract.underlying for contract in set(contracts)):
        _read_underlyings(quotes, contracts, notes)
        # CME writes the strikes in its symbols in ticks, so that 7000 may be 70.
        strikes = [
            math.nan if c and c.on_future and k > 0 else own
            for c, own, k in zip(contracts, strikes, quotes["strike"], strict=True)
        ]
    types = [contract.is_call if contract else math.nan for contract in contracts]
    if table.headers.get("type") == FROM_SIDE and not np.any(quotes["type"] == types):  # the puts stand first
        quotes["type"] = np.where(np.isnan(types).all(), quotes["type"], 1 - quotes["type"])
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


def _take_expiries(quotes: Quotes, of_symbols: list[datetime | None], notes: Notes) -> None:
    """The column stands, unless a spreadsheet has swapped its days and months."""
    pairs = [*zip(quotes["expiry"].tolist(), of_symbols, strict=True)] if quotes.has("expiry") else []
    apart = [(a, b) for a, b in dict.fromkeys(pairs) if a and b and abs(a.toordinal() - b.toordinal()) > _LONGEST_ROLL]
    if swapped := {(a, b) for a, b in apart if (a.year, a.month, a.day) == (b.year, b.day, b.month)}:
        quotes["expiry"] = [own if (stated, own) in swapped else stated for stated, own in pairs]
        notes.assume(f"the symbols give the expiries whose day and month are swapped in {quotes.headers['expiry']}")
    for stated, own in [pair for pair in apart if pair not in swapped][:1]:
        notes.warn(
            f"{quotes.where(pairs.index((stated, own)))}: the expiry is {stated.date()}, but that of the symbol is "
            f"{own.date()}. To go by the symbols, add +read.columns.expiry=null"
        )
    quotes.fill("expiry", of_symbols)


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
        quotes["is_european_series"] = each(
            lambda c: c and c.on_future and european_product_of(c.underlying), contracts
        )
        quotes.fill("underlying_type", np.where(on_future, "future", quotes["underlying_type"]))
        notes.assume("the symbols are those of options on futures (read.underlying_type=spot if they are not)")
