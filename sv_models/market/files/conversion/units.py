"""Bringing columns to decimals, years and currency. A unit is inferred only where the other reading is absurd."""

import re

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.files.cell_table import Table
from sv_models.market.files.conversion.time_units import convert_times, days_between
from sv_models.market.files.notation.pillars import read_pillar
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import AMERICAN_NAMES, EUROPEAN_NAMES, currency_pair, is_pegged, underlying_of
from sv_models.market.files.vocabulary import is_headed_as_share
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions, Units
from sv_models.market.plausibility import HIGHEST_RATE
from sv_models.market.reading import Notes

_AS_VOLS = {"price": "implied_vol", "bid": "bid_vol", "ask": "ask_vol"}
_HIGHEST_DECIMAL_VOL, _USUAL_PEGGED_VOL, _LOWEST_PEGGED_VOL = 0.5, 0.2, 0.05
"""Below these, a vol by delta is a decimal: that of a floating underlying, of an unnamed one and of a pegged pair."""
_PEGGED_FLY = 0.08
"""A peg holds or breaks, so its butterflies are over this share of the vol. A floating pair's are about 3% to 6%."""
_LEAST_RATE_IN_PERCENT = 0.1
"""Beside a rate in percent, a rate of this size or more is in percent too."""
SAYS_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
_VOLS_IN_PERCENT = re.compile(r"\b(vols?|volatilit\w+|ivs?)\W+(in\W+)?(%|pct|per ?cent)", re.IGNORECASE)


def convert_units(quotes: Quotes, table: Table, options: ReadOptions, to_fit: bool, notes: Notes) -> None:
    if quotes.has("pillar"):
        _convert_pillars(quotes, options, notes)
    else:
        _convert_quotes(quotes, table, options, notes)
    convert_rates(quotes, options, notes)
    convert_times(quotes, table.title, options, to_fit, notes)


def _convert_pillars(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    """Risk reversals and butterflies are small, of either sign, and in the unit of the vols beside them."""
    for price, vol in _AS_VOLS.items():
        if quotes.has(price) and not quotes.has(vol):
            _rename(quotes, price, vol)
    quotes.fill("implied_vol", (quotes["bid_vol"] + quotes["ask_vol"]) / 2)
    quotes.fill("implied_vol_scale", quotes["bid_vol_scale"])
    quotes.discard("bid_vol", "ask_vol", "bid_vol_scale", "ask_vol_scale")
    kinds = np.array(each(lambda label: (p := read_pillar(label or "")) and p.kind, quotes["pillar"]), object)
    is_fly = (kinds == "butterfly") | (kinds == "market_strangle")
    is_vol = ~is_fly & (kinds != "reversal")
    units, typical = options.units, _typical(quotes.select(is_vol), "implied_vol")
    if not units.implied_vol and quotes.unmarked("implied_vol").any() and not typical >= 4:
        name = underlying_of(options.underlying or " ".join(quotes.distinct("underlying")))
        flies = quotes.select(is_fly).unmarked("implied_vol")
        _doubt_decimals(typical, name, flies if not is_vol.all() else None, notes)
    if in_percent := units.implied_vol == "percent" or (not units.implied_vol and typical >= 4):
        notes.understand("vols are in percent")
    quotes.scale("implied_vol", 0.01 if in_percent else 1)


def _doubt_decimals(typical: float, name: str, flies: Floats | None, notes: Notes) -> None:
    """A smile with `flies` is likely a currency's, whose vol is seldom 20% and, if it is pegged, may be 0.2%."""
    if pair := currency_pair(name):
        surely_decimal = _LOWEST_PEGGED_VOL if is_pegged(pair) else _HIGHEST_DECIMAL_VOL
    else:
        is_free = flies is None or name in EUROPEAN_NAMES | AMERICAN_NAMES
        surely_decimal = _HIGHEST_DECIMAL_VOL if is_free else _USUAL_PEGGED_VOL
    if typical < surely_decimal:
        return
    problem = f"vols near {typical:.3g}" if typical > 0 else "the quotes without a percent sign"
    cure = "read.units.implied_vol=decimal|percent"
    seems_floating = not pair and flies is not None and np.any(flies < _PEGGED_FLY * typical)
    if seems_floating and typical < _HIGHEST_DECIMAL_VOL:
        notes.warn(f"{problem} are taken as decimals, though a pegged pair's would be percentages; {cure} settles that")
    else:
        notes.ask(f"{problem} could be decimals or percentages", cure)


def _convert_quotes(quotes: Quotes, table: Table, options: ReadOptions, notes: Notes) -> None:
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
    is_share = not units.strike and is_headed_as_share(quotes.headers.get("strike", ""))
    if "strike" in table.cells and (units.strike == "moneyness" or quotes.has("strike_scale") or is_share):
        _rename(quotes, "strike", "moneyness")
    if units.strike == "thousandths" or (not units.strike and _in_thousandths(quotes, table)):
        quotes["strike"] = quotes["strike"] / 1000
        notes.understand("strikes are in thousandths")
    if table.is_matrix and quotes.has("implied_vol") and not units.implied_vol:
        _doubt_matrix(quotes, notes)
    for name in _AS_VOLS.values():
        quotes[name] = np.where(quotes[name] > 0, quotes[name], np.nan)  # 0 and −99.99 stand for none
        quotes.scale(name, 0.01 if _vols_in_percent(quotes, name, table.title, units, notes) else 1)
    quotes.scale("moneyness", 0.01 if _typical(quotes, "moneyness") > 10 else 1)
    for name in ("price", "last", "bid", "ask") if options.multiplier else ():
        quotes[name] = quotes[name] / (options.multiplier or 1)


def _rename(quotes: Quotes, old: str, new: str) -> None:
    quotes[new], quotes[f"{new}_scale"], quotes.headers[new] = quotes[old], quotes[f"{old}_scale"], quotes.headers[old]
    quotes.discard(old, f"{old}_scale")


def _typical(quotes: Quotes, name: str) -> float:
    values = quotes.unmarked(name)
    return float(np.median(values)) if values.size else np.nan


def _vols_in_percent(quotes: Quotes, name: str, title: str, units: Units, notes: Notes) -> bool:
    typical = _typical(quotes, name)
    if units.implied_vol or np.isnan(typical):
        return units.implied_vol == "percent"
    is_titled = _VOLS_IN_PERCENT.search(title)
    if typical >= 4:
        notes.understand("vols are in percent")
    elif typical > 2 or SAYS_PERCENT.search(quotes.headers[name]) or (is_titled and typical > _HIGHEST_DECIMAL_VOL):
        notes.ask(f"vols near {typical:.3g} could be decimals or percentages", "read.units.implied_vol=decimal|percent")
    elif is_titled:
        notes.warn(
            f"despite the title, vols near {typical:.3g} are taken as decimals; read.units.implied_vol settles that"
        )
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
    sizes = {name: np.abs(quotes.unmarked(name)).max(initial=0) for name in ("rate", "dividend_yield")}
    units = {name: getattr(options.units, name) for name in sizes}
    unknown = [name for name in sizes if units[name] is None and sizes[name] > 0]
    for name in unknown:
        if SAYS_PERCENT.search(quotes.headers[name]) or _carry_in_percent(quotes, options.spot):
            units[name] = "percent"
    for name, other in (("rate", "dividend_yield"), ("dividend_yield", "rate")):
        if name in unknown and not units[name]:
            if units[other] == "percent" and sizes[name] >= _LEAST_RATE_IN_PERCENT:
                units[name] = "percent"
                if name == "rate" and options.units.dividend_yield and sizes[name] <= HIGHEST_RATE:
                    notes.warn(f"a rate of {sizes[name]:g} is taken to be in percent too; read.units.rate settles that")
            elif sizes[name] > HIGHEST_RATE:
                notes.ask(f"a {name} of {sizes[name]:g} looks like a percentage", f"read.units.{name}=percent")
            elif units[other] == "percent":
                problem, cure = (
                    f"the {other} is in percent, but {name} may not be",
                    f"read.units.{name}=decimal|percent",
                )
                if name == "rate" and options.units.dividend_yield:
                    notes.warn(f"{problem}. It is taken as a decimal; {cure} settles that")
                else:
                    notes.ask(problem, cure)
            elif name == "rate" and not units[other] and sizes[other] > HIGHEST_RATE:
                notes.ask(
                    f"the {name} of {sizes[name]:g} may be a percentage too", f"read.units.{name}=decimal|percent"
                )
        if name in unknown and units[name]:
            notes.understand(f"{name} is in percent")
        quotes[f"{name}_scale"] = np.nan_to_num(quotes[f"{name}_scale"], nan=0.01 if units[name] == "percent" else 1)
    for name in ("rate", "dividend_yield"):
        quotes.scale(name, 1)
        quotes.discard(f"{name}_scale")


def _carry_in_percent(quotes: Quotes, spot: float | None) -> bool:
    """Whether ln(F/S), over (r − q) T as written, is about 1/100."""
    years = np.where(quotes.known("time_to_expiry_scale"), quotes["time_to_expiry"], days_between(quotes) / 365)
    with np.errstate(all="ignore"):
        ratios = np.log(quotes["forward"] / (spot or quotes["spot"])) / (
            (quotes["rate"] - quotes["dividend_yield"]) * years
        )
    ratios = ratios[np.isfinite(ratios)]
    return bool(ratios.size and 0.008 < np.median(ratios) < 0.012)
