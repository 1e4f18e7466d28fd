"""The spot, rates and dividends that the user gives."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from sv_models.arrays import Bools
from sv_models.errors import InputError
from sv_models.market.cash_dividends import Dividends, eve_doubts
from sv_models.market.exchange_clock import Clock
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.schedules import dated, load_curve, load_dividends
from sv_models.market.options import ReadOptions
from sv_models.market.plausibility import HIGHEST_RATE
from sv_models.market.reading import Notes

_RATES = {"rate": "rate_curve", "dividend_yield": "yield_curve"}


class GivenCarry:
    """The spot, rates and dividends among the options, with their files read once."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options = options
        given = {name: getattr(options, name) for name in _RATES}
        self._curves = {name: load_curve(name, v, options, notes) for name, v in given.items() if isinstance(v, str)}
        self._flat = {name: value for name, value in given.items() if isinstance(value, float)}
        self._dividends = load_dividends(options, notes)
        for name, value in self._flat.items():
            if abs(value) > HIGHEST_RATE and getattr(options.units, name) != "decimal":
                raise InputError(
                    f"read.{name}={value:g} looks like a percentage. Write read.{name}={value / 100:g}, or add "
                    f"read.units.{name}=decimal if it is meant"
                )

    def apply(
        self, quotes: Quotes, clock: Clock, on_path: Bools, has_pairs: Callable[[Quotes], bool], notes: Notes
    ) -> dict[str, Any]:
        """Set the columns that the options give. Returns the curves and dividends, as fields of a `Chain`."""
        time = np.where(quotes["time_to_expiry"] > 0, quotes["time_to_expiry"], np.nan)
        fields: dict[str, Any] = {"dividends": self._dividends_to_come(quotes, clock)}
        ex_dates = [when.date() for when, _ in self._dividends or () if isinstance(when, datetime)]
        for doubt in eve_doubts(clock, ex_dates, np.nanmax(time[on_path], initial=0), "read.exchange"):
            notes.warn(doubt)
        if self._options.spot is not None:
            quotes["spot"] = self._options.spot
        for name, value in self._flat.items():
            quotes[name] = value
        for name, curve_on in self._curves.items():
            fields[_RATES[name]] = curve_on(clock)
            quotes[name] = fields[_RATES[name]].integral(time) / time
        if self._options.rate is not None:
            quotes.discard("discount")
        if self._options.dividend_yield is not None and quotes.has("forward"):
            _weigh_forwards(quotes, has_pairs, notes)
        if self._options.dividends is not None:
            quotes.fill("dividend_yield", 0.0 if quotes.has("rate") or quotes.has("discount") else np.nan)
        for name in _RATES:
            if np.any(np.abs(quotes[name]) > HIGHEST_RATE / 2) and not getattr(self._options.units, name):
                notes.warn(f"{name} reaches {np.nanmax(np.abs(quotes[name])):.1%} a year; was it written in percent?")
        quotes.fill("discount", np.exp(-(quotes["rate"] * time).clip(-50, 50)))
        return fields

    def _dividends_to_come(self, quotes: Quotes, clock: Clock) -> Dividends:
        if not self._dividends:
            return ()
        series = set(zip(quotes["expiry"], quotes["time_to_expiry"].tolist(), strict=True))
        expiries = [(day and day.date(), years) for day, years in series]

        def years_to(when: float | datetime) -> float:
            if isinstance(when, datetime):
                return dated(clock, "a dividend's date").ex_dividend(when.date(), expiries)
            return when

        points = sorted((years_to(when), amount) for when, amount in self._dividends)
        return tuple((years, amount) for years, amount in points if years > 0 and amount > 0)


def _weigh_forwards(quotes: Quotes, has_pairs: Callable[[Quotes], bool], notes: Notes) -> None:
    """A given yield replaces the file's forwards if it can. With no rate, the two give the rate."""
    if not quotes.has("spot"):
        notes.warn("read.dividend_yield is not used: with no spot, the file's forwards stand")
    elif quotes.has("rate") or quotes.has("discount") or has_pairs(quotes):
        quotes.discard("forward")
        notes.assume("read.dividend_yield replaces the file's forwards")
    else:
        with np.errstate(all="ignore"):
            carry = np.log(quotes["forward"] / quotes["spot"]) / quotes["time_to_expiry"]
        quotes["rate"] = np.where(np.isfinite(carry), quotes["dividend_yield"] + carry, np.nan)
        notes.assume("the rate is the one that the spot, the forwards and read.dividend_yield imply")
