"""Which quotes are fit to calibrate to. A quote is dropped for the first reason that it meets."""

from statistics import NormalDist

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.black import VolStatus, black_vols
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.prices import SPREADS
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import group_ids, groups
from sv_models.market.plausibility import MATERIAL_VOL
from sv_models.market.reading import Notes

_SLACK_IN_DAYS = 0.1
"""Lets 0.019 years count as seven days."""
_VOLS = (0.005, 5.0)
_LEAST_STATED_VOL = 0.0002
"""The usual floor catches a wrong unit. With the unit settled, this one lets a pegged currency through."""
_SERIES = ("root", "time_to_expiry", "am_settlement")
OUT_OF_BOUNDS = "price outside the no-arbitrage bounds"


@step(needs="time_to_expiry")
def drop_by_expiry(draft: Draft) -> None:
    quotes = draft.quotes
    filters = draft.options.filters
    days = 365 * quotes["time_to_expiry"]
    quotes.drop(
        days < filters.min_days - _SLACK_IN_DAYS, f"under {filters.min_days:g} days to expiry (filter.min_days)"
    )
    if filters.max_days is not None:
        limit = filters.max_days
        quotes.drop(days > limit + _SLACK_IN_DAYS, f"over {limit:g} days to expiry (filter.max_days)")


@step(
    needs="pillar from_vols time_to_expiry strike type forward discount spot exercise "
    "price bid ask last implied_vol bid_vol ask_vol"
)
def drop_by_quote(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    filters = draft.options.filters
    # A market's own prices, as against a table that somebody has already cleaned.
    is_raw = (quotes.has("ask") or quotes.has("last")) and not draft.from_vols.any()
    moneyness = quotes["strike"] / np.where(quotes["forward"] > 0, quotes["forward"], np.nan)
    if filters.otm is not False:
        _drop_in_the_money(quotes, moneyness, filters.otm or is_raw, notes)
    if filters.min_moneyness is not None:
        quotes.drop(moneyness < filters.min_moneyness, "strike too low (filter.min_moneyness)")
    if filters.max_moneyness is not None:
        quotes.drop(moneyness > filters.max_moneyness, "strike too high (filter.max_moneyness)")
    for bid, ask in SPREADS.values():
        if filters.positive_bid:
            quotes.drop(quotes[bid] <= 0, "no bid (filter.positive_bid)")
        if filters.uncrossed:
            quotes.drop((quotes[bid] > quotes[ask]) & (quotes[ask] > 0), "bid above ask (filter.uncrossed)")
    quotes.drop(~(quotes["price"] > 0) & ~quotes.known("implied_vol"), "no price or vol")
    if not is_raw and (outside := quotes.live & ~quotes.known("implied_vol")).any():
        notes.warn(f"{outside.sum():,} prices have no vol. {explain_bound(quotes, int(outside.argmax()))}")
    quotes.drop(~quotes.known("implied_vol"), OUT_OF_BOUNDS)
    gain = (2 * quotes["type"] - 1) * (quotes["spot"] - quotes["strike"])
    spent = (quotes["exercise"] == "american") & (gain > 0) & (quotes["price"] <= gain + 1e-6 * quotes["strike"])
    quotes.drop(spent, "American worth no more than exercising it, which says nothing of the vol")
    least = _LEAST_STATED_VOL if draft.options.units.implied_vol or quotes.has("pillar") else _VOLS[0]
    absurd = quotes.live & ((quotes["implied_vol"] < least) | (quotes["implied_vol"] > _VOLS[1]))
    quotes.drop(absurd, f"vol under {100 * least:g}% or over {_VOLS[1]:.0%}")
    if absurd.any() and not is_raw:
        row = int(absurd.argmax())
        notes.warn(
            f"{quotes.where(row)}: a vol of {quotes['implied_vol'][row]:.2%} was dropped; is it in another unit?"
        )
    if filters.max_spread is not None:
        wide = quotes["ask"] - quotes["bid"] > filters.max_spread * quotes["price"]
        quotes.drop(wide, "spread too wide (filter.max_spread)")


def explain_bound(quotes: Quotes, row: int) -> str:
    """Which bound a price breaks, and the likely cause."""
    names = ("price", "forward", "strike", "time_to_expiry", "type", "discount")
    price, forward, strike, _, is_call, _ = terms = [quotes[name][row] for name in names]
    found = black_vols(*terms)
    start = f"{quotes.where(row)}: the {'call' if is_call else 'put'} at {strike:g} costs {price:g}"
    if found.status[0] == VolStatus.TOO_HIGH:
        return f"{start}, above its upper bound of {found.bound[0]:.5g}; the price is likely per lot, or in cents"
    carry = (
        "a dividend or yield is missing, or the rate is too high" if is_call else "the rate is too low for the yield"
    )
    beats_spot = price >= (1 if is_call else -1) * (quotes["spot"][row] - strike)
    cause = carry if beats_spot else "the price is stale, or the spot is from another moment"
    return (
        f"{start}, not above its lower bound of {found.bound[0]:.5g}, the discounted intrinsic value at a forward of "
        f"{forward:.6g}; likely {cause}"
    )


@step(needs="time_to_expiry strike forward implied_vol")
def drop_by_distance(draft: Draft) -> None:
    """This follows the dropping of stale quotes, so that the vol at the money is sound."""
    quotes, filters = draft.quotes, draft.options.filters
    if filters.min_delta is None and filters.max_deviations is None:
        return
    time, vol, distance = quotes["time_to_expiry"], quotes["implied_vol"], np.zeros((2, len(quotes)))
    for rows in groups(time, quotes.live):
        rows = rows[np.argsort(quotes["strike"][rows])]
        x, deviation = np.log(quotes["strike"][rows] / quotes["forward"][rows]), vol[rows] * np.sqrt(time[rows])
        distance[0, rows] = np.where(x >= 0, 1, -1) * (x / deviation - deviation / 2)
        distance[1, rows] = np.abs(x) / np.interp(0, x, deviation)
    if filters.min_delta is not None:
        quotes.drop(distance[0] > -NormalDist().inv_cdf(filters.min_delta), "delta too small (filter.min_delta)")
    if filters.max_deviations is not None:
        quotes.drop(distance[1] > filters.max_deviations, "too far from the money (filter.max_deviations)")


def _drop_in_the_money(quotes: Quotes, moneyness: Floats, always: bool, notes: Notes) -> None:
    """A table that has only one side at most strikes has made its choice already, and keeps it."""
    is_call = quotes["type"] == 1
    inside = quotes.live & (is_call != (moneyness >= 1))
    place = quotes["time_to_expiry"] + 1j * quotes["strike"]
    quoted = quotes.live & (quotes.known("price") | quotes.known("implied_vol"))
    paired = np.isin(place, place[quoted & ~inside])
    two_sided = (inside & paired).sum() > quoted.sum() / 4
    if always and inside.sum() > quoted.sum() / 5 and np.ptp(is_call[quotes.live].astype(int)) == 0:
        side = "calls" if is_call[inside][0] else "puts"
        notes.warn(f"there are only {side}, so half of each smile is fitted; filter.otm=false adds the other half")
    quotes.drop(inside & (paired | always | two_sided), "in the money (filter.otm)")


@step(needs="expiry root am_settlement time_to_expiry strike type exercise exercise_dates bid ask implied_vol")
def drop_duplicates(draft: Draft) -> None:
    """Keep one series for each expiry date, and then the tightest quote of each contract."""
    quotes, notes = draft.quotes, draft.notes
    if not draft.options.filters.duplicates:
        return
    series = group_ids(quotes["expiry"], quotes["root"], quotes["time_to_expiry"])
    second = np.zeros(len(quotes), bool)
    for rows in groups(group_ids(quotes["expiry"]), quotes.live & quotes.known("expiry")):
        rival = rows[series[rows] != np.bincount(series[rows]).argmax()]
        # Before 2010 one series had a root for each range of strikes, so a rival repeats strikes or settles apart.
        for own in (rival[own] for own in groups(series[rival])):
            others = np.setdiff1d(rows, rival)
            root, *moment = (quotes[name][own[0]] != quotes[name][others[0]] for name in _SERIES)
            is_apart = root and any(moment)
            second[own] = is_apart or np.isin(quotes["strike"][own], quotes["strike"][others]).any()
    quotes.drop(second, "second series of the same expiry (filter.duplicates)")
    contract = group_ids(*(quotes[name] for name in ("time_to_expiry", "strike", "type", "exercise", "exercise_dates")))
    rows = np.flatnonzero(quotes.live)
    rows = rows[np.lexsort(((quotes["ask"] - quotes["bid"])[rows], contract[rows]))]
    repeats = np.flatnonzero(np.diff(contract[rows]) == 0)
    firsts = rows[np.searchsorted(contract[rows], contract[rows[repeats]])]
    apart = np.abs(quotes["implied_vol"][rows[repeats + 1]] - quotes["implied_vol"][firsts]) > MATERIAL_VOL
    if apart.any():
        places = " and ".join(quotes.where(own[apart][0]) for own in (firsts, rows[repeats + 1]))
        problem = f"{apart.sum():,} contracts are quoted twice at different vols, as in {places}"
        if apart.sum() > max(rows.size / 5, 3):
            hint = "; if it mixes dates, underlyings or sheets, map that column or add read.sheet. To fit them all:"
            notes.stop(quotes.name, problem + hint, "filter.duplicates=false")
        notes.warn(f"{problem}; the tighter or the first is used")
    quotes.drop(np.isin(np.arange(len(quotes)), rows[repeats + 1]), "repeated (filter.duplicates)")
