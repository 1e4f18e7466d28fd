"""The date of the quotes, where the obvious column is not it or only the rest of the file shows it."""

from calendar import FRIDAY
from datetime import datetime, timedelta

import numpy as np

from sv_models.market.exchange_clock import DAY, has_time
from sv_models.market.files.cell_table import FROM_NAME, Table
from sv_models.market.files.notation.dates import date_in_name
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import key_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_LONGEST_SNAPSHOT = timedelta(hours=1)
"""Collecting every contract once takes minutes."""
_LISTING_DELAY = timedelta(minutes=10)
"""New contracts are listed just after the old ones expire."""
_WHOLE_DAY = 0.01
"""How far from a whole number of days a count may be, for its rounding."""


def pass_over_listing_dates(quotes: Quotes, table: Table, notes: Notes) -> None:
    """A time of creation is that of the record in one feed, and that of the contract in another."""
    header = quotes.headers.get("quote_date", "")
    if "creat" not in key_of(header) or "quote_date" in quotes.exact or not (stamps := quotes.distinct("quote_date")):
        return
    contracts = set(zip(*(quotes[name].tolist() for name in ("underlying", "expiry", "strike", "type")), strict=True))
    is_spread_out = (
        len(contracts) == len(quotes) and np.ptp([*map(datetime.timestamp, stamps)]) > _LONGEST_SNAPSHOT.seconds
    )
    is_of_contracts = "timestamp" in key_of(quotes.headers.get("expiry", ""))
    closes = quotes.venue.closes if quotes.venue and is_of_contracts else None
    if is_spread_out or (
        closes and all(timedelta() <= t - datetime.combine(t, closes, t.tzinfo) < _LISTING_DELAY for t in stamps)
    ):
        quotes.discard("quote_date")
        del table.cells["quote_date"], quotes.headers["quote_date"]
        notes.ignored.append(header)
        notes.assume(f"{header} is when each contract was listed (+read.columns.quote_date={key_of(header)} if not)")


def take_date_from_name(quotes: Quotes, table: Table, notes: Notes) -> None:
    """Among several files or sheets, a date in the name is that of the quotes if it cannot be their expiry."""
    if quotes.has("quote_date") or not (day := date_in_name(table.grid.stem)):
        return
    if quotes.has("expiry"):
        days = [expiry.date() for expiry in quotes.distinct("expiry")]
        fits = min(days) >= day.date() - DAY and max(days) > day.date() + DAY
    else:
        fits = len(quotes.distinct("time_to_expiry")) > 1
    if fits:
        quotes["quote_date"], quotes.headers["quote_date"] = day, FROM_NAME
        notes.assume("the date in the name of each file or sheet is its quote date")


def imply_quote_date(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    """Expiry dates and whole days to them give the quote date, and with it the hour at which each series settles."""
    is_stated = "time_to_expiry" in quotes.exact or options.units.time_to_expiry or options.quote_date
    if is_stated or notes.questions or quotes.has("quote_date"):
        return
    if not (quotes.known("expiry") & quotes.known("time_to_expiry")).all():
        return
    series = set(zip(quotes["expiry"], (365 * quotes["time_to_expiry"]).tolist(), strict=True))
    if any(has_time(end) or abs(days - round(days)) > _WHOLE_DAY or abs(days) > 36_500 for end, days in series):
        return
    starts = {end - round(days) * DAY for end, days in series}
    if len(starts) == 1 and (start := starts.pop()).weekday() <= FRIDAY:
        header = quotes.headers["time_to_expiry"]
        quotes["quote_date"], quotes.headers["quote_date"] = start, f"the expiries less {header}"
        quotes.discard("time_to_expiry")
        del quotes.headers["time_to_expiry"]
        notes.assume(f"the quote date is {start.date()}, as the expiries and {header} imply")
