"""The days on which a venue is shut or closes early. The library that knows them loads on first use."""

from calendar import FRIDAY
from datetime import date, time, timedelta
from functools import cache

from sv_models.market.files.venues import UNITED_STATES, Venue

_EARLY_CLOSE = time(13)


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
