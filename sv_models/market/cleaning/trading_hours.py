"""When the quotes that bear a time stamp were made."""

from calendar import FRIDAY
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from sv_models.market.files.cell_table import FROM_NAME, FROM_TITLE
from sv_models.market.files.notation.dates import has_time
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import OVERNIGHT_NAMES
from sv_models.market.files.venues import UNITED_STATES, Venue, closing_time, is_shut

_DAY = timedelta(days=1)
_NIGHT_STARTS = {date(2021, 11, 22): timedelta(hours=-3, minutes=-45), date(2015, 3, 9): timedelta(hours=3)}
"""From each date on, when CBOE's overnight session starts, counted from the midnight before its trading day."""
_NIGHT_ENDS = time(9, 15)


@dataclass(frozen=True)
class Hours:
    venue: Venue | None
    overnight: bool
    dates_are_of_downloads: bool
    """A bare date in a column is a day of trading. One in a title or a name may be a holiday."""

    @classmethod
    def of(cls, quotes: Quotes) -> "Hours":
        names = set(quotes.distinct("underlying"))
        overnight = quotes.venue is UNITED_STATES and bool(names) and names <= OVERNIGHT_NAMES
        return cls(quotes.venue, overnight, quotes.headers.get("quote_date") in (FROM_NAME, FROM_TITLE))

    def last_traded(self, stamp: datetime) -> datetime:
        """For a local stamp. With no venue there are no hours either, and only a time of day on a weekend is moved."""
        venue, day = self.venue, stamp.date()
        if venue is None:
            is_moved = has_time(stamp) and day.weekday() > FRIDAY
            return datetime.combine(_last_weekday(day), UNITED_STATES.closes) if is_moved else stamp
        if venue.opens is None:
            return stamp
        if not has_time(stamp):
            day = _last_open_day(venue, day) if self.dates_are_of_downloads else _last_weekday(day)
            return datetime.combine(day, time())
        if moment := self.in_the_night(stamp):
            return moment
        day = _last_open_day(venue, day - _DAY if stamp.time() < venue.opens else day)
        return min(stamp, datetime.combine(day, closing_time(venue, day)))

    def in_the_night(self, stamp: datetime) -> datetime | None:
        """The last moment of trading, if the stamp falls between the start of an overnight session and the open."""
        venue = self.venue
        if not (self.overnight and venue and venue.opens and has_time(stamp)):
            return None
        day = stamp.date() if stamp.time() < venue.opens else stamp.date() + _DAY
        start = next((start for since, start in _NIGHT_STARTS.items() if day >= since), None)
        if start is None or stamp < datetime.combine(day, time()) + start or is_shut(venue, day):
            return None
        return min(stamp, datetime.combine(day, _NIGHT_ENDS))


def _last_weekday(day: date) -> date:
    return day - max(day.weekday() - FRIDAY, 0) * _DAY


def _last_open_day(venue: Venue, day: date) -> date:
    while is_shut(venue, day):
        day -= _DAY
    return day
