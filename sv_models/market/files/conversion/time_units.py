"""The unit of a column of times to expiry: by the dates beside it if there are any, and else by its header and size."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import words_of
from sv_models.market.grouping import each
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

TRADING_DAYS = 252
_TRADING_YEARS = (239, 263)
"""The range of the trading days that people count in a year."""
_PER_YEAR = {"trading days": TRADING_DAYS, "days": 365, "months": 12, "weeks": 365 / 7, "hours": 365 * 24}
_UNIT_WORDS = {
    "trading days": r"(trading|business|working) ?days|days (trading|business|working)",
    "days": r"day|dte",
    "months": r"\b(months?|mths?|mos?)\b",
    "weeks": r"\b(weeks?|wks?)\b",
    "hours": r"\b(hours?|hrs?)\b",
}
_TITLE_WORDS = {
    "trading days": "(trading|business|working) days",
    **{unit: unit for unit in _PER_YEAR if " " not in unit},
}
_SAYS_YEARS = re.compile(r"(?i)years?|\byrs?\b|[(\[]y[)\]]")
_INITIALS = {"d": "days", "m": "months", "w": "weeks", "h": "hours"}


def unit_in_header(header: str) -> tuple[str, float]:
    """The unit that a header names, or else years, and how many make a year. An initial counts only in brackets."""
    text = " ".join(words_of(header))
    initial = re.search(r"[(\[](\w)[)\]]", header.casefold())
    units = (unit for unit, words in _UNIT_WORDS.items() if re.search(words, text))
    unit = next(units, _INITIALS.get(initial[1] if initial else "", "years"))
    return unit, _PER_YEAR.get(unit, 1)


def days_between(quotes: Quotes) -> Floats:
    if not quotes.has("quote_date", "expiry"):
        return np.full(len(quotes), np.nan)
    starts, ends = (
        each(lambda day: day.toordinal() if day else np.nan, quotes[name]) for name in ("quote_date", "expiry")
    )
    return np.array(ends, float) - np.array(starts, float)


def convert_times(quotes: Quotes, title: str, options: ReadOptions, to_fit: bool, notes: Notes) -> None:
    """Dates are preferred to a vendor's rounded count of days or years, but not to our own `time_to_expiry`."""
    if not quotes.has("time_to_expiry"):
        return
    header, unit = quotes.headers["time_to_expiry"], options.units.time_to_expiry
    values = quotes.unmarked("time_to_expiry")
    dated = quotes.has("expiry") and (quotes.has("quote_date") or options.quote_date is not None)
    if dated and not unit and "time_to_expiry" not in quotes.exact:
        quotes["vendor_time"] = np.where(quotes.known("time_to_expiry_scale"), np.nan, quotes["time_to_expiry"])
        quotes.headers["vendor_time"] = header
        quotes.discard("time_to_expiry", "time_to_expiry_scale")
        notes.ignored.append(header)
        return
    named, per_year = unit_in_header(header)
    step = None if unit or dated else _step_per_day(quotes)
    if unit not in (None, "years", "days"):
        quotes.scale("time_to_expiry", 1 / _PER_YEAR[str(unit).replace("_", " ")])
        return
    if named not in ("years", "days") and values.size and not (unit or step):
        notes.assume(f"{header} counts {named}, {per_year:.4g} to a year (read.units.time_to_expiry overrules that)")
        quotes.scale("time_to_expiry", 1 / per_year)
        return
    is_open = named == "years" and not (unit or step or dated or _SAYS_YEARS.search(header))
    if is_open and values.size and _ask_for_unit(quotes, title, values, to_fit, notes):
        return
    in_days = (unit or named).endswith("days")
    is_sure = bool(unit) or in_days
    if step:
        if abs(np.log(step.size)) < step.slack or (abs(np.log(365 * step.size)) < step.slack and not step.is_over_252):
            if in_days and step.size < 0.1:
                notes.assume(f"{header} is in years, as its steps between the expiry dates show")
            elif not in_days and step.size > 0.1:
                _ask_about_days(quotes, header, values.max(), notes)
                return
            in_days, is_sure = step.size > 0.1, True
            _doubt_year(quotes, step, notes)
        else:
            _ask_for_date(quotes, step, notes)
            return
    if not is_sure and values.size and not np.any(np.abs(quotes["time_to_expiry"] - days_between(quotes) / 365) < 0.1):
        doubtful = np.all(values % 1 == 0) and (values.min() > 5 or values.max() > 15)
        # Nobody lists options so long, but people do price them.
        if values.max() > 30 or (doubtful and to_fit):
            _ask_about_days(quotes, header, values.max(), notes)
            return
        if doubtful and values.max() not in (10, 15, 20, 25):
            notes.warn(
                f"{header} is taken as years, up to {values.max():g}; for days, add read.units.time_to_expiry=days"
            )
    if in_days and not (unit or dated or step) and to_fit and values.size and values.max() < 3 and np.any(values % 1):
        problem = f"{header} is at most {values.max():.3g}, which looks like years, not days"
        if values.max() < options.filters.min_days:
            notes.ask(f"{problem} (if it is days, say so instead)", "read.units.time_to_expiry=years")
        else:
            notes.warn(f"{problem}; if it is years, add read.units.time_to_expiry=years")
    quotes.scale("time_to_expiry", 1 / 365 if in_days else 1)


def _ask_for_unit(quotes: Quotes, title: str, values: Floats, to_fit: bool, notes: Notes) -> bool:
    """Whether a title, or the numbers themselves, speak against years. A title may be about something else."""
    header, text = quotes.headers["time_to_expiry"], " ".join(words_of(title))
    mentions = (unit for unit, words in _TITLE_WORDS.items() if re.search(rf"(?<!\d )\b({words})\b", text))
    if (unit := next(mentions, None)) and np.median(values) >= 1:
        problem = f"{header} has no unit, but the title speaks of {unit} (if it is years, say so instead)"
        notes.ask(problem, f"read.units.time_to_expiry={unit.replace(' ', '_')}")
        return True
    if "time_to_expiry" in quotes.exact or _SAYS_YEARS.search(title) or not _are_months(values):
        return False
    problem, cure = f"{header} has no unit, and runs like months", "read.units.time_to_expiry=months"
    if to_fit:
        notes.ask(f"{problem} (if it is years, say so instead)", cure)
    else:
        notes.warn(f"{problem}. It is taken as years; for months, add {cure}")
    return to_fit


def _are_months(values: Floats) -> bool:
    """Beyond six, the usual tenors in months are all multiples of three, and those in years are not."""
    return bool(np.all(values % np.where(values > 6, 3, 1) == 0) and {3, 6} <= set(values) and values.max() > 6)


@dataclass(frozen=True)
class _Step:
    """How much the times grow for each calendar day between the first expiry and the last."""

    size: float
    slack: float
    """How far the logarithm of `size` may be off, for rounding, hours and weekends."""
    first_expiry: date
    first_time: float
    span: int
    """The calendar days from the first expiry to the last."""

    @property
    def is_over_252(self) -> bool:
        """Whether they are calendar days over the trading days of a year, a common slip."""
        return abs(self.size * TRADING_DAYS - 1) < 0.005


def _step_per_day(quotes: Quotes) -> _Step | None:
    rows = np.flatnonzero(
        quotes.known("expiry") & quotes.known("time_to_expiry") & ~quotes.known("time_to_expiry_scale")
    )
    days, times = np.array(each(date.toordinal, quotes["expiry"][rows])), quotes["time_to_expiry"][rows]
    if not rows.size or not (span := np.ptp(days)):
        return None
    first, last = times[days == days.min()], times[days == days.max()]
    rise = np.median(last) - np.median(first)
    if rise <= 0 or max(np.ptp(first), np.ptp(last)) > 0.1 * rise:
        return None
    return _Step(rise / span, 0.04 + 4 / span, date.fromordinal(days.min()), float(np.median(first)), int(span))


def _doubt_year(quotes: Quotes, step: _Step, notes: Notes) -> None:
    """Expiries a few days apart cannot tell trading days from calendar days, but they do show a short year."""
    times = quotes.unmarked("time_to_expiry")
    rounding = next((10.0**-digits for digits in range(7) if np.allclose(times, times.round(digits), 0, 1e-9)), 0)
    year = 1 / step.size
    if _TRADING_YEARS[0] < year < _TRADING_YEARS[1] and step.span * (step.size - 1 / 365) > rounding:
        unmap = " +read.columns.time_to_expiry=null" * ("time_to_expiry" in quotes.exact)
        notes.warn(
            f"{quotes.headers['time_to_expiry']} grows by 1/{year:.0f} for each day between the expiries. If it counts "
            f"calendar days, the times are {365 / year - 1:.0%} too long; to go by the dates, add "
            f"read.quote_date=YYYY-MM-DD{unmap}"
        )


def _ask_for_date(quotes: Quotes, step: _Step, notes: Notes) -> None:
    header, today, kind = quotes.headers["time_to_expiry"], "YYYY-MM-DD", "is in neither years nor days"
    if step.is_over_252 and 0 <= step.first_time < 100:
        today = str(step.first_expiry - timedelta(round(step.first_time * TRADING_DAYS)))
        kind = f"is calendar days over {TRADING_DAYS}, which is no time in years"
    elif 0.6 < step.size < 0.8:
        kind = "counts trading days"
    unmap = ["+read.columns.time_to_expiry=null"] if "time_to_expiry" in quotes.exact else []
    notes.ask(
        f"by the expiry dates, {header} {kind}; with a quote date, the dates are used",
        f"read.quote_date={today}",
        *unmap,
    )


def _ask_about_days(quotes: Quotes, header: str, longest: float, notes: Notes) -> None:
    problem = f"{header} reaches {longest:g}, which looks like days, not years"
    pairs = set(zip(quotes["expiry"], quotes["time_to_expiry"], strict=True))
    starts = {(end - timedelta(days=round(days))).date() for end, days in pairs if end and 0 <= days < 20_000}
    if len(starts) == 1 and not quotes.has("quote_date") and "time_to_expiry" not in quotes.exact:
        notes.ask(
            f"there is no quote date; {problem}, and would put it on {min(starts)}", f"read.quote_date={min(starts)}"
        )
    else:
        notes.ask(f"{problem} (if it is years, say so instead)", "read.units.time_to_expiry=days")
