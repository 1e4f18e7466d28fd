"""Dates and time stamps as people write them. A datetime at midnight with no zone stands for a bare date."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from sv_models.market.exchange_clock import has_time
from sv_models.market.files.cells import Cell, text_of

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese, Dutch, Polish and Russian.
_MONTHS = {
    "Jan": "jan ene gen sty янв",
    "Feb": "feb fev lut фев",
    "Mar": "mar maa maer mrz mrt мар",
    "Apr": "apr avr abr kwi апр",
    "May": "may mai mag mei maj мая маи",
    "Jun": "jun juin giu cze июн",
    "Jul": "jul juil lug lip июл",
    "Aug": "aug aou ago sie авг",
    "Sep": "sep set wrz сен",
    "Oct": "oct okt ott out paz окт",
    "Nov": "nov lis ноя",
    "Dec": "dec dez dic gru дек",
}
_MONTH_NAMES = re.compile("|".join(rf"\b(?P<{m}>{s.replace(' ', '|')})" for m, s in _MONTHS.items()))
_ZONES = {
    **dict.fromkeys(("et", "est", "edt"), "America/New_York"),
    **dict.fromkeys(("ct", "cst", "cdt"), "America/Chicago"),
    **dict.fromkeys(("mt", "mst", "mdt"), "America/Denver"),
    **dict.fromkeys(("pt", "pst", "pdt"), "America/Los_Angeles"),
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("aet", "aest", "aedt"), "Australia/Sydney"),
    **dict.fromkeys(("nzst", "nzdt"), "Pacific/Auckland"),
    **dict.fromkeys(("utc", "gmt", "z"), "UTC"),
    "brt": "America/Sao_Paulo",
    "bst": "Europe/London",
    "sast": "Africa/Johannesburg",
    "msk": "Europe/Moscow",
    "ist": "Asia/Kolkata",
    "jst": "Asia/Tokyo",
    "hkt": "Asia/Hong_Kong",
    "sgt": "Asia/Singapore",
    "kst": "Asia/Seoul",
}
_ZONE = re.compile(
    r"(?:gmt|utc|(?<=:\d\d)(?:\.\d+)?) ?([-+])(\d\d?):?(\d\d)?\b"
    rf"|(?<![^\W\d_])((?:africa|america|asia|australia|europe|pacific|us)/[a-z_/]+|{'|'.join(_ZONES)})\b"
)
_CLOCK = re.compile(r"(下午|오후)? ?(?<!\d)(\d\d?)(?::| h )(\d\d)(?::(\d\d)(?:\.\d+)?)? ?(?:([ap])\.? ?m\b\.?)?")
_NUMERIC = re.compile(r"(?<![\d.,/-])(\d{1,4})([-/.])\s?(\d\d?)\2\s?(\d{1,4})(?!\d)")
_EARLIEST, _LATEST = 1950, 2200
FIRST_SERIAL, LAST_SERIAL = 20_000, 100_000
"""Numbers in this range are a spreadsheet's counts of days."""


@lru_cache(maxsize=4_096)
def to_datetime(cell: Cell, order: str = "mdy") -> datetime | None:
    """None unless the cell gives a day, a month and a year. `order` settles dates such as 01/02/2024."""
    moment = _as_written(cell, order)
    return moment.replace(tzinfo=None) if moment and not has_time(moment) else moment


def _as_written(cell: Cell, order: str) -> datetime | None:
    text = re.sub(r"^(\d\d)([,. ])(\d{3})\2(\d{3})$", r"\1\3\4", text_of(cell))  # 20240131 with digit groups
    try:
        if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", text):
            moment = _from_number(float(text.replace(",", ".")))
        else:
            moment = _from_text(text, order) if len(text) < 100 else None
    except (ValueError, KeyError, OverflowError, OSError):
        return None
    return moment if moment and _EARLIEST <= moment.year <= _LATEST else None


def keeping_midnight(cell: Cell, moment: datetime) -> datetime:
    """A stamp that spells out midnight, moved on by an instant so that it does not pass for a bare date.

    Workbooks and frames write their bare dates as `T00:00:00`, with no zone.
    """
    text = text_of(cell)
    is_unix = re.fullmatch(r"\d{10,}(\.\d*)?|[\d.]+e\+\d+", text)
    if has_time(moment) or not (is_unix or (":" in text and not text.endswith("T00:00:00"))):
        return moment
    written = next(filter(None, (_as_written(cell, order) for order in ("mdy", "dmy", "ymd"))), moment)
    return moment.replace(tzinfo=written.tzinfo) + timedelta(microseconds=1)


def possible_orders(cells: Iterable[Cell]) -> tuple[set[str], str | None]:
    """Which of dmy and mdy can read every cell, and a cell that they read differently."""
    orders, doubtful = {"dmy", "mdy"}, None
    for cell in cells:
        readings = {order: to_datetime(cell, order) for order in ("dmy", "mdy")}
        if readings["dmy"] != readings["mdy"]:
            # Nobody puts the month first in a date written with points.
            orders &= {order for order, moment in readings.items() if moment}
            if re.match(r"\d\d?\.\s?\d\d?\.", text_of(cell)) and readings["dmy"]:
                orders.discard("mdy")
            doubtful = doubtful or text_of(cell)
    return orders, doubtful


def date_in_name(name: str) -> datetime | None:
    """The one date in a file's or sheet's name, if it is written so that it cannot be misread."""
    pattern = r"(?<!\d)(\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_ ]?[A-Za-z]{3,9}[-_ ]?(?:\d{4}|\d\d))(?!\d)"
    found = {to_datetime(text.replace("_", "-")) for text in re.findall(pattern, name)} - {None}
    return found.pop() if len(found) == 1 else None


def _from_number(value: float) -> datetime | None:
    if FIRST_SERIAL <= value < LAST_SERIAL:
        return datetime(1899, 12, 30) + timedelta(seconds=round(value * 86_400))
    if _EARLIEST <= value / 10_000 <= _LATEST and value.is_integer():
        return datetime.fromisoformat(f"{value:.0f}")
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < value / per_second < 7e9:
            return datetime.fromtimestamp(value / per_second, UTC)
    return None


def _from_text(text: str, order: str) -> datetime | None:
    if re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:[\d:.]+(Z|[-+][\d:]+)?)?", text):
        return datetime.fromisoformat(text)
    text = text.casefold()
    zone, clock = _ZONE.search(text), _CLOCK.search(_ZONE.sub(" ", text))
    day = _day(_CLOCK.sub(" ", _ZONE.sub(" ", text)), order)
    if day is None or clock is None:
        return day
    half = "p" if clock[1] else clock[5]
    hour = int(clock[2]) % 12 + 12 * (half == "p") if half else int(clock[2])
    return day.replace(hour=hour, minute=int(clock[3]), second=int(clock[4] or 0), tzinfo=zone and _zone(zone))


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def _zone(match: re.Match[str]) -> tzinfo:
    if match[4]:
        return ZoneInfo(_ZONES.get(match[4]) or _zone_names()[match[4]])
    return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))


def _day(text: str, order: str) -> datetime | None:
    text = re.sub(r"[年月년월] ?", "-", text)
    if match := _NUMERIC.search(text):
        order = "ymd" if len(match[1]) > 2 else "mdy" if order == "ymd" and len(match[4]) > 2 else order
        part = dict(zip(order, (int(match[i]) for i in (1, 3, 4)), strict=True))
        century = 0 if part["y"] > 99 else 1900 if part["y"] >= 70 else 2000
        return datetime(century + part["y"], part["m"], part["d"])
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    words = re.findall(r"\d+|[^\W\d_]+", plain)
    months = [match.lastgroup for word in words if (match := _MONTH_NAMES.match(word))]
    # Spanish and Italian abbreviate Tuesday as "mar", and a weekday comes before the month.
    parts = [word if word.isdigit() else months[-1] for word in words if word.isdigit() or _MONTH_NAMES.match(word)]
    parts = parts[1:] if len(months) == 2 and not words[0].isdigit() else parts
    if len(parts) != 3 or sum(str(part).isdigit() for part in parts) != 2:
        return None
    from dateutil.parser import parse

    # The parser fills gaps from its default, so a date is complete only if two defaults give the same.
    first, second = (parse(" ".join(map(str, parts)), default=datetime(y, 1, y - 2000)) for y in (2004, 2008))
    return first if first == second else None
