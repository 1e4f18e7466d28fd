"""The exchanges' zones, hours and calendars."""

from dataclasses import replace
from datetime import date, time, timedelta

from sv_models.market.exchange_clock import Venue

UNITED_STATES = Venue("America/New_York", time(9, 30), time(16), "XNYS", time(13))
# CME's is New York's clock here, on which its index options expire with the stock market's close.
CME = replace(UNITED_STATES, calendar="XCME", nights=((date.min, timedelta(hours=-6)),))
INDIA = Venue("Asia/Kolkata", time(9, 15), time(15, 30), "XNSE")
CHINA = Venue("Asia/Shanghai", time(9, 30), time(15), "XSHG")
CRYPTO = Venue("UTC", None, time(8))
_TOKYO = Venue("Asia/Tokyo", time(9), time(15, 30), "XJPX", former_close=(date(2024, 11, 5), time(15)))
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
    "osaka": replace(_TOKYO, nights=((date.min, timedelta(hours=-7)),)),
    "korea": Venue("Asia/Seoul", time(9), time(15, 30), "XKRX", former_close=(date(2016, 8, 1), time(15))),
    "sydney": Venue("Australia/Sydney", time(10), time(16), "XASX", time(14, 10)),
    "crypto": CRYPTO,
}


def exchange_of(venue: Venue | None) -> str | None:
    """The name of the exchange with this calendar, whatever sessions a product adds to it."""
    return next((name for name, known in EXCHANGES.items() if venue and known.calendar == venue.calendar), None)
