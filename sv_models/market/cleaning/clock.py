"""Time to expiry: ACT/365 on the venue's wall clock, from the last moment of trading to the moment of settlement."""

from calendar import SATURDAY
from datetime import date, datetime, time, timedelta

import numpy as np

from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.files.cell_table import FROM_NAME
from sv_models.market.files.notation.dates import date_in_name, has_time
from sv_models.market.files.underlyings import MORNING_ROOTS, VOLATILITY_INDEXES, underlying_of
from sv_models.market.files.venues import CRYPTO, UNITED_STATES, on_local_clock
from sv_models.market.grouping import group_ids

_DAY = timedelta(days=1)
_LAST_SATURDAY_EXPIRY = date(2015, 2, 1)
_LAST_OLD_ROOTS = date(2010, 6, 1)
"""Until then the monthly options of an index had many roots."""


@step(needs="quote_date root underlying am_settlement", adds="expiry time_to_expiry")
def set_times(draft: Draft) -> None:
    """Fill `time_to_expiry` from the dates, and leave in `expiry` the day of settlement."""
    quotes, options, notes = draft.quotes, draft.options, draft.notes
    venue = quotes.venue
    hours = venue or UNITED_STATES
    is_of_index = venue is UNITED_STATES and not MORNING_ROOTS.isdisjoint(quotes.distinct("underlying"))

    def settle(start: datetime | None, end: datetime | None, root: str, flag: float) -> tuple[datetime | None, float]:
        if end is None:
            return None, np.nan
        end = on_local_clock(end, venue)
        third_week = 14 <= end.day <= 22
        if venue is UNITED_STATES and end.weekday() == SATURDAY and third_week and end.date() < _LAST_SATURDAY_EXPIRY:
            end -= _DAY
            notes.assume("expiries dated on a Saturday settle on the Friday before")
        day = datetime.combine(end, time())
        if start is None:
            return day, np.nan
        is_old_root = is_of_index and bool(root) and start.date() < _LAST_OLD_ROOTS and len(root) == 3
        is_monthly = (root in MORNING_ROOTS or is_old_root) and third_week
        by_root = is_monthly or underlying_of(root or "") in VOLATILITY_INDEXES
        morning = options.settlement == "am" if options.settlement else by_root if np.isnan(flag) else flag
        if morning:
            end = datetime.combine(end, hours.opens or hours.closes)
            if not options.settlement and np.isnan(flag):
                notes.assume(f"the monthly options of root {root} settle at the open, {end:%H:%M}")
        elif not has_time(end):
            end = datetime.combine(end, hours.closes)
            if has_time(start):
                notes.assume(f"options expire at {end:%H:%M} {venue.zone if venue else 'on the time stamp’s clock'}")
        if not has_time(start):
            start = datetime.combine(start, hours.closes)
            if start.time() != end.time() or venue is CRYPTO:
                notes.assume(f"the quotes are from {start:%H:%M} (read.quote_date takes a time too)")
        return day, (end - start) / _DAY / 365

    columns = [quotes[name] for name in ("quote_date", "expiry", "root", "am_settlement")]
    _, firsts, series = np.unique(group_ids(*columns), return_index=True, return_inverse=True)
    days, years = zip(*(settle(*(column[row] for column in columns)) for row in firsts), strict=True)
    quotes["expiry"] = np.array(days, object)[series]
    quotes.fill("time_to_expiry", np.array(years)[series])


@step(needs="expiry time_to_expiry quote_date")
def ask_for_times(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    if quotes.has("time_to_expiry"):
        return
    named = date_in_name(quotes["file"][0]) if quotes.headers.get("expiry") != FROM_NAME else None
    hint = f" (the file's name has {named.date()})" if named else ""
    if not quotes.has("expiry"):
        advice = "if a column holds it, use +read.columns.expiry=HEADER instead"
        notes.ask(f"there is no expiry or time_to_expiry{hint}; {advice}", "read.expiry=YYYY-MM-DD")
    if not quotes.has("quote_date"):
        notes.ask(f"there is no quote date{hint}", "read.quote_date=YYYY-MM-DD")
