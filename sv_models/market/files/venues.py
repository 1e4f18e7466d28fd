"""The exchanges' zones and hours, and which of them a file's options trade on."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

from sv_models.errors import unknown
from sv_models.market.exchange_clock import Clock, Venue
from sv_models.market.files.underlyings import AMERICAN_NAMES, EXCHANGE_OF_INDEX, OVERNIGHT_NAMES

UNITED_STATES = Venue("America/New_York", time(9, 30), time(16), "XNYS", time(13))
# CME's is New York's clock here, on which its index options expire with the stock market's close.
CME = replace(UNITED_STATES, calendar="XCME", nights=((date.min, timedelta(hours=-6)),))
INDIA = Venue("Asia/Kolkata", time(9, 15), time(15, 30), "XNSE")
CHINA = Venue("Asia/Shanghai", time(9, 30), time(15), "XSHG")
CRYPTO = Venue("UTC", None, time(8))
EXCHANGES = {
    "us": UNITED_STATES,
    "cme": CME,
    "toronto": Venue("America/Toronto", time(9, 30), time(16), "XTSE", time(13)),
    "eurex": Venue("Europe/Berlin", time(8), time(17, 30), "XETR"),
    "euronext": Venue("Europe/Paris", time(9), time(17, 30), "XPAR", time(14, 5)),
    "london": Venue("Europe/London", time(8), time(16, 30), "XLON", time(12, 30)),
    "madrid": Venue("Europe/Madrid", time(9), time(17, 30), "XMAD", time(14)),
    "stockholm": Venue("Europe/Stockholm", time(9), time(17, 30), "XSTO", time(13)),
    "india": INDIA,
    "china": CHINA,
    "hong_kong": Venue("Asia/Hong_Kong", time(9, 15), time(16), "XHKG", time(12)),
    "osaka": Venue("Asia/Tokyo", time(9), time(15, 30), "XJPX", nights=((date.min, timedelta(hours=-7)),)),
    "korea": Venue("Asia/Seoul", time(9), time(15, 30), "XKRX"),
    "sydney": Venue("Australia/Sydney", time(10), time(16), "XASX", time(14, 10)),
    "crypto": CRYPTO,
}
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
    return Clock(venue, ZoneInfo(venue.zone) if venue else None)


def nth_weekday(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))
