"""Which quotes are fit to calibrate to. A quote is dropped for the first reason that it meets."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sv_models.arrays import Bools, Floats, Ints
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.prices import SPREADS, black_of
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import group_ids, groups
from sv_models.market.reading import Notes

_SLACK_IN_DAYS = 0.1
"""Lets 0.019 years count as seven days."""
_VOLS = (0.005, 5.0)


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


@step(needs="from_vols time_to_expiry strike type forward spot exercise price bid ask last implied_vol bid_vol ask_vol")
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
    quotes.drop(~quotes.known("implied_vol"), "price outside the no-arbitrage bounds")
    gain = (2 * quotes["type"] - 1) * (quotes["spot"] - quotes["strike"])
    spent = (quotes["exercise"] == "american") & (gain > 0) & (quotes["price"] <= gain + 1e-6 * quotes["strike"])
    quotes.drop(spent, "American worth no more than exercising it, which says nothing of the vol")
    absurd = quotes.live & ((quotes["implied_vol"] < _VOLS[0]) | (quotes["implied_vol"] > _VOLS[1]))
    quotes.drop(absurd, f"vol under {_VOLS[0]:.1%} or over {_VOLS[1]:.0%}")
    if absurd.any() and not is_raw:
        row = int(absurd.argmax())
        notes.warn(
            f"{quotes.where(row)}: a vol of {quotes['implied_vol'][row]:.2%} was dropped; is it in another unit?"
        )
    if filters.max_spread is not None:
        wide = quotes["ask"] - quotes["bid"] > filters.max_spread * quotes["price"]
        quotes.drop(wide, "spread too wide (filter.max_spread)")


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


@step(needs="expiry root time_to_expiry strike type exercise exercise_dates bid ask implied_vol")
def drop_duplicates(draft: Draft) -> None:
    """Keep one series for each expiry date, and then the tightest quote of each contract."""
    quotes, notes = draft.quotes, draft.notes
    if not draft.options.filters.duplicates:
        return
    series = group_ids(quotes["expiry"], quotes["root"], quotes["time_to_expiry"])
    second = np.zeros(len(quotes), bool)
    for rows in groups(group_ids(quotes["expiry"]), quotes.live & quotes.known("expiry")):
        rival = rows[series[rows] != np.bincount(series[rows]).argmax()]
        # Before 2010 one series had a root for each range of strikes, so a rival is one that repeats strikes.
        for own in groups(series[rival]):
            others = np.setdiff1d(rows, rival)
            second[rival[own]] = np.isin(quotes["strike"][rival[own]], quotes["strike"][others]).any()
    quotes.drop(second, "second series of the same expiry (filter.duplicates)")
    contract = group_ids(*(quotes[name] for name in ("time_to_expiry", "strike", "type", "exercise", "exercise_dates")))
    rows = np.flatnonzero(quotes.live)
    rows = rows[np.lexsort(((quotes["ask"] - quotes["bid"])[rows], contract[rows]))]
    repeats = np.flatnonzero(np.diff(contract[rows]) == 0)
    apart = np.abs(np.diff(quotes["implied_vol"][rows]))[repeats] > 0.01
    if apart.any():
        places = " and ".join(quotes.where(rows[repeats[apart][0] + step]) for step in (0, 1))
        problem = f"{apart.sum():,} contracts are quoted twice at different vols, as in {places}"
        if apart.sum() > max(rows.size / 5, 3):
            hint = "; if it mixes dates, underlyings or sheets, map that column or add read.sheet. To fit them all:"
            notes.stop(quotes.name, problem + hint, "filter.duplicates=false")
        notes.warn(f"{problem}; the tighter or the first is used")
    quotes.drop(np.isin(np.arange(len(quotes)), rows[repeats + 1]), "repeated (filter.duplicates)")


@step(needs="time_to_expiry strike type forward discount price bid ask last implied_vol")
def drop_inconsistent(draft: Draft) -> None:
    """Drop stale quotes and arbitrages, worst first, until none is left. Cleaning a second time changes nothing."""
    quotes = draft.quotes
    filters = draft.options.filters
    is_market = quotes.has("ask") or quotes.has("last")
    stale, arbitrage = (is_market if choice is None else choice for choice in (filters.stale, filters.arbitrage))
    if not (stale or arbitrage):
        return
    value = np.where(quotes.known("price"), quotes["price"], black_of(quotes, "implied_vol"))
    bid, ask = (np.where(quotes.known(name), quotes[name], value) for name in ("bid", "ask"))
    strike, vol = quotes["strike"], quotes["implied_vol"]
    is_stale, is_arbitrage = np.zeros((2, len(quotes)), bool)
    for rows in groups(quotes["time_to_expiry"], quotes.live):
        rows = rows[np.argsort(strike[rows], kind="stable")]
        while rows.size:
            distance = _distance_from_neighbours(vol[rows])
            if stale and distance.max() > 1:
                is_stale[rows[distance > 1]] = True
            elif not arbitrage or not _mark_arbitrage(is_arbitrage, rows, distance, quotes, bid, ask):
                break
            rows = rows[~(is_stale | is_arbitrage)[rows]]
    quotes.drop(is_stale, "vol far from its neighbours' (filter.stale)")
    quotes.drop(is_arbitrage, "arbitrage with its neighbours (filter.arbitrage)")


def _distance_from_neighbours(vol: Floats) -> Floats:
    """From the running median of five, which a monotonic wing never leaves, in units of the most allowed."""
    if vol.size < 7:
        return np.zeros(vol.size)
    middle = np.median(sliding_window_view(np.pad(vol, 2, "edge"), 5), axis=1)
    return np.abs(vol - middle) / np.maximum(0.2 * middle, 0.03)


def _mark_arbitrage(marks: Bools, rows: Ints, distance: Floats, quotes: Quotes, bid: Floats, ask: Floats) -> bool:
    """In each vertical spread or butterfly that costs less than nothing, mark the leg that is most at fault."""
    found = False
    for side in (0, 1):
        own = quotes["type"][rows] == side
        # In this order the prices of either side should fall.
        legs, oddness = (column[own][:: 1 if side else -1] for column in (rows, distance))
        k, sell, buy = quotes["strike"][legs], bid[legs], ask[legs] + 1e-12 * quotes["strike"][legs]
        steps = np.abs(np.diff(k))
        verticals = np.flatnonzero((sell[1:] > buy[:-1]) | (sell[:-1] > buy[1:] + 1.1 * steps))
        wings = buy[:-2] * steps[1:] + buy[2:] * steps[:-1]
        flies = np.flatnonzero(sell[1:-1] * (steps[1:] + steps[:-1]) > wings)
        trades = [verticals[:, None] + [0, 1], flies[:, None] + [1, 0, 2]]
        blame = np.bincount(np.concatenate([trade.ravel() for trade in trades]), minlength=legs.size)
        score = blame + oddness / (1 + oddness)
        for trade in trades:
            marks[legs[trade[np.arange(len(trade)), score[trade].argmax(axis=1)]]] = True
            found |= len(trade) > 0
    return found
