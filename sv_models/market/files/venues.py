"""Which exchange a file's options trade on."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, time, timedelta

from sv_models.errors import unknown
from sv_models.market.exchange_clock import Clock, Venue
from sv_models.market.exchanges import EXCHANGES, UNITED_STATES
from sv_models.market.files.underlyings import AMERICAN_NAMES, EXCHANGE_OF_INDEX, OVERNIGHT_NAMES

_CBOE_OVERNIGHT = replace(
    UNITED_STATES,
    nights=((date(2021, 11, 22), timedelta(hours=-3, minutes=-45)), (date(2015, 3, 9), timedelta(hours=3))),
    night_ends=time(9, 15),
)


def venue_of(name: str) -> Venue | None:
    """Where the options on a well-known underlying trade."""
    return UNITED_STATES if name in AMERICAN_NAMES else EXCHANGES.get(EXCHANGE_OF_INDEX.get(name, ""))


def clock_of(exchange: str | None, listed: Venue | None, underlyings: Collection[str]) -> Clock:
    """That of the exchange that the user names, or that the layout or symbols show, or that the underlyings share."""
    if exchange and exchange not in EXCHANGES:
        raise unknown("read.exchange", exchange, EXCHANGES)
    shared = set(map(venue_of, underlyings))
    venue = EXCHANGES[exchange] if exchange else listed or (shared.pop() if len(shared) == 1 else None)
    if venue is UNITED_STATES and underlyings and OVERNIGHT_NAMES.issuperset(underlyings):
        venue = _CBOE_OVERNIGHT
    return Clock.of(venue)


def nth_weekday(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))
