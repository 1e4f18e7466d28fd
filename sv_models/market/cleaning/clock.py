"""Time to expiry, from the last moment of trading to the moment of settlement."""

import re
from calendar import FRIDAY
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.exchange_clock import DAY, YEAR, Clock, has_time
from sv_models.market.exchanges import CME, CRYPTO, UNITED_STATES
from sv_models.market.files.cell_table import FROM_NAME
from sv_models.market.files.notation.dates import date_in_name
from sv_models.market.files.underlyings import (
    FRIDAY_SETTLEMENTS,
    INDEX_FUTURES,
    MONTHLY_SETTLEMENTS,
    MORNING_ROOTS,
    VOLATILITY_INDEXES,
    underlying_of,
)
from sv_models.market.files.venues import nth_weekday
from sv_models.market.files.vocabulary import key_of
from sv_models.market.grouping import each, group_ids
from sv_models.market.reading import Notes, listing

_LAST_SATURDAY_EXPIRY = date(2015, 2, 1)
_LAST_OLD_ROOTS = date(2010, 6, 1)
"""Until then the monthly options of an index had many roots."""
_UNKNOWN_CLOSE = timedelta(hours=1.5)
"""Exchanges close between 15:00 and 17:30 on their own clocks."""
_UNKNOWN_PRODUCT = timedelta(hours=2.5)
"""CME's options on metals end at 13:30 in New York, and those on oil and grain about an hour later."""
UNKNOWN_ZONE = timedelta(hours=8)
"""Exchanges close between 06:00 and 21:00 UTC."""
UNKNOWN_HOUR = timedelta(hours=12)
"""Coins trade all day, so a bare date says nothing of the hour."""
_MAY_BE_QUOTE_DATE = re.compile(r"(?!.*(last|exp|matur|call|put|settle|deliver|list)).*date")


@dataclass(frozen=True)
class _Settlements:
    """When each series of options settles. A series is what `of` takes: `flag` is the file's own for the morning."""

    clock: Clock
    given: str | None
    notes: Notes

    def of(
        self, expiry: datetime | None, root: str | None, name: str | None, flag: float, is_european: bool
    ) -> tuple[object, ...]:
        """The day, whether it is at the open, and the years to it with how far a guessed hour may put them off."""
        if expiry is None:
            return None, flag, np.nan, np.nan
        clock, end = self.clock, self.clock.local(expiry)
        day, is_monthly = self._day(end.date())
        is_old = name in MORNING_ROOTS and len(root or "") == 3 and (clock.today or day) < _LAST_OLD_ROOTS
        by_root = (is_monthly and (root in MORNING_ROOTS or is_old)) or underlying_of(root or "") in VOLATILITY_INDEXES
        by_root |= name in VOLATILITY_INDEXES and not has_time(end)
        is_quarterly = is_monthly and day.month % 3 == 0 and not (is_european or has_time(end))
        by_root |= is_quarterly and clock.venue is CME and name in INDEX_FUTURES
        morning = self.given == "am" if self.given else by_root if np.isnan(flag) else bool(flag)
        if clock.now is None:
            return datetime.combine(day, time()), morning, np.nan, np.nan
        own = self._own_hour(day, name, is_monthly)
        if morning:
            hour = clock.hours.opens or clock.hours.closes
            if not self.given and np.isnan(flag):
                kind = "quarterly" if clock.venue is CME else "monthly"
                self.notes.assume(f"the {kind} options of root {root or name} settle at the open, {hour:%H:%M}")
        else:
            hour = end.time() if has_time(end) else self._usual_hour(day, name, own)
        if not clock.is_timed and (hour != clock.hours.closes or clock.venue is CRYPTO):
            self.notes.assume(f"the quotes are from {clock.hours.closes:%H:%M} (read.quote_date takes a time too)")
        years = clock.years_to(datetime.combine(day, hour))
        return datetime.combine(day, time()), morning, years, self._doubt(expiry, name, own) / YEAR

    def _day(self, day: date) -> tuple[date, bool]:
        """A US monthly is dated on the third Friday or the Saturday after it, and settles on the last open day."""
        hours, friday = self.clock.hours, nth_weekday(day.year, day.month, FRIDAY, 3)
        if not -DAY <= day - friday <= DAY:
            return day, False
        last = hours.open_day(friday)
        if hours.calendar != UNITED_STATES.calendar:
            return day, last <= day <= friday
        if day > friday and day >= _LAST_SATURDAY_EXPIRY:
            return day, True
        if day > friday:
            self.notes.assume("expiries dated on a Saturday settle on the Friday before")
        if day >= friday > last:
            self.notes.assume(f"{friday} is a holiday, so its options settle on {last}")
        return min(day, last), day >= last

    def _own_hour(self, day: date, name: str | None, is_monthly: bool) -> time | None:
        """Of an index that settles before the close, on a Friday or on the day that stands in for one."""
        if self.given or not name or day != self.clock.hours.open_day(day + (FRIDAY - day.weekday()) * DAY):
            return None
        return FRIDAY_SETTLEMENTS.get(name) or (MONTHLY_SETTLEMENTS.get(name) if is_monthly else None)

    def _usual_hour(self, day: date, name: str | None, own: time | None) -> time:
        clock = self.clock
        if not clock.is_timed:
            return clock.hours.closes
        if own:
            self.notes.assume(f"on a Friday, options on {name} settle at {own:%H:%M} (read.settlement=pm if not)")
            return own
        hour = clock.close(day).time()
        self.notes.assume(f"options expire at {hour:%H:%M} {clock.hours.zone or 'on the time stamp’s clock'}")
        return hour

    def _doubt(self, expiry: datetime, name: str | None, own: time | None) -> timedelta:
        clock = self.clock
        if clock.venue is CRYPTO and not clock.is_timed:
            return UNKNOWN_HOUR
        if clock.venue is CME and clock.is_timed and not has_time(expiry) and name not in INDEX_FUTURES:
            return _UNKNOWN_PRODUCT
        if clock.venue is not None:
            is_skipped = not (clock.is_timed or has_time(expiry))
            return clock.close(expiry.date()) - datetime.combine(expiry, own) if own and is_skipped else timedelta()
        if clock.is_timed == has_time(expiry):
            return UNKNOWN_ZONE if (clock.zone is None) != (expiry.tzinfo is None) else timedelta()
        offset = clock.zone.utcoffset(clock.now) if clock.zone else expiry.utcoffset()
        return UNKNOWN_ZONE if offset == timedelta() else _UNKNOWN_CLOSE


@step(needs="clock", changes="expiry time_to_expiry")
def date_tenors(draft: Draft) -> None:
    """Months run to the same day of a later month, or to the next open day within that month. There is no spot lag."""
    quotes, hours, today = draft.quotes, draft.clock.hours, draft.clock.today
    if draft.options.tenors != "calendar" or quotes.has("expiry"):
        return
    if today is None:
        draft.notes.stop(quotes.name, "tenors by the calendar run from the quote date", "read.quote_date=YYYY-MM-DD")
    from dateutil.relativedelta import relativedelta

    def expiry(years: float) -> datetime | None:
        if not 0 < years <= 100:
            return None
        is_months = abs(12 * years - round(12 * years)) < 1e-6
        day = today + (relativedelta(months=round(12 * years)) if is_months else relativedelta(days=round(365 * years)))
        rolled = hours.open_day(day, DAY)
        return datetime.combine(hours.open_day(day) if is_months and rolled.month != day.month else rolled, time())

    quotes["expiry"] = each(expiry, quotes["time_to_expiry"].tolist())
    quotes.discard("time_to_expiry")


@step(needs="clock root underlying exercise is_european_series", adds="expiry time_to_expiry am_settlement hour_doubt")
def set_times(draft: Draft) -> None:
    """Fill `time_to_expiry` from the dates, and leave in `expiry` the day of settlement."""
    quotes, settlements = draft.quotes, _Settlements(draft.clock, draft.options.settlement, draft.notes)
    columns = [quotes[name] for name in ("expiry", "root", "underlying", "am_settlement")]
    # `read.exercise` may be a modelling choice, so only the file tells a European series from a quarterly.
    is_stated = "exercise" in quotes.headers and not draft.options.exercise
    columns.append(quotes.known("is_european_series") | (is_stated & (quotes["exercise"] == "european")))
    _, firsts, series = np.unique(group_ids(*columns), return_index=True, return_inverse=True)
    days, *numbers = zip(*(settlements.of(*(column[row] for column in columns)) for row in firsts), strict=True)
    quotes["expiry"] = np.array(days, object)[series]
    quotes["am_settlement"], years, doubts = np.array(numbers, float)[:, series]
    quotes["hour_doubt"] = np.where(quotes.known("time_to_expiry"), 0, doubts)
    quotes.fill("time_to_expiry", years)


@step(needs="expiry time_to_expiry quote_date")
def ask_for_times(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    if quotes.has("time_to_expiry"):
        return
    named = date_in_name(quotes["file"][0]) if quotes.headers.get("expiry") != FROM_NAME else None
    hint = f" (the file's name has {named.date()})" if named else ""
    if not quotes.has("expiry"):
        advice = "if a column holds it, use +read.columns.expiry=HEADER or +read.columns.time_to_expiry=HEADER instead"
        notes.ask(f"there is no expiry or time_to_expiry{hint}; {advice}", "read.expiry=YYYY-MM-DD")
    if not quotes.has("quote_date"):
        if unused := [header for header in notes.ignored if _MAY_BE_QUOTE_DATE.fullmatch(key_of(header))]:
            hint += f"; if {listing(unused, 3)} holds it, use +read.columns.quote_date=HEADER instead"
        notes.ask(f"there is no quote date{hint}", "read.quote_date=YYYY-MM-DD")
