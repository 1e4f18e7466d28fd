"""From one day's quotes on one underlying to a `Chain`: times, terms, forwards, vols and filters, in that order."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from sv_models.arrays import Bools, Ints
from sv_models.errors import InputError
from sv_models.market.carry import Carry, coin_to_currency, name_expiries, set_forwards, what_to_infer
from sv_models.market.chain import Chain
from sv_models.market.clock import set_times
from sv_models.market.files.dates import date_in_name
from sv_models.market.files.schedules import given_date
from sv_models.market.filters import drop_by_expiry, drop_by_quote, drop_duplicates, drop_inconsistent
from sv_models.market.forwards import near_the_money
from sv_models.market.futures import doubt_spot, find_futures, take_futures_prices
from sv_models.market.options import ReadOptions
from sv_models.market.prices import check_prices, check_slope, find_pairs, is_in_coin, set_mids, set_vols
from sv_models.market.quotes import Quotes, each, group_ids, groups
from sv_models.market.report import Notes, Reading, listing
from sv_models.market.term_columns import has_barrier, is_early, set_exercise, set_payoffs, set_terms
from sv_models.market.venues import VOLATILITY_INDEXES

_NUMBERS = ("time_to_expiry", "strike", "forward", "discount", "spot", "implied_vol", "price", "bid", "ask", "weight")


def build_chain(quotes: Quotes, today: date | None, carry: Carry, options: ReadOptions, notes: Notes) -> Chain:
    """The quotes that are fit for a calibration."""
    if not any(map(quotes.has, ("implied_vol", "price", "last", "ask", "ask_vol"))):
        raise InputError(f"{quotes.name} has no quotes: it needs implied_vol, price, or both bid and ask")
    if quotes.has("bid") and options.filters.positive_bid and not np.any(quotes["bid"] > 0):
        notes.stop(
            quotes.name,
            "every bid is zero, as when a market is shut; last trades are stale, but can be fitted instead",
            *(f"+read.columns.{name}=null" for name in ("bid", "ask", "implied_vol")),
        )
    was_typed = quotes.has("type") or options.type is not None
    fields, pairs = _prepare(quotes, today, carry, options, notes, to_fit=True)
    for row in np.flatnonzero(quotes.live & ~np.array([terms.has_vol for terms in quotes["terms"]]))[:1]:
        raise InputError(f"{quotes.where(row)}: barriers and digitals can be priced, but not calibrated to")
    _check_level(quotes, notes)
    european = np.array([terms.exercise == "european" for terms in quotes["terms"]])
    # Vols beside prices belong to the file's own forwards, and an American's price is surer than its vol.
    prefers_vols = "implied_vol" in options.columns or not quotes.has("forward_doubt")
    from_vols = quotes.known("implied_vol") & (~quotes.known("price") | (european & prefers_vols))
    check_prices(quotes, quotes.live & ~from_vols, was_typed, notes)
    is_raw = (quotes.has("ask") or quotes.has("last")) and not from_vols.any()
    set_vols(quotes, from_vols, european, notes)
    drop_by_expiry(quotes, options.filters)
    _drop_without_forward(quotes, options, notes)
    drop_by_quote(quotes, options.filters, is_raw, notes)
    if options.filters.duplicates:
        drop_duplicates(quotes, notes)
    drop_inconsistent(quotes, options.filters)
    reading = _close(quotes, notes)
    chain = _chain(quotes.select(quotes.live), fields)
    if pairs is not None:
        usable = np.isin(quotes["time_to_expiry"][pairs[0]], chain.time_to_expiry)
        chain = replace(chain, parity_pairs=_chain(quotes.select(pairs[:, usable].ravel()), fields))
    return replace(chain, reading=reading)


def build_contracts(quotes: Quotes, today: date | None, carry: Carry, options: ReadOptions, notes: Notes) -> Chain:
    """Every row, with a vol where it has a quote that gives one."""
    if quotes.has("dividend_yield") and quotes.known("forward").all() and options.dividend_yield is None:
        notes.ignored.append(quotes.headers["dividend_yield"])
    fields, _ = _prepare(quotes, today, carry, options, notes, to_fit=False)
    if names := dict.fromkeys(notes.ignored):
        notes.assume(f"these columns are not used: {listing(names, len(names))}")
    for name in ("forward", "discount"):
        quotes.drop(~(quotes[name] > 0), f"no positive {name}; is a spot, rate or dividend yield missing?")
    needs_spot = np.array([terms.has_barrier or terms.exercise != "european" for terms in quotes["terms"]])
    quotes.drop(needs_spot & ~quotes.known("spot"), "no spot")
    for row in np.flatnonzero(~quotes.live)[:1]:
        raise InputError(f"{quotes.where(row)} cannot be priced: {quotes['reason'][row]}")
    has_vol = np.array([terms.has_vol for terms in quotes["terms"]])
    set_vols(quotes, quotes.known("implied_vol"), has_vol & ~needs_spot, notes)
    quotes["implied_vol"] = np.where(has_vol, quotes["implied_vol"], np.nan)
    return replace(_chain(quotes, fields), reading=notes.close(len(quotes), {}))


def _prepare(
    quotes: Quotes, today: date | None, carry: Carry, options: ReadOptions, notes: Notes, to_fit: bool
) -> tuple[dict[str, Any], Ints | None]:
    """Returns the chain's fields that are not columns, and the rows of the American pairs that gave the forwards."""
    _fill_from_options(quotes, options)
    set_mids(quotes, options, notes)
    set_exercise(quotes, options, notes)
    set_payoffs(quotes, notes)
    set_times(quotes, options, notes)
    _ask_for_times(quotes, notes)
    fields = carry.apply(quotes, today, notes) if not notes.questions else _stand_ins(quotes, options)
    early, has_pairs = is_early(quotes), _has_pairs(quotes)
    on_path = early | has_barrier(quotes)
    future = find_futures(quotes, on_path | (quotes["payoff"] == "digital"), options, to_fit, notes)
    take_futures_prices(quotes, future, has_pairs, notes)
    had_forward = quotes.known("forward")
    inferred = what_to_infer(quotes, has_pairs, on_path | bool(options.dividends), future, notes)
    notes.require_answers(quotes.name)
    _strikes_from_moneyness(quotes, notes)
    _drop_incomplete(quotes, to_fit, notes)
    set_terms(quotes, options, notes)
    if is_in_coin(quotes, options):
        coin_to_currency(quotes, find_pairs(quotes)[0], notes)
        inferred = replace(inferred, forward=False, discount=False)
    pairs, calls, puts = find_pairs(quotes)
    if not (to_fit or inferred.forward or inferred.discount):
        pairs, calls, puts = pairs.select(calls < 0), calls[:0], puts[:0]
    check_slope(quotes, pairs, notes)
    if pairs_are_early := bool(early[calls].any() or early[puts].any()):
        near = near_the_money(pairs)
        pairs, calls, puts = pairs.select(near), calls[near], puts[near]
    set_forwards(quotes, pairs, calls, inferred, pairs_are_early, fields, notes)
    if to_fit:
        _share_forwards(quotes, notes)
    if options.underlying_type is None:
        doubt_spot(quotes, on_path & had_forward & ~quotes.known("underlying_type"), fields["dividends"], notes)
    quotes["spot"] = np.where(future, quotes["forward"], quotes["spot"])
    quotes.fill("type", quotes["strike"] >= quotes["forward"])
    fields |= {"quote_date": today, "discount_inferred": inferred.discount}
    return fields, np.array([calls, puts]) if pairs_are_early and inferred.forward else None


def _fill_from_options(quotes: Quotes, options: ReadOptions) -> None:
    if options.expiry is not None:
        if len(quotes.distinct("expiry")) > 1 or quotes.has("time_to_expiry"):
            raise InputError(f"{quotes.name} has its own expiries; choose with filter.min_days and filter.max_days")
        quotes["expiry"] = given_date(options.expiry, "read.expiry", options)
    if options.type is not None:
        if len(quotes.distinct("type")) > 1:
            raise InputError(f"{quotes.name} has both calls and puts, so read.type does not apply")
        quotes["type"] = options.type == "call"


def _ask_for_times(quotes: Quotes, notes: Notes) -> None:
    if quotes.has("time_to_expiry"):
        return
    named = date_in_name(quotes["file"][0]) if quotes.headers.get("expiry") != "the name" else None
    hint = f" (the file's name has {named.date()})" if named else ""
    if not quotes.has("expiry"):
        advice = "if a column holds it, use +read.columns.expiry=HEADER instead"
        notes.ask(f"there is no expiry or time_to_expiry{hint}; {advice}", "read.expiry=YYYY-MM-DD")
    if not quotes.has("quote_date"):
        notes.ask(f"there is no quote date{hint}", "read.quote_date=YYYY-MM-DD")


def _stand_ins(quotes: Quotes, options: ReadOptions) -> dict[str, Any]:
    """The reading is about to stop with questions. Mark what the options give, so that it is not asked for too."""
    for name in ("spot", "rate", "dividend_yield"):
        if getattr(options, name) is not None or (name == "dividend_yield" and options.dividends is not None):
            quotes[name] = 1.0
    return {}


def _has_pairs(quotes: Quotes) -> bool:
    places = group_ids(quotes["expiry"], quotes["time_to_expiry"], quotes["strike"])
    priced = (quotes["price"] > 0) & ~(quotes["bid"] <= 0) & quotes.known("strike") & ~has_barrier(quotes)
    priced &= quotes["payoff"] != "digital"
    return np.intersect1d(*(places[priced & (quotes["type"] == side)] for side in (0, 1))).size > 0


def _strikes_from_moneyness(quotes: Quotes, notes: Notes) -> None:
    if quotes.has("moneyness"):
        base = "spot" if quotes.has("spot") else "forward"
        quotes.fill("strike", quotes["moneyness"] * quotes[base])
        if base == "spot":
            notes.assume("moneyness is the strike over the spot")
        else:
            notes.warn("with no spot, moneyness is taken as the strike over the forward; add read.spot if it is not")


def _drop_incomplete(quotes: Quotes, to_fit: bool, notes: Notes) -> None:
    for name, fine in (("spot", quotes["spot"] > 0), ("weight", quotes["weight"] >= 0)):
        for row in np.flatnonzero(quotes.known(name) & ~fine)[:1]:
            raise InputError(f"{quotes.where(row)}: the {name} cannot be {quotes[name][row]:g}")
    faults = {"no positive strike": ~(quotes["strike"] > 1e-12), "no expiry": ~quotes.known("time_to_expiry")}
    if to_fit and quotes.has("type"):
        faults["neither call nor put"] = ~quotes.known("type") & quotes.known("price")
    for reason, rows in faults.items():
        if (faulty := rows & quotes.live & (quotes.known("price") | quotes.known("implied_vol"))).any():
            notes.warn(f"{faulty.sum():,} quotes have {reason}, the first in {quotes.where(int(faulty.argmax()))}")
        quotes.drop(rows, reason)
    quotes.drop(quotes["time_to_expiry"] <= 0, "expired")
    quotes.drop(quotes["time_to_expiry"] > 100, "over 100 years to expiry")
    adjusted = np.array(each(lambda root: root is not None and root[-1].isdigit(), quotes["root"]))
    if to_fit and not adjusted.all():
        quotes.drop(adjusted, "adjusted contract")


def _share_forwards(quotes: Quotes, notes: Notes) -> None:
    """A vendor's forward may tick while the rows of one expiry are collected."""
    for rows in groups(quotes["time_to_expiry"], quotes.live & (quotes["forward"] > 0)):
        forwards = quotes["forward"][rows]
        if np.ptp(forwards) > 0.02 * forwards.min():
            low, high = (quotes.where(rows[i]) for i in (forwards.argmin(), forwards.argmax()))
            notes.warn(f"one expiry has forwards from {forwards.min():.6g} ({low}) to {forwards.max():.6g} ({high})")
        elif np.ptp(forwards) > 0 and quotes.venue:
            quotes["forward"][rows] = np.median(forwards)
            notes.assume("each expiry's forward is the median over its rows")


def _check_level(quotes: Quotes, notes: Notes) -> None:
    rows = quotes.live & (quotes["forward"] > 0)
    if not rows.any():
        return
    strikes, forwards = quotes["strike"][rows], quotes["forward"][rows]
    distance = np.abs(np.log(strikes / forwards)).min()
    problem = f"the strikes ({strikes.min():g} to {strikes.max():g}) are far from the forward ({np.median(forwards):g})"
    if distance > np.log(3):
        unit = "thousandths" if np.median(strikes / forwards) > 100 else "moneyness"
        notes.stop(quotes.name, f"{problem}; check the spot, or else", f"read.units.strike={unit}")
    if distance > np.log(1.3):
        notes.warn(f"{problem}; check the spot and the strikes' unit")
    if VOLATILITY_INDEXES.intersection(quotes.distinct("underlying")):
        notes.warn("these are options on a volatility index, which a model of a traded spot does not describe")
    elif (far := rows & (np.abs(quotes["forward"] / quotes["spot"] - 1) > 0.05 + 0.3 * quotes["time_to_expiry"])).any():
        notes.warn(f"the forward is far from the spot at {name_expiries(quotes, far)}; is the spot right?")


def _drop_without_forward(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    lacking: Bools = quotes.live & ~((quotes["forward"] > 0) & (quotes["discount"] > 0))
    if (quoted := lacking & (quotes.known("implied_vol") | ((quotes["price"] > 0) & ~(quotes["bid"] <= 0)))).any():
        cause = "no call and put share a strike" if quotes.has("forward_doubt") else "a value is missing or negative"
        place = quotes.where(int(quoted.argmax()))
        notes.warn(f"{quoted.sum():,} quotes at {name_expiries(quotes, quoted)} have no forward: {cause} ({place})")
    quotes.drop(lacking, "no forward")
    years = np.sqrt(np.fmax(quotes["time_to_expiry"], 1))
    if (vague := quotes.live & (quotes["forward_doubt"] > 0.01 * quotes["forward"] * years)).any():
        notes.warn(f"wide or scattered quotes leave the forward uncertain by over 1% at {name_expiries(quotes, vague)}")


def _close(quotes: Quotes, notes: Notes) -> Reading:
    out = quotes.select(~quotes.live)
    dropped = {"file": out["file"], "line": out["line"].astype(int), "expiry": _days(out)}
    dropped["type"] = np.select([out["type"] == 1, out["type"] == 0], ["call", "put"], "")
    dropped |= {
        name: out[name] for name in ("time_to_expiry", "strike", "bid", "ask", "price", "implied_vol", "reason")
    }
    reading = notes.close(int(quotes.live.sum()), dropped)
    if not reading.n_used:
        counts = "; ".join(f"{count:,} {reason}" for reason, count in reading.dropped_counts.items())
        raise InputError(f"none of the {len(quotes):,} quotes in {quotes.name} can be used: {counts}")
    return reading


def _days(quotes: Quotes) -> Any:
    return np.array(each(lambda day: np.datetime64(day, "D").astype(np.int64).item(), quotes["expiry"]), np.int64).view(
        "M8[D]"
    )


def _chain(quotes: Quotes, fields: dict[str, Any]) -> Chain:
    columns: dict[str, Any] = {name: quotes[name] for name in _NUMBERS}
    columns |= {"is_call": quotes["type"] == 1, "expiry": _days(quotes), "terms": quotes["terms"]}
    return Chain(**columns, **fields, _filled={})
