"""Smiles by delta: from vols at the money, risk reversals and butterflies, or vols by delta, to strikes and vols."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Ints
from sv_models.market.cleaning.delta_strikes import Deltas
from sv_models.market.cleaning.draft import Draft, step, without_rows
from sv_models.market.cleaning.forwards import forwards_from_spot
from sv_models.market.files.notation.pillars import Pillar, read_pillar
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import currency_pair
from sv_models.market.grouping import groups

_WINGS = ("butterfly", "market_strangle")


@dataclass(frozen=True)
class _Conventions:
    delta: str
    atm: str
    butterfly: str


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
    if conventions.delta.startswith("forward"):
        foreign[:] = 1.0
    elif np.isnan(foreign).all():
        missing = ["read.spot=PRICE"] * (not quotes.has("spot")) + ["read.rate=DECIMAL"] * (not quotes.has("discount"))
        problem = "spot deltas need the spot and the domestic rate (for forward deltas, set read.delta instead)"
        draft.notes.stop(quotes.name, problem, *missing)
    quotes.drop(time <= 0, "expired")
    quotes["strike"] = np.nan
    for rows in groups(time, quotes.live & (time > 0) & (foreign > 0)):
        adjusted, neutral = conventions.delta.endswith("adjusted"), conventions.atm == "delta_neutral"
        deltas = Deltas(time[rows[0]], foreign[rows[0]], adjusted, neutral)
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
    return pillar


def _conventions(draft: Draft, pillars: list[Pillar]) -> _Conventions:
    """Those that are not given are the market's usual ones, with a warning, since each moves the strikes or vols."""
    options, kinds = draft.options, {pillar.kind for pillar in pillars}
    pair = currency_pair(" ".join(draft.quotes.distinct("underlying")))
    # The premium is in dollars if the pair has them, and else in its first currency.
    usual = {"delta": "spot_premium_adjusted" if pair and not pair.endswith("USD") else "spot"}
    usual |= {"atm": "delta_neutral"} if "atm" in kinds else {}
    usual |= {"butterfly": "smile"} if "butterfly" in kinds else {}
    if any("atmf" in label.lower() for label in draft.quotes.distinct("pillar")):
        usual["atm"] = "forward"
    chosen = {name: getattr(options, name) or value for name, value in usual.items()}
    draft.notes.understand(f"the smile is by delta, with {', '.join(f'{k} = {v}' for k, v in chosen.items())}")
    if taken := [f"read.{name}={value}" for name, value in usual.items() if not getattr(options, name)]:
        draft.notes.warn(
            f"the strikes depend on conventions that the file does not state. They are taken as {' '.join(taken)}; "
            "give those keys to confirm or change them (beyond a year or two, most pairs are quoted in forward delta)"
        )
    if "bare" in kinds:
        draft.notes.assume("the deltas are those of calls (read.type=put if they are of puts)")
    draft.notes.assume("calls and risk reversals are on the foreign currency, whose rate is the dividend yield")
    return _Conventions(chosen["delta"], chosen.get("atm", ""), options.butterfly or "")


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
