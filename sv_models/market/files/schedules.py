"""Zero curves and dividend schedules, given inline or as small tables."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from sv_models.errors import InputError
from sv_models.market.curve import Curve
from sv_models.market.exchange_clock import Clock
from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.conversion.time_units import unit_in_header
from sv_models.market.files.conversion.units import SAYS_PERCENT, convert_rates
from sv_models.market.files.conversion.values import read_values
from sv_models.market.files.formats.sources import open_grids
from sv_models.market.files.layouts.body import read_body, warn_of_lone
from sv_models.market.files.layouts.columns import headers_of
from sv_models.market.files.notation.dates import possible_orders, to_datetime
from sv_models.market.files.notation.kinds import kinds_held
from sv_models.market.files.notation.numbers import any_number, decimal_marks, tenor_in_years
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import NAMES, read_header
from sv_models.market.options import ReadOptions
from sv_models.market.plausibility import HIGHEST_RATE
from sv_models.market.reading import Notes, refusal

_TIMES = {
    "time_to_expiry": [*NAMES["time_to_expiry"], "time"],
    "expiry": [*NAMES["expiry"], "exdividenddate", "exdivdate", "exeffdate", "enddate"],
    "quote_date": NAMES["quote_date"],
}
_RATES = [*NAMES["rate"], *NAMES["dividend_yield"], "yield", "zero", "spotrate"]
_AMOUNTS = ["amount", "cashamount", "dividend", "dividends", "cash"]
_OPTIONMETRICS = ["date", "days", "rate"]


def given_date(text: str, name: str, options: ReadOptions) -> datetime:
    """A date that the user typed."""
    orders, doubtful = ({options.date_order}, None) if options.date_order else possible_orders([text])
    if doubtful and len(orders) == 2:
        raise InputError(f"{name} {text} could have the day or the month first; write it as YYYY-MM-DD")
    if not orders or not (moment := to_datetime(text, orders.pop())):
        raise InputError(f"{name} {text!r} is not a date; write it as YYYY-MM-DD")
    return moment


def given_when(text: str, name: str, options: ReadOptions) -> float | datetime:
    """A date, or else a tenor or a time in years."""
    number = tenor_in_years(text) or any_number(text)
    return number if number is not None and abs(number) <= 100 else given_date(text, name, options)


def dated(clock: Clock, name: str) -> Clock:
    """The clock, if it has the quote date from which to count to `name`."""
    if clock.now is None:
        raise refusal(f"{name} is a date, but the chain has no quote date", "read.quote_date=YYYY-MM-DD")
    return clock


def load_curve(name: str, path: str, options: ReadOptions, notes: Notes) -> Callable[[Clock], Curve]:
    """Read the file once. The result gives the curve for a quote date, since the file may have one for each."""
    rows, header = _read(path, name, [*NAMES[name], *_RATES], options, notes)
    if header == _OPTIONMETRICS and not getattr(options.units, name) and not rows.has(f"{name}_scale"):
        _scale_optionmetrics(rows, name, notes)
    convert_rates(rows, options, notes)
    notes.require_answers(rows.name)
    notes.assume(f"{rows.name} holds continuously compounded zero rates")
    days = np.array([moment.toordinal() if moment else 0 for moment in rows["quote_date"]])

    def curve_on(clock: Clock) -> Curve:
        today = clock.today
        day = days.max() if today is None else days[days <= today.toordinal()].max(initial=0)
        if days.any() and (np.ptp(days) > 0 if today is None else today.toordinal() - day > 7):
            raise InputError(f"{rows.name} has no curve for the quote date ({today or 'none'}) or the week before it")
        times = (
            (dated(clock, f"each time in {rows.name}").years_to(when) if isinstance(when, datetime) else when, rate)
            for when, rate in _points(rows.select(days == day), name)
        )
        points = {time: rate for time, rate in times if time > 0}
        if not points:
            raise InputError(f"{rows.name} has no rate for a time after the quote date")
        return Curve(tuple(points), tuple(points.values()))

    return curve_on


def _scale_optionmetrics(rows: Quotes, name: str, notes: Notes) -> None:
    """Its rates are percentages, however low they are. But anybody might call their own columns date, days and rate."""
    highest = np.nanmax(rows[name])
    if highest > HIGHEST_RATE / 2:
        rows[f"{name}_scale"] = 0.01
        notes.understand(f"{rows.name} is an OptionMetrics zero curve, in percent")
    if highest <= HIGHEST_RATE:
        taken, other = (highest / 100, "decimal") if highest > HIGHEST_RATE / 2 else (highest, "percent")
        notes.warn(
            f"{rows.name} has the headers of an OptionMetrics curve, whose rates are percentages. Its highest, "
            f"{highest:g}, is taken as {taken:.2%}; if that is wrong, add read.units.{name}={other}"
        )


def load_dividends(options: ReadOptions, notes: Notes) -> list[tuple[float | datetime, float]]:
    """The ex-dates, or times in years, and the amounts."""
    inline = options.dividends if isinstance(options.dividends, dict) else {}
    rows = None
    if isinstance(options.dividends, str):
        rows = _read(options.dividends, "price", _AMOUNTS, options, notes)[0]
        if rows.has("price_scale") or SAYS_PERCENT.search(rows.headers["price"]):
            raise InputError(
                f"{rows.name}: {rows.headers['price']} is in percent, but dividends are cash amounts; give a yield as "
                "read.dividend_yield"
            )
    points = [(given_when(when, "a dividend's date", options), cash) for when, cash in inline.items()]
    points += _points(rows, "price") if rows else []
    if any(not amount >= 0 for _, amount in points):
        raise InputError("read.dividends: a dividend cannot be negative")
    return points


def _points(rows: Quotes, name: str) -> list[tuple[float | datetime, float]]:
    whens = rows["time_to_expiry" if rows.has("time_to_expiry") else "expiry"].tolist()
    points = sorted(set(zip(whens, rows[name].tolist(), strict=True)), key=lambda point: _order(point[0]))
    if len(dict(points)) < len(points):
        raise InputError(f"{rows.name} gives two values for one time")
    return points


def _order(when: float | datetime) -> float:
    """Dates with and without a zone cannot be compared."""
    return when.timestamp() if isinstance(when, datetime) else when


def _read(path: str, name: str, aliases: list[str], options: ReadOptions, notes: Notes) -> tuple[Quotes, list[str]]:
    """The rows of a table of times and values, with the values in the column `name`, and its header."""
    try:
        return _read_table(path, name, aliases, options, notes)
    except InputError as error:
        problem, _, cure = str(error).partition("\nAdd: ")
        if not cure.startswith(("read.skip_lines", "+read.columns", "read.encoding")):
            raise
        raise InputError(f"{problem}\nEdit this file: {cure.partition('=')[0]} applies only to the chain") from None


def _read_table(
    path: str, name: str, aliases: list[str], options: ReadOptions, notes: Notes
) -> tuple[Quotes, list[str]]:
    grid = next(open_grids(path, ReadOptions(), notes), None)
    header: Sequence[Cell] = ()
    for _, header in grid.rows if grid else ():
        keys = [read_header(cell)[0] for cell in header]
        if any(key in aliases for key in keys):
            break
    else:
        raise InputError(f"{path} has no column called {aliases[0]}")
    assert grid is not None
    body = read_body(grid, header, grid.rows, range(len(header)), notes)
    warn_of_lone(grid, body.lone, notes)
    places = {name: min((aliases.index(key), i) for i, key in enumerate(keys) if key in aliases)[1]}
    for field, names in _TIMES.items():
        for i, key in enumerate(keys):
            if key in names and ("date" in kinds_held(body.columns[i][:25])) == (field != "time_to_expiry"):
                places.setdefault(field, i)
    if "quote_date" in places and len(places) == 2:
        places["expiry"] = places.pop("quote_date")
    if len(places) < 2 or not body.lines:
        raise InputError(f"{grid.label} needs rows with a date, days, years or tenor; it has {headers_of(header)}")
    cells = {field: body.columns[i] for field, i in places.items()}
    # The chain may be written with another decimal mark, so read.decimal counts only where this file shows none.
    shown = {mark for column in cells.values() for mark in decimal_marks(column)[0]}
    is_clear = len(shown) == 1 or (not shown and grid.separator == ",")
    own = ReadOptions(date_order=options.date_order, decimal=None if is_clear else options.decimal)
    rows = read_values(Table(grid, body.lines, cells, {f: text_of(header[i]) for f, i in places.items()}), own, notes)
    when = "time_to_expiry" if "time_to_expiry" in places else "expiry"
    for row in np.flatnonzero(~rows.known(name) | ~rows.known(when))[:1]:
        raise InputError(f"{rows.where(row)}: a value is missing")
    if when == "time_to_expiry":
        _to_years(rows)
    return rows, keys


def _to_years(rows: Quotes) -> None:
    header, times = rows.headers["time_to_expiry"], rows["time_to_expiry"]
    rows["time_to_expiry"] = np.where(rows.known("time_to_expiry_scale"), times, times / unit_in_header(header)[1])
    if rows["time_to_expiry"].max() > 60:
        raise InputError(f"{rows.name}: {header} looks like days, not years; if so, call the column days")
