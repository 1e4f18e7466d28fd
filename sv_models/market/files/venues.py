"""The exchanges' clocks, hours and holidays. The library that knows the holidays loads on first use."""

from calendar import FRIDAY
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class Venue:
    """Times are on the venue's own clock. One with no `opens` never shuts, and its options expire at `closes`."""

    zone: str
    opens: time | None
    closes: time
    calendar: str = ""
    """The exchange's code in the `holidays` library."""


UNITED_STATES = Venue("America/New_York", time(9, 30), time(16), "XNYS")
INDIA = Venue("Asia/Kolkata", time(9, 15), time(15, 30), "XNSE")
CHINA = Venue("Asia/Shanghai", time(9, 30), time(15), "XSHG")
CRYPTO = Venue("UTC", None, time(8))
_EARLY_CLOSE = time(13)


def on_local_clock(moment: datetime, venue: Venue | None) -> datetime:
    """A moment without a zone is taken to be local already."""
    if moment.tzinfo and venue:
        moment = moment.astimezone(ZoneInfo(venue.zone))
    return moment.replace(tzinfo=None)


@cache
def _days(calendar: str, year: int, category: str) -> frozenset[date]:
    import holidays

    return frozenset(holidays.financial_holidays(calendar, years=year, categories=category, language="en_US"))


def is_shut(venue: Venue, day: date) -> bool:
    return day.weekday() > FRIDAY or day in _days(venue.calendar, day.year, "public")


def closing_time(venue: Venue, day: date) -> time:
    is_short = venue is UNITED_STATES and day in _days(venue.calendar, day.year, "half_day")
    return _EARLY_CLOSE if is_short else venue.closes


def nth_weekday(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))


def open_day_from(venue: Venue, day: date) -> date:
    """That day, or the first after it on which the venue is open."""
    while is_shut(venue, day):
        day += timedelta(1)
    return day
