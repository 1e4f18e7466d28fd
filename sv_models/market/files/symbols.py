"""Option symbols, which carry the root, expiry, type and strike."""

import math
import re
from calendar import FRIDAY
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.dates import to_datetime
from sv_models.market.files.venues import CRYPTO, UNITED_STATES, Venue
from sv_models.market.grouping import each


class Contract(NamedTuple):
    root: str
    expiry: datetime
    is_call: bool
    strike: float
    venue: Venue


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
    rf"(?P<root>[A-Z][A-Z/]*) (?:US )?(?P<date>\d\d?/\d\d?/\d\d) (?P<side>[CP]){_STRIKE}(?: INDEX| EQUITY)?"
)


def parse_symbol(cell: Cell) -> Contract | None:
    """None if the cell is not an OCC, CBOE, Deribit or US Bloomberg symbol."""
    text = text_of(cell).upper()
    if match := _CBOE.fullmatch(text):
        return _from_cboe(match)
    if not (match := _OCC.fullmatch(text) or _DERIBIT.fullmatch(text) or _BLOOMBERG.fullmatch(text)):
        return None
    day, strike = match["date"], float(match["strike"].replace("D", "."))
    if day.isdigit():
        day = ("19" if day > "9" else "20") + day
    if not (expiry := to_datetime(day, "mdy")):
        return None
    if match.re is _OCC and len(match["strike"]) == 8 and match["strike"].isdigit():
        strike /= 1000
    return Contract(
        match["root"], expiry, match["side"] == "C", strike, CRYPTO if match.re is _DERIBIT else UNITED_STATES
    )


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
    day = int(match["day"] or 15 + (FRIDAY - datetime(year, month + 1, 1).weekday()) % 7)
    expiry = to_datetime(f"{year}{month + 1:02}{day:02}")
    strike = float(match["strike"].replace("D", "."))
    return Contract(match["root"], expiry, not is_put, strike, UNITED_STATES) if expiry else None
