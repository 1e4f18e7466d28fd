"""Quotes that do not fit among their neighbours: across the strikes of an expiry, and from one expiry to the next."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sv_models.arrays import Bools, Floats, Ints
from sv_models.market.black import black_vega
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.prices import black_of
from sv_models.market.files.quote_table import name_expiries
from sv_models.market.grouping import groups

_STALE, _ARBITRAGE = 1, 2
_STEEPEST = 1.1
"""The most that a price may change for each unit of strike. Negative rates take it over one."""
_TICKS = np.array([0.0001, 0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.25, 0.5, 1])
_MOST_SEARCHED = 2_000
_CALENDAR_SLACK = 0.005


@dataclass(frozen=True)
class _Smile:
    """One expiry's quotes, by increasing strike. `sell` and `buy` are the bids and asks."""

    strike: Floats
    vol: Floats
    is_call: Bools
    sell: Floats
    buy: Floats

    def legs(self, rows: Ints, is_call: bool) -> Ints:
        """One side of some rows, in the order in which its prices should fall."""
        return rows[self.is_call[rows] == is_call][:: 1 if is_call else -1]


@step(needs="time_to_expiry strike type forward discount price bid ask last implied_vol")
def drop_inconsistent(draft: Draft) -> None:
    """Drop stale quotes and arbitrages until none is left. Cleaning a second time changes nothing."""
    quotes, filters = draft.quotes, draft.options.filters
    is_market = quotes.has("ask") or quotes.has("last")
    stale, arbitrage = (is_market if choice is None else choice for choice in (filters.stale, filters.arbitrage))
    if not (stale or arbitrage):
        return
    value = quotes["price"]
    if (quotes.live & np.isnan(value)).any():
        value = np.where(quotes.known("price"), value, black_of(quotes, "implied_vol"))
    strike, vol, bid, ask = (quotes[name] for name in ("strike", "implied_vol", "bid", "ask"))
    is_call, faults = quotes["type"] == 1, np.zeros(len(quotes), int)
    for rows in groups(quotes["time_to_expiry"], quotes.live):
        rows = rows[np.argsort(strike[rows], kind="stable")]
        rounding = _ticks(value[rows]) / 2 if np.isnan(ask[rows]).all() else 0.0
        sell = np.where(np.isnan(bid[rows]), value[rows] - rounding, bid[rows])
        buy = np.where(np.isnan(ask[rows]), value[rows] + rounding, ask[rows]) + 1e-12 * strike[rows]
        faults[rows] = _faults(_Smile(strike[rows], vol[rows], is_call[rows], sell, buy), stale, arbitrage)
    if (count := np.count_nonzero(faults)) > max(quotes.live.sum() / 5, 10):
        draft.notes.warn(
            f"{count:,} of {quotes.live.sum():,} quotes do not fit among their neighbours and are dropped; the prices "
            "are likely from different moments, so doubt the rest too"
        )
    quotes.drop(faults == _STALE, "vol far from its neighbours' (filter.stale)")
    quotes.drop(faults == _ARBITRAGE, "arbitrage with its neighbours (filter.arbitrage)")


def _ticks(prices: Floats) -> Floats:
    """The coarsest tick that each price shares with its neighbours. Rounding to it bends a row of close strikes."""
    counts = prices[:, None] / _TICKS
    is_whole = np.pad(np.abs(counts - counts.round()) < 1e-6, ((2, 2), (0, 0)), "edge")
    return (sliding_window_view(is_whole, 5, axis=0).all(axis=2) * _TICKS).max(axis=1)


def _faults(smile: _Smile, stale: bool, arbitrage: bool) -> Ints:
    """Dropping the worst first is quick, but lets a bad quote evict its neighbours in turn, which shows as a run."""
    clean = np.zeros(smile.strike.size, int)
    quick = _worst_first(smile, clean, stale, arbitrage)
    dropped = np.flatnonzero(quick == _ARBITRAGE)
    if not np.any(np.diff(dropped) <= 2) or clean.size > _MOST_SEARCHED:
        return quick
    oddness = _distance_from_neighbours(smile.vol)
    start = np.where(stale & (oddness > 1), _STALE, _ARBITRAGE)
    for is_call in (False, True):
        legs = smile.legs(np.flatnonzero(start != _STALE), is_call)
        # Of two sets of one size, the one with the less odd vols is worth a little more.
        worth = 1 - oddness[legs] / (1 + oddness[legs]) / (legs.size + 1)
        start[legs[largest_consistent(smile.strike[legs], smile.sell[legs], smile.buy[legs], worth)]] = 0
    thorough = _worst_first(smile, start, stale, arbitrage)
    return thorough if np.count_nonzero(thorough) < np.count_nonzero(quick) else quick


def _worst_first(smile: _Smile, start: Ints, stale: bool, arbitrage: bool) -> Ints:
    faults = start.copy()
    while (rows := np.flatnonzero(faults == 0)).size:
        distance = np.zeros(faults.size)
        distance[rows] = _distance_from_neighbours(smile.vol[rows])
        if stale and distance.max() > 1:
            faults[distance > 1] = _STALE
        elif arbitrage and (legs := _most_at_fault(smile, rows, distance)).size:
            faults[legs] = _ARBITRAGE
        else:
            break
    return faults


def _distance_from_neighbours(vol: Floats) -> Floats:
    """From the running median of five, which a monotonic wing never leaves, in units of the most allowed."""
    if vol.size < 7:
        return np.zeros(vol.size)
    middle = np.sort(vol[(np.arange(vol.size)[:, None] + np.arange(-2, 3)).clip(0, vol.size - 1)], axis=1)[:, 2]
    return np.abs(vol - middle) / np.maximum(0.2 * middle, 0.03)


def _most_at_fault(smile: _Smile, rows: Ints, distance: Floats) -> Ints:
    """Of each vertical spread or butterfly that costs less than nothing, the leg that is most to blame."""
    found = []
    for is_call in (False, True):
        legs = smile.legs(rows, is_call)
        sell, buy, steps = smile.sell[legs], smile.buy[legs], np.abs(np.diff(smile.strike[legs]))
        verticals = np.flatnonzero((sell[1:] > buy[:-1]) | (sell[:-1] > buy[1:] + _STEEPEST * steps))
        wings = buy[:-2] * steps[1:] + buy[2:] * steps[:-1]
        flies = np.flatnonzero(sell[1:-1] * (steps[1:] + steps[:-1]) > wings)
        if verticals.size or flies.size:
            trades: list[Ints] = [verticals[:, None] + np.array([0, 1]), flies[:, None] + np.array([1, 0, 2])]
            blame = np.bincount(np.concatenate([trade.ravel() for trade in trades]), minlength=legs.size)
            score = blame + distance[legs] / (1 + distance[legs])
            found += [legs[trade[np.arange(len(trade)), score[trade].argmax(axis=1)]] for trade in trades]
    return np.concatenate(found) if found else rows[:0]


def largest_consistent(strike: Floats, sell: Floats, buy: Floats, worth: Floats) -> Ints:
    """The legs of most worth among which no neighbours make an arbitrage. Their prices should fall in the order given.

    `best[i, j]` is the worth of the best set that ends with legs i and j. A butterfly is sound if the slope into its
    body is no more than the slope out of it, so sorting the slopes in finds the best i for every next leg at once.
    """
    size = strike.size
    if size < 2:
        return np.arange(size)
    best, before = np.full((size, size), -np.inf), np.full((size, size), -1)
    for j in range(size - 1):
        steps, later = np.maximum(np.abs(strike - strike[j]), 1e-12 * strike[j]), slice(j + 1, None)
        slopes_in = (sell[j] - buy[:j]) / steps[:j]
        order = np.argsort(slopes_in)
        offers = np.append(worth[j], best[order, j])
        running = np.maximum.accumulate(offers)
        leaders = np.maximum.accumulate(np.where(offers == running, np.arange(j + 1), 0))
        reach = np.searchsorted(slopes_in[order], (buy[later] - sell[j]) / steps[later], side="right")
        is_sound = (sell[later] <= buy[j]) & (sell[j] <= buy[later] + _STEEPEST * steps[later])
        best[j, later] = np.where(is_sound, running[reach] + worth[later], -np.inf)
        before[j, later] = np.append(-1, order)[leaders[reach]]
    i, j = divmod(int(best.argmax()), size)
    if best[i, j] == -np.inf:
        return np.array([worth.argmax()])
    kept = [j]
    while i >= 0:
        kept.append(i)
        i, j = before[i, j], i
    return np.array(kept[::-1])


@step(needs="time_to_expiry expiry strike forward discount bid ask implied_vol underlying_type")
def doubt_calendar(draft: Draft) -> None:
    """At one moneyness, total variance cannot fall from an expiry to the next. Options on two futures may differ so."""
    quotes = draft.quotes
    rows = np.flatnonzero(quotes.live & (quotes["underlying_type"] != "future"))
    time, strike, forward, vol = (quotes[name][rows] for name in ("time_to_expiry", "strike", "forward", "implied_vol"))
    x, half = np.log(strike / forward), np.nan_to_num(quotes["ask"] - quotes["bid"])[rows] / 2
    if half.any():
        half /= np.maximum(black_vega(vol, forward, strike, time, quotes["discount"][rows]), 1e-12)
    smiles = (own[np.argsort(x[own])] for own in groups(time, np.abs(x) < 2 * vol * np.sqrt(time)))
    wrong, worst = np.zeros(len(quotes), bool), 0.0
    for early, late in pairwise(smiles):
        least = np.interp(x[late], x[early], vol[early] - half[early], left=np.nan, right=np.nan)
        shortfall = least * np.sqrt(time[early[0]] / time[late[0]]) - vol[late] - half[late]
        if np.sum(is_short := shortfall > _CALENDAR_SLACK) >= max(min(np.isfinite(least).sum() / 2, 3), 1):
            wrong[rows[late[is_short]]], worst = True, max(worst, np.nanmax(shortfall))
    if wrong.any():
        draft.notes.warn(
            f"calendar arbitrage: at {name_expiries(quotes, wrong)}, {wrong.sum():,} quotes have less variance than "
            f"the expiry before, by up to {100 * worst:.1f} vol points. No model fits both; look for a wrong "
            "expiry, forward or stale quotes"
        )
