"""Bringing columns to decimals, years and currency. A unit is inferred only where the other reading is absurd."""

import re
from datetime import timedelta

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.files.cell_table import Table
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.vocabulary import key_of
from sv_models.market.grouping import group_ids, groups
from sv_models.market.options import ReadOptions, Units
from sv_models.market.plausibility import HIGHEST_RATE
from sv_models.market.reading import Notes

_AS_VOLS = {"price": "implied_vol", "bid": "bid_vol", "ask": "ask_vol"}
_SAYS_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)


def convert_units(quotes: Quotes, table: Table, options: ReadOptions, to_fit: bool, notes: Notes) -> None:
    units = options.units
    vols = quotes["implied_vol"]
    around = ((quotes["bid"] <= vols) & (vols <= quotes["ask"]))[quotes.known("bid") & (vols > 0)]
    if not units.price and around.size > 3 and around.mean() > 0.9:
        notes.understand("bid and ask are vols, since they enclose implied_vol")
        _rename(quotes, "bid", "bid_vol")
        _rename(quotes, "ask", "ask_vol")
    for price, vol in _AS_VOLS.items():
        if price in table.cells and price in quotes.columns and (units.price == "vol" or quotes.has(f"{price}_scale")):
            _rename(quotes, price, vol)
    if "strike" in table.cells and (units.strike == "moneyness" or quotes.has("strike_scale")):
        _rename(quotes, "strike", "moneyness")
    if units.strike == "thousandths" or (not units.strike and _in_thousandths(quotes, table)):
        quotes["strike"] = quotes["strike"] / 1000
        notes.understand("strikes are in thousandths")
    if table.is_matrix and quotes.has("implied_vol") and not units.implied_vol:
        _doubt_matrix(quotes, notes)
    for name in _AS_VOLS.values():
        quotes[name] = np.where(quotes[name] > 0, quotes[name], np.nan)  # 0 and −99.99 stand for none
        _scale(quotes, name, 0.01 if _vols_in_percent(quotes, name, units, notes) else 1)
    _scale(quotes, "moneyness", 0.01 if _typical(quotes, "moneyness") > 10 else 1)
    convert_rates(quotes, options, notes)
    _convert_times(quotes, options, to_fit, notes)


def _rename(quotes: Quotes, old: str, new: str) -> None:
    quotes[new], quotes[f"{new}_scale"], quotes.headers[new] = quotes[old], quotes[f"{old}_scale"], quotes.headers[old]
    quotes.discard(old, f"{old}_scale")


def _unmarked(quotes: Quotes, name: str) -> Floats:
    """The values whose cells do not state their unit."""
    return quotes[name][quotes.known(name) & ~quotes.known(f"{name}_scale")]


def _typical(quotes: Quotes, name: str) -> float:
    values = _unmarked(quotes, name)
    return float(np.median(values)) if values.size else np.nan


def _scale(quotes: Quotes, name: str, factor: float) -> None:
    if name in quotes.columns:
        # Dividing by 100 gives 41.26 the very float that 0.4126 has, more often than multiplying by 0.01 does.
        quotes[name] = quotes[name] / (1 / np.nan_to_num(quotes[f"{name}_scale"], nan=factor))
        quotes.discard(f"{name}_scale")


def _vols_in_percent(quotes: Quotes, name: str, units: Units, notes: Notes) -> bool:
    typical = _typical(quotes, name)
    if units.implied_vol or np.isnan(typical):
        return units.implied_vol == "percent"
    if typical >= 4:
        notes.understand("vols are in percent")
    elif typical > 2 or _SAYS_PERCENT.search(quotes.headers[name]):
        notes.ask(f"vols near {typical:.3g} could be decimals or percentages", "read.units.implied_vol=decimal|percent")
    return typical >= 4


def _doubt_matrix(quotes: Quotes, notes: Notes) -> None:
    """Across the strikes of one expiry, prices span orders of magnitude and vols do not."""
    expiries = group_ids(quotes["expiry"], quotes["time_to_expiry"])
    values = quotes["implied_vol"]
    ranges = [values[rows].max() / values[rows].min() for rows in groups(expiries, values > 0)]
    if ranges and np.median(ranges) > 8:
        notes.ask(
            "the matrix varies more like prices than like vols (if they are vols, set read.units.implied_vol)",
            "read.units.price=currency",
            "read.type=call|put",
        )


def _in_thousandths(quotes: Quotes, table: Table) -> bool:
    """Whether the vendor writes strikes times 1000, and nobody has divided them since."""
    if not (table.vendor and table.vendor.strikes_in_thousandths and quotes.has("strike")):
        return False
    strikes = quotes["strike"][quotes.known("strike")]
    for name in ("forward", "spot"):
        if quotes.has(name):
            return bool(np.median(strikes) > 30 * _typical(quotes, name))
    # The price of an option in the money is of the order of the strikes' range.
    return bool(np.all(strikes % 5 == 0) and np.median(strikes) > 200 * np.nan_to_num(quotes["bid"]).max())


def convert_rates(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    """A rate that looks like a percentage is taken as one if the header says so or the forwards bear it out."""
    in_percent = False
    for name in ("rate", "dividend_yield"):
        unit, values = getattr(options.units, name), _unmarked(quotes, name)
        largest = np.abs(values).max(initial=0)
        if unit is None and largest > 0:
            if (
                _SAYS_PERCENT.search(quotes.headers[name])
                or (in_percent and largest > 0.1)
                or _carry_in_percent(quotes)
            ):
                unit = "percent"
                notes.understand(f"{name} is in percent")
            elif largest > HIGHEST_RATE:
                notes.ask(f"a {name} of {largest:g} looks like a percentage", f"read.units.{name}=percent")
            elif in_percent:
                notes.ask(f"the rate is in percent, but {name} may not be", f"read.units.{name}=decimal|percent")
        in_percent = unit == "percent"
        quotes[f"{name}_scale"] = np.nan_to_num(quotes[f"{name}_scale"], nan=0.01 if in_percent else 1)
    for name in ("rate", "dividend_yield"):
        _scale(quotes, name, 1)
        quotes.discard(f"{name}_scale")


def _carry_in_percent(quotes: Quotes) -> bool:
    """Whether ln(F/S), over (r − q) T as written, is about 1/100."""
    years = np.where(quotes.known("time_to_expiry_scale"), quotes["time_to_expiry"], _days_between(quotes) / 365)
    with np.errstate(all="ignore"):
        ratios = np.log(quotes["forward"] / quotes["spot"]) / ((quotes["rate"] - quotes["dividend_yield"]) * years)
    ratios = ratios[np.isfinite(ratios)]
    return bool(ratios.size and 0.008 < np.median(ratios) < 0.012)


def _days_between(quotes: Quotes) -> Floats:
    if not quotes.has("quote_date", "expiry"):
        return np.full(len(quotes), np.nan)
    pairs = zip(quotes["quote_date"], quotes["expiry"], strict=True)
    return np.array([end.toordinal() - start.toordinal() if start and end else np.nan for start, end in pairs], float)


def _convert_times(quotes: Quotes, options: ReadOptions, to_fit: bool, notes: Notes) -> None:
    """Dates are preferred to a vendor's rounded count of days or years, but not to our own `time_to_expiry`."""
    if not quotes.has("time_to_expiry"):
        return
    header, unit = quotes.headers["time_to_expiry"], options.units.time_to_expiry
    values, days = _unmarked(quotes, "time_to_expiry"), _days_between(quotes)
    dated = quotes.has("expiry") and (quotes.has("quote_date") or options.quote_date is not None)
    if dated and not unit and "time_to_expiry" not in quotes.exact:
        quotes.discard("time_to_expiry", "time_to_expiry_scale")
        notes.ignored.append(header)
        return
    unit = unit or ("days" if re.search(r"day|dte", key_of(header)) else None)
    if not unit and values.size and not np.any(np.abs(quotes["time_to_expiry"] - days / 365) < 0.1):
        doubtful = np.all(values % 1 == 0) and (values.min() > 5 or values.max() > 15)
        # Nobody lists options so long, but people do price them.
        if values.max() > 30 or (doubtful and to_fit):
            _ask_about_days(quotes, header, values.max(), notes)
            return
        if doubtful and values.max() not in (10, 15, 20, 25):
            notes.warn(
                f"{header} is taken as years, up to {values.max():g}; for days, add read.units.time_to_expiry=days"
            )
    _scale(quotes, "time_to_expiry", 1 / 365 if unit == "days" else 1)
    years = quotes["time_to_expiry"]
    for row in np.flatnonzero(np.abs(years - days / 365) > 0.05 * years + 4 / 365)[:1]:
        raise InputError(
            f"{quotes.where(row)}: a time to expiry of {years[row]:g} years contradicts the dates, {days[row]:g} days "
            "apart. Add read.units.time_to_expiry=days if it is in days, or +read.columns.time_to_expiry=null to "
            "use the dates"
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
