"""The one clock for quotes, expiries, dividends and schedules: ACT/365 on the exchange's wall clock.

A datetime at midnight with no zone stands for a bare date, which is that day's close.
"""

from calendar import FRIDAY
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
YEAR = 365 * DAY
INSTANT = timedelta(seconds=1) / YEAR
"""In years. It puts one event after another, and is far longer than the 1e-9 within which engines merge two dates."""


def has_time(moment: datetime) -> bool:
    return moment.time() != time()


@cache
def _listed_days(calendar: str, year: int, category: str) -> frozenset[date]:
    """`holidays` loads in 0.02 s. `exchange_calendars` has the hours too, but takes 0.7 s with pandas."""
    if not calendar:
        return frozenset()
    import holidays

    return frozenset(holidays.financial_holidays(calendar, years=year, categories=category, language="en_US"))


@dataclass(frozen=True)
class Venue:
    """Times are on the venue's own clock. One with no `opens` never shuts, and its options expire at `closes`."""

    zone: str
    opens: time | None
    closes: time
    calendar: str = ""
    """The exchange's code in the `holidays` library."""
    early_close: time | None = None
    """On the half days of that calendar."""
    nights: tuple[tuple[date, timedelta], ...] = ()
    """From each date on, latest first: when the overnight session starts, from the midnight before its trading day."""
    night_ends: time | None = None
    former_close: tuple[date, time] | None = None
    """The day from which it closes at `closes`, and when it closed until then."""

    def is_shut(self, day: date) -> bool:
        if self.opens is None:
            return False
        return day.weekday() > FRIDAY or day in _listed_days(self.calendar, day.year, "public")

    def closing_time(self, day: date) -> time:
        if self.early_close and day in _listed_days(self.calendar, day.year, "half_day"):
            return self.early_close
        return self.former_close[1] if self.former_close and day < self.former_close[0] else self.closes

    def open_day(self, day: date, step: timedelta = -DAY) -> date:
        """That day, or else the nearest in the direction of `step` on which the venue is open."""
        while self.is_shut(day):
            day += step
        return day

    def in_the_night(self, stamp: datetime) -> datetime | None:
        """The last moment of trading, if the stamp falls between the start of an overnight session and the open."""
        if not (self.opens and has_time(stamp)):
            return None
        day = stamp.date() if stamp.time() < self.opens else stamp.date() + DAY
        start = next((start for since, start in self.nights if day >= since), None)
        if start is None or stamp < datetime.combine(day, time()) + start or self.is_shut(day):
            return None
        return min(stamp, datetime.combine(day, self.night_ends or self.opens))


WEEKDAYS = Venue("", time(9, 30), time(16))
"""What is taken for an exchange that is not known."""


@dataclass(frozen=True)
class Clock:
    """`now` is the moment of the quotes, and like every moment without a zone it is local to `zone`."""

    venue: Venue | None = None
    zone: tzinfo | None = None
    """The venue's, or else that of the quotes' own time stamps."""
    now: datetime | None = None

    @staticmethod
    def of(venue: Venue | None) -> "Clock":
        return Clock(venue, ZoneInfo(venue.zone) if venue else None)

    @property
    def hours(self) -> Venue:
        return self.venue or WEEKDAYS

    @property
    def today(self) -> date | None:
        return self.now.date() if self.now else None

    @property
    def is_timed(self) -> bool:
        """Whether the quotes have a time of day."""
        return self.now is not None and has_time(self.now)

    def local(self, moment: datetime) -> datetime:
        return (moment.astimezone(self.zone) if moment.tzinfo and self.zone else moment).replace(tzinfo=None)

    def last_traded(self, stamp: datetime) -> datetime:
        """For a local time of day. With no venue there are no hours either, and only one on a weekend is moved."""
        hours, day = self.hours, stamp.date()
        if hours.opens is None or (self.venue is None and not hours.is_shut(day)):
            return stamp
        if moment := hours.in_the_night(stamp):
            return moment
        day = hours.open_day(day - DAY if stamp.time() < hours.opens else day)
        return min(stamp, datetime.combine(day, hours.closing_time(day)))

    def close(self, day: date) -> datetime:
        """Two bare dates are whole days apart, so a half day counts only from a time of day."""
        return datetime.combine(day, self.hours.closing_time(day) if self.is_timed else self.hours.closes)

    def years_to(self, moment: datetime) -> float:
        assert self.now is not None
        start, end = (each if has_time(each) else self.close(each.date()) for each in (self.now, self.local(moment)))
        return (end - start) / DAY / 365

    def day_after(self, years: float) -> date:
        """The date of an expiry that is given as a time."""
        assert self.now is not None
        return ((self.now if self.is_timed else self.close(self.now.date())) + min(years, 200) * YEAR).date()

    def ex_dividend(self, ex_date: date, expiries: Iterable[tuple[date | None, float]]) -> float:
        """Years to the drop in the spot: just after the close of the trading day before. 0 or less if it has gone ex.

        `expiries` are dates, where known, and times. One before the ex-date comes before the drop, whatever its hour.
        """
        assert self.today is not None
        if ex_date <= self.today:
            return (ex_date - self.today) / YEAR
        eve = self.years_to(self.close(self.hours.open_day(ex_date - DAY)))
        earlier = (years for day, years in expiries if years > 0 and (day or self.day_after(years)) < ex_date)
        return max(eve, 0.0, *earlier) + INSTANT
