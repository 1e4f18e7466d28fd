"""Smiles by delta: from vols at the money, risk reversals and butterflies, or vols by delta, to strikes and vols."""

import re
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Ints
from sv_models.market.cleaning.delta_strikes import Deltas
from sv_models.market.cleaning.draft import Draft, step, without_rows
from sv_models.market.cleaning.forwards import forwards_from_spot
from sv_models.market.files.notation.pillars import Pillar, currency_of, read_pillar
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import COINS, EUROPEAN_NAMES, VOLATILITY_INDEXES, currency_pair
from sv_models.market.grouping import groups, median
from sv_models.market.reading import refusal

_WINGS = ("butterfly", "market_strangle")
_LAST_SPOT_DELTA = 2.0
"""Years. Beyond this, the FX market quotes forward deltas."""
_ROLL = 0.03
"""Years. A tenor may end this much later by the calendar."""
_CLEAR_SKEW = 0.1
"""Vols at the two ends of a smile that differ by this share show which way it leans."""
_LEAST_DOLLAR_SPOT = 2
"""No currency is worth this many dollars, so at such a spot the dollar is the first of the pair."""


@dataclass(frozen=True)
class _Conventions:
    delta: str
    atm: str
    butterfly: str
    last_spot_delta: float
    """The longest life that has a spot delta, in years."""


@step(
    needs="schedules pillar time_to_expiry underlying spot dividend_yield",
    peeks="discount",
    changes="strike type implied_vol forward",
)
def set_delta_strikes(draft: Draft) -> None:
    """The row of a risk reversal becomes its call, and that of the butterfly its put."""
    quotes = draft.quotes
    if not quotes.has("pillar"):
        return
    pillars = [_pillar(draft, row) for row in range(len(quotes))]
    conventions = _conventions(draft, pillars)
    quotes.fill("forward", forwards_from_spot(quotes, draft.schedules["dividends"], draft.schedules.get("rate_curve")))
    time = quotes["time_to_expiry"]
    foreign = np.exp(-(quotes["dividend_yield"] * time).clip(-50, 50))
    if quotes.has("spot", "discount"):
        foreign = quotes["forward"] * quotes["discount"] / quotes["spot"]
    has_spot_delta = (time <= conventions.last_spot_delta + _ROLL) & np.array([p.kind != "atm" for p in pillars])
    foreign[~np.isin(time, time[has_spot_delta])] = 1.0
    if conventions.atm == "spot" and not quotes.has("spot"):
        draft.notes.stop(quotes.name, "the vol at the money is struck at the spot", "read.spot=PRICE")
    if has_spot_delta.any() and np.isnan(foreign[has_spot_delta]).all():
        missing = ["read.spot=PRICE"] * (not quotes.has("spot")) + ["read.rate=DECIMAL"] * (not quotes.has("discount"))
        problem = "spot deltas need the spot and the domestic rate (for forward deltas, set read.delta instead)"
        draft.notes.stop(quotes.name, problem, *missing)
    quotes.drop(time <= 0, "expired")
    quotes["strike"] = np.nan
    for rows in groups(time, quotes.live & (time > 0) & (foreign > 0)):
        spot, forward = (quotes[name][rows[0]] for name in ("spot", "forward"))
        atm = {"delta_neutral": None, "spot": np.log(spot / forward) if forward > 0 else np.nan}.get(conventions.atm, 0)
        deltas = Deltas(time[rows[0]], foreign[rows[0]], conventions.delta.endswith("adjusted"), atm)
        _set_smile(quotes, _by_pillar(draft, rows, pillars), deltas, conventions.butterfly)
    if (lost := quotes.live & ~quotes.known("strike")).any():
        row = int(lost.argmax())
        draft.notes.warn(
            f"{lost.sum():,} quotes by delta are left out, the first being {quotes['pillar'][row]} in "
            f"{quotes.where(row)}: no strike has that delta, no smile reprices its market strangle, or its vol at "
            "the money, risk reversal, butterfly or forward is missing"
        )
    quotes.drop(lost, "no strike for its delta")
    quotes.discard("type")


def _pillar(draft: Draft, row: int) -> Pillar:
    quotes = draft.quotes
    if (pillar := read_pillar(quotes["pillar"][row] or "")) is None:
        problem = f"{quotes.where(row)}: {quotes['pillar'][row]!r} is not a delta, a risk reversal or a butterfly"
        raise without_rows(draft, problem, np.array([row]))
    if pillar.kind == "bare" and quotes["type"][row] in (0, 1):
        return Pillar("call" if quotes["type"][row] else "put", pillar.delta)
    if (currency := currency_of(quotes["pillar"][row])) and not _is_first(draft, currency, row):
        return Pillar("put" if pillar.kind == "call" else "call", pillar.delta)
    return pillar


def _is_first(draft: Draft, currency: str, row: int) -> bool:
    """Whether it is the pair's first currency. A call on the second is a put on the first."""
    quotes = draft.quotes
    pair = currency_pair(quotes["underlying"][row] or "")
    if pair and currency in (pair[:3], pair[3:]):
        return pair.startswith(currency)
    if not pair and (currency in ("EUR", "JPY") or (currency == "USD" and quotes["spot"][row] > _LEAST_DOLLAR_SPOT)):
        return currency != "JPY"
    problem = f"{quotes['pillar'][row]} is a call or a put by the place of {currency} in the pair, such as EURUSD"
    raise refusal(f"{quotes.name}: {problem}", "read.underlying=PAIR")


def _conventions(draft: Draft, pillars: list[Pillar]) -> _Conventions:
    """Those that are not given are the market's usual ones, with a warning, since each moves the strikes or vols."""
    options, kinds = draft.options, {pillar.kind for pillar in pillars}
    pair = currency_pair(" ".join(draft.quotes.distinct("underlying")))
    # The premium is in dollars if the pair has them, and else in its first currency.
    usual = {"delta": "spot_premium_adjusted" if pair and not pair.endswith("USD") else "spot"}
    usual |= {"atm": "delta_neutral"} if "atm" in kinds else {}
    usual |= {"butterfly": "smile"} if "butterfly" in kinds else {}
    for label, atm in (("atmf", "forward"), ("atms", "spot")):
        if any(re.search(rf"{label}(?![a-z])", text.lower()) for text in draft.quotes.distinct("pillar")):
            usual["atm"] = atm
    chosen = {name: getattr(options, name) or value for name, value in usual.items()}
    draft.notes.understand(f"the smile is by delta, with {', '.join(f'{k} = {v}' for k, v in chosen.items())}")
    taken = [f"read.{name}={value}" for name, value in usual.items() if not getattr(options, name)]
    last = -np.inf if chosen["delta"].startswith("forward") else options.forward_delta_after
    hint = ""
    if last is None:
        is_fx, longest = bool(pair or "reversal" in kinds), np.nanmax(draft.quotes["time_to_expiry"])
        last = _LAST_SPOT_DELTA if is_fx and not options.delta else np.inf
        if is_fx and longest > _LAST_SPOT_DELTA + _ROLL:
            taken.append(f"read.forward_delta_after={min(last, np.ceil(longest)):g}")
            hint = " (beyond two years, most pairs are quoted in forward delta)"
    if "bare" in kinds:
        _doubt_side(draft, pillars)
        taken.append("read.type=call")
    if taken:
        draft.notes.warn(
            f"the strikes depend on conventions that the file does not state. They are taken as {' '.join(taken)}; "
            f"give those keys to confirm or change them{hint}"
        )
    draft.notes.assume("calls and risk reversals are on the foreign currency, whose rate is the dividend yield")
    return _Conventions(chosen["delta"], chosen.get("atm", ""), options.butterfly or "", last)


def _doubt_side(draft: Draft, pillars: list[Pillar]) -> None:
    """A stock index's vols fall with the strike, so they rise with a call's delta and fall with a put's."""
    quotes = draft.quotes
    indexes = EUROPEAN_NAMES.intersection(quotes.distinct("underlying")) - COINS - VOLATILITY_INDEXES
    deltas = np.array([pillar.delta if pillar.kind == "bare" else np.nan for pillar in pillars])
    low, high = (median(quotes["implied_vol"][deltas == end(deltas)]) for end in (np.nanmin, np.nanmax))
    if indexes and low - high > _CLEAR_SKEW * high:
        problem = f"if the deltas are calls', the vols of {min(indexes)} rise with the strike, so they look like puts'"
        draft.notes.stop(quotes.name, f"{problem} (if they are not, say call instead)", "read.type=put")


def _by_pillar(draft: Draft, rows: Ints, pillars: list[Pillar]) -> dict[Pillar, int]:
    quotes = draft.quotes
    places: dict[Pillar, int] = {}
    for row in rows.tolist():
        if (first := places.setdefault(pillars[row], row)) != row:
            problem = f"{quotes.where(first)} and {quotes.where(row)} both quote {quotes['pillar'][row]} at one expiry"
            advice = "If they are two pairs or dates, map that column, or choose with read.sheet"
            raise without_rows(draft, f"{problem}. {advice}", np.array([row]))
    return places


def _set_smile(quotes: Quotes, rows: dict[Pillar, int], deltas: Deltas, butterfly: str) -> None:
    vol = quotes["implied_vol"]
    atm = vol[rows[Pillar("atm")]] if Pillar("atm") in rows else np.nan
    signed = {
        row: -p.delta if p.kind == "put" else p.delta for p, row in rows.items() if p.kind in ("call", "put", "bare")
    }
    wings = {p.delta: p for p in rows if p.kind in _WINGS and Pillar("reversal", p.delta) in rows and atm > 0}
    if wings:
        sizes = np.array([*wings])
        calls, puts = [rows[Pillar("reversal", size)] for size in wings], [rows[pillar] for pillar in wings.values()]
        reversals, flies = vol[calls], vol[puts]
        is_labelled = any(pillar.kind == "market_strangle" for pillar in wings.values())
        if butterfly == "market" or (is_labelled and not butterfly):
            flies = deltas.smile_butterflies(atm, sizes, reversals, flies)
        vol[calls], vol[puts] = atm + flies + reversals / 2, atm + flies - reversals / 2
        signed |= dict(zip([*calls, *puts], [*sizes, *-sizes], strict=True))
    strikes = {row: deltas.strike(delta, vol[row]) for row, delta in signed.items()}
    strikes |= {rows[Pillar("atm")]: deltas.at_the_money(atm)} if atm > 0 else {}
    for row, strike in strikes.items():
        quotes["strike"][row] = quotes["forward"][row] * np.exp(strike)
