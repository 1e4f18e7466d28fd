"""What is known of the common underlyings, and how their names are written."""

import re

_OLD_SPX_ROOTS = ("SXB", "SPQ", "SXM", "SXY", "SXZ", "SPZ", "SVP", "SYG", "SYU", "SYV", "SZP", "SZU", "SZV")
"""Before 2010, each range of strikes had its own root."""
_ALIASES = {
    **dict.fromkeys((*_OLD_SPX_ROOTS, "SPXW", "SPXPM", "SPXQ", "GSPC"), "SPX"),
    "NDXP": "NDX",
    "RUTW": "RUT",
    "RUTQ": "RUT",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
MORNING_ROOTS = {"SPX", "NDX", "RUT", "DJX", "RUI", "MNX", *_OLD_SPX_ROOTS}
"""Their monthly options settle on opening prices."""
OVERNIGHT_NAMES = {"SPX", "XSP", "VIX"}
"""Their options also trade through the night."""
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
FUTURE = r"[A-Z][A-Z0-9]{0,2}[FGHJKMNQUVXZ]\d\d?"
"""The code of a futures contract: its product, month and year, as in ESU24."""
_CURRENCIES = "|".join(
    "USD EUR JPY GBP CHF AUD NZD CAD SEK NOK DKK CNH CNY HKD SGD KRW INR TWD MXN BRL ZAR TRY PLN HUF CZK ILS RUB XAU "  # noqa: SIM905
    "XAG".split()
)


def currency_pair(text: str) -> str | None:
    """The one pair that a name or title mentions."""
    pairs = set(re.findall(rf"(?<![A-Z])({_CURRENCIES})[-/_ ]?({_CURRENCIES})", text.upper()))
    return "".join(pairs.pop()) if len(pairs) == 1 else None


def underlying_of(name: str) -> str:
    """The underlying behind a ticker or option root: SPX for ^SPX, $SPX.X, SPX Index and SPXW."""
    ticker = re.sub(r"^(I:|[\^$._])|(\.X| INDEX| US EQUITY)$", "", name.strip().upper())
    return _ALIASES.get(ticker, ticker)


def product_of(future: str) -> str:
    """ES for ESU24, and M for M2405."""
    return re.sub(r"\d{3,4}$|[FGHJKMNQUVXZ]\d\d?$", "", future)
