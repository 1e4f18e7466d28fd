"""What is known of the common underlyings, and how their names are written."""

import re
from datetime import time

_OLD_SPX_ROOTS = ("SXB", "SPQ", "SXM", "SXY", "SXZ", "SPZ", "SVP", "SYG", "SYU", "SYV", "SZP", "SZU", "SZV")
"""Before 2010, each range of strikes had its own root."""
_ALIASES = {
    **dict.fromkeys((*_OLD_SPX_ROOTS, "SPXPM", "SPXQ", "GSPC"), "SPX"),
    **{f"{name}W": name for name in ("SPX", "NDX", "RUT", "DJX", "RUI", "MNX", "VIX")},
    "NDXP": "NDX",
    "RUTQ": "RUT",
    "GDAXI": "DAX",
    "STOXX50E": "SX5E",
}
MORNING_ROOTS = {"SPX", "NDX", "RUT", "DJX", "RUI", "MNX", *_OLD_SPX_ROOTS}
"""Their monthly options settle on opening prices."""
OVERNIGHT_NAMES = {"SPX", "XSP", "VIX"}
"""Their options also trade through the night."""
VOLATILITY_INDEXES = {"VIX"}
COINS = {"BTC", "ETH"}
_INDEXES = {
    "us": "SPX XSP NANOS SPESG SPEQX XEO NDX NQX XND MNX RUT MRUT RUI RLG RLV DJX MXEA MXEF MXACW MXUSA MXWLD SOX XAU "
    "OSX HGX BKX CBTX MBTX VIX",
    "toronto": "SXO SPTSX60",
    "eurex": "DAX ODAX SX5E OESX SX7E SXXP SMI",
    "euronext": "CAC AEX",
    "london": "FTSE UKX",
    "madrid": "IBEX",
    "stockholm": "OMX OMXS30",
    "india": "NIFTY BANKNIFTY FINNIFTY MIDCPNIFTY SENSEX",
    "hong_kong": "HSI HSCEI HSTECH",
    "osaka": "NKY N225 TOPIX",
    "korea": "KOSPI2 KOSPI200",
    "sydney": "XJO AS51",
    "crypto": "BTC ETH",
}
EXCHANGE_OF_INDEX = {name: exchange for exchange, names in _INDEXES.items() for name in names.split()}
EUROPEAN_NAMES = set(EXCHANGE_OF_INDEX)
FRIDAY_SETTLEMENTS = {
    **dict.fromkeys(("DAX", "ODAX"), time(13)),
    **dict.fromkeys(("SX5E", "OESX", "SX7E", "SXXP"), time(12)),
    "IBEX": time(16, 45),
    **dict.fromkeys(("CAC", "AEX"), time(16)),
    **dict.fromkeys(("SMI", "NKY", "N225", "TOPIX"), time(9)),
}
"""The indexes whose weekly and monthly options settle before the close, on their exchange's clock."""
MONTHLY_SETTLEMENTS = dict.fromkeys(("FTSE", "UKX"), time(10, 15))
"""Those whose weeklies settle at the close."""
INDEX_FUTURES = {"ES", "NQ", "RTY", "YM", "MES", "MNQ"}
"""CME's. Their quarterly options end with the future, on opening prices, and the others at the stock market's close."""
AMERICAN_NAMES = {
    *("SPY", "QQQ", "IWM", "DIA", "EEM", "EFA", "GLD", "SLV", "TLT", "HYG", "USO", "XLF", "XLE", "VXX", "UVXY", "OEX"),
    *("AAPL", "MSFT", "AMZN", "GOOG", "GOOGL", "META", "NVDA", "TSLA", "NFLX", "AMD", "INTC", "IBM", "JPM", "XOM"),
}
"""For files that name no exchange. On a US exchange, everything but `EUROPEAN_NAMES` is American."""
FUTURE = r"[A-Z][A-Z0-9]{0,2}[FGHJKMNQUVXZ]\d\d?"
"""The code of a futures contract: its product, month and year, as in ESU24."""
_MONTH = re.compile(r"\d{3,4}$|[FGHJKMNQUVXZ]\d\d?$")
_EUROPEAN_SERIES = {"ES": "EW[1-4]?|E[1-5][A-D]", "NQ": "QN[1-4E]|Q[1-5][A-D]", "RTY": "RTM|R[1-5][AUCDE]"}
"""CME's codes for the weeklies and month-ends on its index futures. Only the quarterlies are American."""
_PEGGED = "AED SAR QAR BHD OMR KWD JOD HKD"
CURRENCIES = (
    "USD EUR JPY GBP CHF AUD NZD CAD SEK NOK DKK ISK PLN HUF CZK RON BGN RUB UAH TRY ILS ZAR EGP NGN KES MAD KZT "
    f"CNH CNY SGD KRW INR TWD THB IDR MYR PHP VND PKR MXN BRL CLP COP PEN ARS UYU XAU XAG XPT XPD {_PEGGED}"
).replace(" ", "|")


def is_pegged(pair: str) -> bool:
    return pair == "EURDKK" or (pair[:3] == "USD" and pair[3:] in _PEGGED.split())


def currency_pair(text: str) -> str | None:
    """The one pair that a name or title mentions."""
    pairs = set(re.findall(rf"(?<![A-Z])({CURRENCIES})[-/_ ]?({CURRENCIES})", text.upper()))
    return "".join(pairs.pop()) if len(pairs) == 1 else None


def underlying_of(name: str) -> str:
    """The underlying behind a ticker or option root: SPX for ^SPX, $SPX.X, SPX Index and SPXW."""
    ticker = re.sub(r"^(I:|[\^$._])|(\.X| INDEX| US EQUITY)$", "", name.strip().upper())
    return _ALIASES.get(ticker, ticker)


def unadjusted(root: str) -> str:
    """A digit after a root marks a contract adjusted for a split, unless it is part of an index's name."""
    return root if root in EXCHANGE_OF_INDEX else root.rstrip("0123456789") or root


def product_of(future: str) -> str:
    """ES for ESU24 and for its weekly EW3F5, and M for M2405."""
    return european_product_of(future) or _MONTH.sub("", future)


def european_product_of(future: str) -> str | None:
    """The product under a weekly or month-end series of European options."""
    return next(
        (name for name, series in _EUROPEAN_SERIES.items() if re.fullmatch(series, _MONTH.sub("", future))), None
    )
