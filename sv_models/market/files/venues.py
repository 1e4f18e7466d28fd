"""Trading hours, and what is known of the common underlyings."""

import re
from dataclasses import dataclass
from datetime import time


@dataclass(frozen=True)
class Venue:
    """Times are on the venue's own clock. One with no `opens` never shuts, and its options expire at `closes`."""

    zone: str
    opens: time | None
    closes: time


UNITED_STATES = Venue("America/New_York", time(9, 30), time(16))
INDIA = Venue("Asia/Kolkata", time(9, 15), time(15, 30))
CRYPTO = Venue("UTC", None, time(8))

_ALIASES = {
    **dict.fromkeys(("SPXW", "SPXPM", "SPXQ", "GSPC"), "SPX"),
    "NDXP": "NDX",
    "RUTW": "RUT",
    "RUTQ": "RUT",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
MORNING_ROOTS = {"SPX", "NDX", "RUT", "DJX", "RUI", "MNX"}
"""Their monthly options settle on opening prices."""
VOLATILITY_INDEXES = {"VIX"}
COINS = {"BTC", "ETH"}
EUROPEAN_NAMES = {
    *("SPX", "XSP", "NANOS", "SPESG", "SPEQX", "XEO", "NDX", "NQX", "XND", "MNX", "RUT", "MRUT", "RUI", "RLG", "RLV"),
    *("DJX", "MXEA", "MXEF", "MXACW", "MXUSA", "MXWLD", "SOX", "XAU", "OSX", "HGX", "BKX", "CBTX", "MBTX", "VIX"),
    *("DAX", "ODAX", "SX5E", "OESX", "SMI", "FTSE", "UKX", "CAC", "AEX", "NKY", "N225", "HSI", "KOSPI200", "XJO"),
    *("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "SENSEX", *COINS),
}
AMERICAN_NAMES = {
    *("SPY", "QQQ", "IWM", "DIA", "EEM", "EFA", "GLD", "SLV", "TLT", "HYG", "USO", "XLF", "XLE", "VXX", "UVXY", "OEX"),
    *("AAPL", "MSFT", "AMZN", "GOOG", "GOOGL", "META", "NVDA", "TSLA", "NFLX", "AMD", "INTC", "IBM", "JPM", "XOM"),
}
"""For files that name no exchange. On a US exchange, everything but `EUROPEAN_NAMES` is American."""


def underlying_of(name: str) -> str:
    """The underlying behind a ticker or option root: SPX for ^SPX, $SPX.X, SPX Index and SPXW."""
    ticker = re.sub(r"^(I:|[\^$._])|(\.X| INDEX| US EQUITY)$", "", name.strip().upper())
    return _ALIASES.get(ticker, ticker)
