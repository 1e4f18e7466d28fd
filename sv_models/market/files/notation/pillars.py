"""The labels of a smile that is quoted by delta: ATM, 25D RR, bf10, 25C, or a bare 75%."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.underlyings import CURRENCIES

Kind = Literal["atm", "reversal", "butterfly", "market_strangle", "call", "put", "bare"]


class Pillar(NamedTuple):
    kind: Kind
    delta: float = 0.0
    """A decimal, without its sign."""


_KINDS: dict[Kind, str] = {
    "reversal": "rr|riskreversal|riskrev|r",
    "butterfly": "bf|fly|bfly|butterfly|str|strangle|b",
    "market_strangle": "ms|marketstrangle|mktstrangle",
    "call": "call|c",
    "put": "put|p",
}
_FILLER = re.compile(r"\(.*\)|volatility|vols?|sigma|(?<![a-z])iv|(?:(?<=call)|(?<=put)) [a-z]{3}$|[\s_%-]")
_ON_CURRENCY = re.compile(
    rf"(?i)(?:(?<=call[ _])|(?<=put[ _]))({CURRENCIES})(?![a-z])|(?<![a-z])({CURRENCIES})(?=[ _](?:call|put))"
)
_SIZE = r"(?:delta|d)?(\d\d?(?:\.\d+)?)(?:delta|d|δ)?"


@lru_cache(maxsize=1_024)
def read_pillar(cell: Cell) -> Pillar | None:
    """A bare number is a delta, in percent from 1 up, and a put's if it is negative."""
    text = text_of(cell).casefold()[:60]
    if (number := any_number(re.sub(r"(?<=\d) ?(d|delta|δ)$", "", text))) is not None:
        size = abs(number) / (100 if abs(number) >= 1 or "%" in text else 1)
        return Pillar("bare" if number > 0 else "put", size) if 0 < size < 1 else None
    key = _FILLER.sub("", _ON_CURRENCY.sub("", text))
    if key in ("atm", "atmf", "atms", "dn", "dns", "atmdns"):
        return Pillar("atm")
    for kind, words in _KINDS.items():
        if match := re.fullmatch(rf"{_SIZE}(?:{words})", key) or re.fullmatch(rf"(?:{words}){_SIZE}", key):
            size = float(match[1]) / (100 if float(match[1]) >= 1 else 1)
            return Pillar(kind, size) if size > 0 else None
    return None


def currency_of(label: str) -> str | None:
    """The currency that a call or put is on, as in `25D Call JPY` and `JPY Call 25D`."""
    match = _ON_CURRENCY.search(label)
    return (match[1] or match[2]).upper() if match else None


def are_pillars(cells: list[Cell], says_delta: bool) -> bool:
    """Whether these labels can only be a smile by delta. C90 could be a strike, and 90% a moneyness."""
    pillars = [pillar for cell in cells if (pillar := read_pillar(cell))]
    kinds = {pillar.kind for pillar in pillars}
    if len(pillars) < 2 or kinds == {"atm"}:
        return False
    if any(any_number(cell) and not read_pillar(cell) for cell in cells):
        return False
    if says_delta or "reversal" in kinds or ("atm" in kinds and "bare" not in kinds):
        return True
    if all(
        re.search(r"(?i)\d[ _]?(d|δ)", text_of(cell)) for cell in cells if read_pillar(cell) not in (None, ("atm", 0))
    ):
        return True
    sizes = sorted(pillar.delta for pillar in pillars)
    is_mirrored = all(abs(low + high - 1) < 1e-9 for low, high in zip(sizes, reversed(sizes), strict=True))
    return is_mirrored and kinds == {"bare"} and all("%" in text_of(cell) for cell in cells if read_pillar(cell))
