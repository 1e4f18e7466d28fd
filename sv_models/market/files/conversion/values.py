"""From cells to numbers, dates and names. The decimal mark and the order of day and month are settled per file."""

import math
import re
from datetime import datetime

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table, parsed
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.conversion.contract_cells import read_symbols, read_types
from sv_models.market.files.notation.dates import FIRST_SERIAL, LAST_SERIAL, date_in_name, possible_orders, to_datetime
from sv_models.market.files.notation.numbers import any_number, decimal_marks, tenor_in_years, to_number
from sv_models.market.files.notation.symbols import parse_symbol
from sv_models.market.files.quote_table import OBJECT_COLUMNS, Quotes
from sv_models.market.files.vocabulary import BARRIER_FIELDS, FLAGS, KINDS, is_headed_as_share, key_of
from sv_models.market.grouping import each
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, refusal

_PERCENTAGES = ("implied_vol", "bid_vol", "ask_vol", "rate", "dividend_yield", "moneyness", "bid", "ask", "price")
_DATES = ("quote_date", "expiry", "delivery_date")
_SCHEDULES = ("monitoring", "exercise_dates")


def read_values(table: Table, options: ReadOptions, notes: Notes) -> Quotes:
    """Numbers stay as written. Beside a column whose cells state their own unit, `<name>_scale` holds that unit."""
    quotes = Quotes(table.grid.label, {"line": np.array(table.lines, float)}, table.headers, frozenset(table.exact))
    quotes["file"] = table.grid.label
    numeric = [name for name in table.cells if name not in OBJECT_COLUMNS | {"type", "symbol"}]
    marks = _decimal_marks(table, numeric, options, notes)
    order = _date_order(table, options, notes)
    for name in table.cells:
        if name in numeric:
            _read_numbers(quotes, table, name, marks[name])
        elif "date" in KINDS[name]:
            quotes[name] = parsed(table, name, lambda cell: to_datetime(_from_1900(cell, table), order), "a date", None)
        elif name == "type":
            read_types(quotes, table, options)
        elif name in _SCHEDULES and table.grid.epoch_shift:
            quotes[name] = each(lambda cell: text_of(_from_1900(cell, table)) or None, table.cells[name])
        elif name != "symbol":
            quotes[name] = each(lambda cell: text_of(cell) or None, table.cells[name])
    quotes.venue = table.vendor.venue if table.vendor else None
    if quotes.has("is_adjusted"):
        quotes["is_adjusted"] = each(
            lambda text: text and (FLAGS.get(key_of(text)) or any_number(text) == 1), quotes["is_adjusted"]
        )
    if "symbol" in table.cells:
        read_symbols(quotes, table, notes)
    elif "expiry" in table.cells:
        _doubt_converted_dates(table, notes)
    return quotes


def _from_1900(cell: Cell, table: Table) -> Cell:
    """A serial date as most workbooks count it."""
    return cell + table.grid.epoch_shift if isinstance(cell, float) and FIRST_SERIAL <= cell < LAST_SERIAL else cell


def _read_numbers(quotes: Quotes, table: Table, name: str, mark: str) -> None:
    def is_marked(cell: Cell) -> bool:
        if name == "time_to_expiry":
            return tenor_in_years(cell) is not None
        return isinstance(cell, str) and ("%" in cell or "％" in cell)

    def number(cell: Cell) -> float | None:
        if isinstance(cell, str) and (owed := re.fullmatch(r"\(([\d.,]+%?)\)", cell.strip())):  # as accountants write
            return to_number(f"-{owed[1]}", mark)
        if not is_marked(cell):
            return to_number(cell, mark)
        return tenor_in_years(cell) if name == "time_to_expiry" else to_number(cell, mark)

    if name in ("rebate", "payout") and name not in table.exact and is_headed_as_share(table.headers[name]):
        raise InputError(f"{quotes.name}: {table.headers[name]} is a percentage, but a {name} is an amount of currency")
    if name == "last":
        quotes["is_settlement"] = each(lambda cell: text_of(cell).endswith("s") or None, table.cells[name])
    if mark == "point" and (plain := _plain_numbers(table.cells[name])) is not None:
        quotes[name] = plain
        return
    marked = np.array(each(is_marked, table.cells[name]))
    quotes[name] = parsed(table, name, number, f"a number with a decimal {mark}", math.nan)
    if not marked.any():
        return
    if name not in (*_PERCENTAGES, *BARRIER_FIELDS, "strike", "time_to_expiry"):
        problem = f"{quotes.where(int(marked.argmax()))}: {name} cannot be a percentage"
        raise refusal(f"{problem}. If another column is meant, name it; null for none", f"+read.columns.{name}=HEADER")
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
    cells = dict.fromkeys(cell for name in _DATES for cell in table.cells.get(name, ()))
    orders, doubtful = possible_orders(cells)
    if len(orders) == 2 and doubtful and {"symbol", "expiry"} <= table.cells.keys():
        symbols = dict(zip(table.cells["expiry"], table.cells["symbol"], strict=True))
        expiries = {cell: c.expiry for cell, symbol in symbols.items() if (c := parse_symbol(symbol)) and c.expiry}
        orders = {o for o in orders if all(_same_day(to_datetime(c, o), day) for c, day in expiries.items())} or orders
    if len(orders) == 2 and doubtful:
        orders = {order for order in orders if _fits_the_rest(table, order)} or orders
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


def _doubt_converted_dates(table: Table, notes: Notes) -> None:
    """A spreadsheet set to the other order makes a date of 06/07/2019, the wrong one, and leaves 06/21/2019 as text."""
    texts = {text_of(cell) for cell in set(table.cells["expiry"])} - {""}
    made = {day for text in texts if text.endswith("T00:00:00") and (day := to_datetime(text))}
    left = [text for text in texts if re.fullmatch(r"\d\d?/\d\d?/\d+", text)]
    is_left = all(not (to_datetime(text, "dmy") and to_datetime(text, "mdy")) for text in left)
    if left and is_left and all(day.day <= 12 for day in made) and any(day.day != day.month for day in made):
        notes.warn(
            f"{table.grid.label}: expiries such as {min(left)} are text, and those that could be read either way are "
            f"dates, such as {min(made).date()}. The spreadsheet has likely swapped their days and months"
        )


def _fits_the_rest(table: Table, order: str) -> bool:
    """Whether the one quote date, read in this order, is the date in the file's name."""
    stamps, named = set(table.cells.get("quote_date", ())), date_in_name(table.grid.stem)
    return bool(named and stamps and all(_same_day(to_datetime(cell, order), named) for cell in stamps))


def _same_day(first: datetime | None, second: datetime) -> bool:
    return first is not None and first.date() == second.date()
