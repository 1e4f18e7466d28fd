"""Option symbols, which carry the root, expiry, type and strike."""

import math
import re
from calendar import FRIDAY, WEDNESDAY
from collections.abc import Sequence
from datetime import datetime, time
from typing import NamedTuple

from sv_models.market.exchange_clock import DAY, Venue
from sv_models.market.exchanges import CHINA, CME, CRYPTO, UNITED_STATES
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.notation.dates import to_datetime
from sv_models.market.files.underlyings import FUTURE, MORNING_ROOTS, underlying_of
from sv_models.market.files.venues import nth_weekday, venue_of
from sv_models.market.grouping import each


class Contract(NamedTuple):
    root: str | None
    expiry: datetime | None
    is_call: bool
    strike: float
    venue: Venue | None
    underlying: str | None = None
    """For the symbols that have no root in the American sense."""
    on_future: bool = False
    is_adjusted: bool = False


_ROOT = r"(?P<root>[A-Z][A-Z./]{0,5}\d?)"
_STRIKE = r"(?P<strike>\d+(?:[.D]\d+)?)"
# SPXW220610C00800000, padded or not, and the brokers' .SPXW220610C800
_OCC = re.compile(rf"(?:O:|[-.^])?{_ROOT} *(?P<date>\d{{6}})(?P<side>[CP]){_STRIKE}")
_FULL_OCC = re.compile(r".*[CP][0-9]{8}")
# 11 Jan 1075.00 (SPXW1128A1075-E); before 2010, 09 Jan 800.00 (SPX AT-E)
_CBOE = re.compile(
    rf"(?:20)?(?P<year>\d\d) [A-Z]{{3}} (?:\d\d )?{_STRIKE} \((?P<root>[A-Z]+?\d??)"
    r"(?:(?P=year)(?P<day>\d\d)(?P<month>[A-X])[\d.]+| ?(?P<old_month>[A-X])[A-Z])(?:-\w+)?\)"
)
# BTC-16JAN26-82000-C; other coin exchanges write the date as 260116
_DERIBIT = re.compile(
    rf"(?P<root>[A-Z]+(?:_USD[CT])?)(?:-USD)?-(?P<date>\d\d?[A-Z]{{3}}\d\d|\d{{6}})-{_STRIKE}-(?P<side>[CP])(?:-USD[CT])?"
)
# SPX US 04/19/24 C4400 Index
_BLOOMBERG = re.compile(
    rf"(?P<root>[A-Z][A-Z0-9/]*) (?P<us>US )?(?P<date>\d\d?/\d\d?/\d\d) (?P<side>[CP]){_STRIKE}"
    r"(?: (?P<kind>INDEX|EQUITY))?"
)
# Barchart's SPY|20240920|340.00C, and TD Ameritrade's MSFT_052121P215
_BARCHART = re.compile(rf"\$?{_ROOT}\|(?P<date>\d{{8}})\|{_STRIKE}(?P<weekly>W)?(?P<side>[CP])")
_AMERITRADE = re.compile(rf"{_ROOT}_(?P<date>\d{{6}})(?P<side>[CP]){_STRIKE}")
# The index options IO2403-C-3500, and the fund options 510050C2403M02500, where A for M marks an adjustment
_CHINESE_INDEX = re.compile(r"(?P<root>[IHM]O)(?P<month>\d{4})-(?P<side>[CP])-(?P<strike>\d+)(?:\.[A-Z]+)?")
_CHINESE_FUND = re.compile(r"(?P<root>\d{6})(?P<side>[CP])(?P<month>\d{4})(?P<mark>[A-M])(?P<strike>\d{5,6})")
# These name a future and no expiry: ESU4 C4000, ESU24|4000C, CLZ4C 70 Comdty, and China's m2405-C-3000 and SR405C6000
_ON_FUTURES = [
    re.compile(rf"(?P<root>{FUTURE}) (?P<side>[CP]){_STRIKE}"),
    re.compile(rf"(?P<root>{FUTURE})\|{_STRIKE}(?P<side>[CP])"),
    re.compile(rf"(?P<root>{FUTURE})(?P<side>[CP]) +{_STRIKE} (?:COMDTY|INDEX|CURNCY)"),
    re.compile(r"(?P<root>[A-Z]{1,2}\d{3,4})-?(?P<side>[CP])-?(?P<strike>\d+)(?:\.[A-Z]+)?"),
]


def parse_symbol(cell: Cell) -> Contract | None:
    """None if the cell is not a symbol of a scheme that we know."""
    text = text_of(cell).upper()
    if match := _CBOE.fullmatch(text):
        return _from_cboe(match)
    dated = (pattern.fullmatch(text) for pattern in (_OCC, _DERIBIT, _BLOOMBERG, _BARCHART, _AMERITRADE))
    if not (match := next(filter(None, dated), None)):
        return _from_china(text) or _on_future(text)
    day, strike = match["date"], float(match["strike"].replace("D", "."))
    if match.re is _AMERITRADE:
        day = day[4:] + day[:4]
    if day.isdigit() and len(day) == 6:
        day = ("19" if day > "9" else "20") + day
    if not (expiry := to_datetime(day, "mdy")):
        return None
    if match.re is _OCC and len(match["strike"]) == 8 and match["strike"].isdigit():
        strike /= 1000
    root, is_call, marks = match["root"], match["side"] == "C", match.groupdict()
    if match.re is _BLOOMBERG and not marks["us"]:
        venue = venue_of(underlying_of(root))
        if venue is not UNITED_STATES and (marks["kind"] == "INDEX" or venue not in (None, CRYPTO)):
            return Contract(None, expiry, is_call, strike, venue, root)
    if marks.get("weekly") and root in MORNING_ROOTS:
        root += "W"
    return Contract(root, expiry, is_call, strike, CRYPTO if match.re is _DERIBIT else UNITED_STATES)


def parse_symbols(cells: Sequence[Cell]) -> tuple[list[Contract | None], list[float]]:
    """The contracts and their strikes. Full OCC symbols are parsed once per series, so ignore `Contract.strike`."""
    full = [isinstance(cell, str) and _FULL_OCC.fullmatch(cell) is not None for cell in cells]
    series = (f"{str(cell)[:-8]}0" if is_full else cell for cell, is_full in zip(cells, full, strict=True))
    contracts = each(parse_symbol, series)
    strikes = [
        math.nan if not contract else int(str(cell)[-8:]) / 1000 if is_full else contract.strike
        for cell, is_full, contract in zip(cells, full, contracts, strict=True)
    ]
    return contracts, strikes


def _from_cboe(match: re.Match[str]) -> Contract | None:
    """The letters A to L are the months of calls, and M to X those of puts. With no day, it is the third Friday."""
    is_put, month = divmod(ord(match["month"] or match["old_month"]) - ord("A"), 12)
    year = 2000 + int(match["year"])
    day = int(match["day"] or nth_weekday(year, month + 1, FRIDAY, 3).day)
    expiry = to_datetime(f"{year}{month + 1:02}{day:02}")
    strike = float(match["strike"].replace("D", "."))
    return Contract(match["root"], expiry, not is_put, strike, UNITED_STATES) if expiry else None


def _from_china(text: str) -> Contract | None:
    """Index options expire on the third Friday, and fund options on the fourth Wednesday, or after a holiday."""
    match = _CHINESE_INDEX.fullmatch(text) or _CHINESE_FUND.fullmatch(text)
    if match is None or not 1 <= (month := int(match["month"][2:])) <= 12:
        return None
    is_fund = match.re is _CHINESE_FUND
    day = nth_weekday(2000 + int(match["month"][:2]), month, *((WEDNESDAY, 4) if is_fund else (FRIDAY, 3)))
    expiry = datetime.combine(CHINA.open_day(day, DAY), time())
    is_adjusted = is_fund and match["mark"] != "M"  # its symbol keeps the strike that it was listed with
    strike = math.nan if is_adjusted else int(match["strike"]) / (1000 if is_fund else 1)
    return Contract(None, expiry, match["side"] == "C", strike, CHINA, match["root"], is_adjusted=is_adjusted)


def _on_future(text: str) -> Contract | None:
    if not (match := next(filter(None, (pattern.fullmatch(text) for pattern in _ON_FUTURES)), None)):
        return None
    strike = float(match["strike"].replace("D", "."))
    venue = CME if match.re in _ON_FUTURES[:2] else None
    return Contract(None, None, match["side"] == "C", strike, venue, match["root"], on_future=True)
