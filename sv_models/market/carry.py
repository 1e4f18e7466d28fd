"""A forward and a discount factor for every quote: given, built from rates and dividends, or inferred."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.errors import InputError
from sv_models.market.curve import Curve
from sv_models.market.files.schedules import load_curve, load_dividends
from sv_models.market.forwards import Pairs, Parity, fit_parity
from sv_models.market.options import ReadOptions
from sv_models.market.plausibility import HIGHEST_RATE
from sv_models.market.quotes import Quotes, groups
from sv_models.market.report import Notes, listing

_RATES = {"rate": "rate_curve", "dividend_yield": "yield_curve"}


class Carry:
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

    def apply(self, quotes: Quotes, today: date | None, notes: Notes) -> dict[str, Any]:
        """Set the columns that the options give. Returns the curves and dividends, as fields of a `Chain`."""
        time = np.where(quotes["time_to_expiry"] > 0, quotes["time_to_expiry"], np.nan)
        fields: dict[str, Any] = {"dividends": tuple(self._dividends(today))}
        if self._options.spot is not None:
            quotes["spot"] = self._options.spot
        for name, value in self._flat.items():
            quotes[name] = value
        for name, curve_on in self._curves.items():
            fields[_RATES[name]] = curve_on(today)
            quotes[name] = fields[_RATES[name]].integral(time) / time
        if self._options.rate is not None:
            quotes.discard("discount")
        if self._options.dividend_yield is not None and quotes.has("forward"):
            quotes.discard("forward")
            notes.assume("read.dividend_yield replaces the file's forwards")
        if self._options.dividends is not None:
            quotes.fill("dividend_yield", 0.0 if quotes.has("rate") or quotes.has("discount") else np.nan)
        for name in _RATES:
            if np.any(np.abs(quotes[name]) > HIGHEST_RATE / 2) and not getattr(self._options.units, name):
                notes.warn(f"{name} reaches {np.nanmax(np.abs(quotes[name])):.1%} a year; was it written in percent?")
        quotes.fill("discount", np.exp(-(quotes["rate"] * time).clip(-50, 50)))
        return fields


@dataclass(frozen=True)
class Inferred:
    """What was left to parity."""

    forward: bool
    discount: bool


def what_to_infer(quotes: Quotes, has_pairs: bool, on_path: Bools, future: Bools, notes: Notes) -> Inferred:
    """Ask for whatever neither the file, the options nor parity can supply.

    `on_path` marks the contracts that need the path of the carry, and `future` those whose forward is their spot.
    """
    has_discount = quotes.has("discount") or quotes.has("rate")
    is_given = quotes.has("forward") or (quotes.has("spot", "dividend_yield") and (has_discount or has_pairs))
    if not is_given and not has_pairs and future.all():
        notes.ask("there is no futures price: add a forward column, or give one for all expiries", "read.spot=PRICE")
    elif not is_given and not has_pairs:
        absent = {"spot": not quotes.has("spot"), "rate": not has_discount}
        absent["dividend_yield"] = not quotes.has("dividend_yield")
        names = [name for name in absent if absent[name]]
        notes.ask(
            "there is no forward, and no prices of calls and puts at the same strikes to infer it from, so it takes "
            f"a spot, a rate and a dividend yield (decimals, or 0); missing: {', '.join(names)}",
            *(f"read.{name}={'PRICE' if name == 'spot' else 'DECIMAL'}" for name in names),
        )
    if (on_path & ~future).any() and not quotes.has("spot"):
        problem = "early exercise, barriers and cash dividends need the spot"
        notes.ask(f"{problem} (for options on futures, add read.underlying_type=future instead)", "read.spot=PRICE")
    if on_path.any() and is_given and not (has_discount or has_pairs):
        notes.ask("early exercise, barriers and cash dividends need the rate", "read.rate=DECIMAL")
    return Inferred(forward=not is_given, discount=not has_discount and has_pairs)


def coin_to_currency(quotes: Quotes, pairs: Pairs, notes: Notes) -> None:
    """A premium in coin is the undiscounted price over the forward, so parity reads call − put = 1 − K/F."""
    for rows in groups(pairs.time) if not quotes.has("forward") else ():
        near = rows[np.argsort(np.abs(pairs.gap[rows]))[:7]]
        forward = np.median(pairs.strike[near] / np.maximum(1 - pairs.gap[near], 1e-9))
        quotes.fill("forward", np.where(quotes["time_to_expiry"] == pairs.time[rows[0]], forward, np.nan))
    quotes.fill("discount", 1.0)
    quotes.fill("forward", _from_spot(quotes, (), None))
    for name in ("price", "bid", "ask"):
        quotes[name] = quotes[name] * quotes["forward"] * quotes["discount"]
    notes.assume("prices are in coin, and are converted at the forward")


def set_forwards(
    quotes: Quotes, pairs: Pairs, calls: Ints, inferred: Inferred, early: bool, fields: dict[str, Any], notes: Notes
) -> None:
    """`calls` are the rows of the pairs' calls, and `early` says whether they can be exercised before expiry."""
    time, parity = quotes["time_to_expiry"], None
    if quotes.has("discount"):
        known = quotes["discount"][calls] > 0
        pairs, calls = pairs.select(known), calls[known]
    if pairs.time.size:
        spot = float(np.nanmedian(quotes["spot"])) if quotes.has("spot") else np.nan
        parity = fit_parity(pairs, quotes["discount"][calls] if quotes.has("discount") else None, spot, early)
    if parity and not inferred.discount and not early and quotes.has("discount"):
        _compare_rates(pairs, quotes["discount"][calls], notes)
    if parity and inferred.discount:
        quotes["discount"] = parity.at(parity.discount, time)
        quotes.fill("discount", np.exp(-parity.rate * time.clip(0, 100)))
        notes.understand("discount factors come from put-call parity")
        # Over a few weeks, even a poor rate moves the discount factor too little to matter.
        if parity.rate_error > max(0.01, 0.003 / parity.time.max()):
            notes.warn(
                f"parity fixes the rate poorly ({parity.rate:.1%} ± {parity.rate_error:.1%}); add read.rate=DECIMAL"
            )
        elif early:
            notes.assume("the rate is estimated from American prices, which show it poorly (read.rate is better)")
    elif not quotes.has("discount"):
        quotes["discount"] = 1.0
        fits_prices = quotes.has("price") and not quotes.has("implied_vol")
        (notes.warn if fits_prices else notes.assume)("no rate is given, so nothing is discounted (read.rate sets one)")
    if parity and inferred.forward:
        quotes["forward"] = parity.at(parity.forward, time)
        quotes["forward_doubt"] = parity.at(parity.doubt, time)
        notes.understand("forwards come from put-call parity")
        return
    quotes.fill("forward", _from_spot(quotes, fields["dividends"], fields.get("rate_curve")))
    if parity:
        _compare(quotes, parity, early, notes)


def _from_spot(quotes: Quotes, dividends: tuple[tuple[float, float], ...], curve: Curve | None) -> Floats:
    """The spot grown at r − q, less each dividend grown from its ex-date."""
    time = np.where(quotes["time_to_expiry"] > 0, quotes["time_to_expiry"], np.nan)
    discount = np.where(quotes["discount"] > 0, quotes["discount"], np.nan)
    growth = -np.log(discount) - (quotes["dividend_yield"] * time).clip(-50, 50)
    forward = quotes["spot"] * np.exp(growth)
    for when, amount in dividends:
        # A curve bends the path of the carry, and leaves its end where it is.
        bend = curve.integral(when) - curve.integral(time) * when / time if curve else 0
        share = np.minimum(when / time, 1)
        forward -= np.where(when <= time, amount * np.exp(growth * (1 - share) - np.where(share < 1, bend, 0)), 0)
    return forward


def _compare_rates(pairs: Pairs, discount: Floats, notes: Notes) -> None:
    """This is what catches a rate of 0.1 that meant 0.1%."""
    implied = fit_parity(pairs, None, np.nan)
    excess = float(np.median(np.log(implied.at(implied.discount, pairs.time) / discount) / pairs.time))
    if abs(excess) > 0.02 + 4 * implied.rate_error:
        side = "above" if excess > 0 else "below"
        notes.warn(f"the rate given is {abs(excess):.1%} {side} the one in put-call parity; is it in the right unit?")


def _compare(quotes: Quotes, parity: Parity, early: bool, notes: Notes) -> None:
    time, given = quotes["time_to_expiry"], quotes["forward"]
    implied = parity.at(parity.forward, time)
    allowed = 2 * parity.at(parity.doubt, time) + implied * (0.001 + 0.02 * time * early)
    if (wrong := np.abs(given - implied) > allowed).any():
        row = int(np.argmax(np.where(wrong, np.abs(given / implied - 1), 0)))
        notes.warn(
            f"the forwards given contradict put-call parity at {name_expiries(quotes, wrong)}: {given[row]:.6g} "
            f"against {implied[row]:.6g} at worst. To use parity, leave out the forward or the dividend yield "
            "(+read.columns.forward=null, +read.columns.dividend_yield=null)"
        )


def name_expiries(quotes: Quotes, rows: Bools) -> str:
    """The expiries of some quotes, for a message."""
    times, firsts = np.unique(quotes["time_to_expiry"][rows], return_index=True)
    days = quotes["expiry"][rows][firsts]
    return listing((day.date() if day else f"{time:.4g} years" for time, day in zip(times, days, strict=True)), 4)
