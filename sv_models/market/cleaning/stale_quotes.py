"""Quotes that a feed shows though nobody makes them: placeholder vols, old strikes, and prices of another moment."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.pairs import find_pairs
from sv_models.market.cleaning.parity import Pairs
from sv_models.market.cleaning.term_columns import BARRIERS
from sv_models.market.grouping import groups
from sv_models.market.reading import refusal

_FLOOR = 1e-5
_SMALLEST_SPLIT = 1.4
_SAME_MOMENT = 0.0005
"""Two sets of prices whose forwards differ by more than this share were made at different moments."""


def are_placeholders(vols: Floats) -> Bools:
    """Yahoo's solver bisects towards 1e-5, and where a price has no vol it reports the point at which it gave up."""
    halvings = np.round(np.log2(np.where(vols > _FLOOR, vols - _FLOOR, 2.0**-40))).clip(-40, 0)
    return np.abs(vols - _FLOOR - (1 - _FLOOR) * 2.0**halvings) < np.where(halvings < 0, 1e-6, 0)


@step(needs="price pillar", peeks="implied_vol")
def drop_placeholders(draft: Draft) -> None:
    """A real vol lands on one of these by chance now and then, so one or two are no sign."""
    quotes = draft.quotes
    quoted = quotes.live & quotes.known("implied_vol")
    if not draft.to_fit or quotes.has("pillar") or not quoted.any():
        return
    fake = quoted & are_placeholders(quotes["implied_vol"]) & ~quotes.known("price")
    if fake.sum() < max(3, quoted.sum() / 200):
        return
    if fake.sum() > 0.9 * quoted.sum():
        raise refusal(
            f"{quotes.name} has no real vols: {fake.sum():,} of {quoted.sum():,} are Yahoo's placeholders "
            "(2^-n + 0.00001), which it shows while the market is shut. Download it again in trading hours, or fit "
            "prices if it has any",
            "+read.columns.implied_vol=null",
            "+read.columns.price=HEADER",
        )
    draft.notes.warn(f"{fake.sum():,} vols are Yahoo's placeholders, the first in {quotes.where(int(fake.argmax()))}")
    quotes.drop(fake, "placeholder vol")


@step(needs=f"time_to_expiry strike price bid ask spot payoff terms {BARRIERS}", peeks="type")
def drop_before_split(draft: Draft) -> None:
    """By parity, the calls and puts of such strikes agree on a forward that is a multiple of the true one."""
    quotes = draft.quotes
    if not draft.to_fit or draft.options.filters.stale is False or not quotes.has("price"):
        return
    pairs, calls, puts = find_pairs(quotes)
    stale = np.zeros(len(quotes), bool)
    for rows in groups(pairs.time):
        part = pairs.select(rows)
        if not (old := _of_another_forward(part, quotes["spot"][calls[rows[0]]])).any():
            continue
        stale[calls[rows[old]]] = stale[puts[rows[old]]] = True
        # A call with no put beside it is of their kind if it costs more than a sound call of a lower strike.
        top = part.strike[~old].argmax()
        beyond = (quotes["time_to_expiry"] == part.time[0]) & (quotes["strike"] > part.strike[~old][top])
        stale |= beyond & (quotes["type"] == 1) & (np.fmin(quotes["bid"], quotes["price"]) > 1.5 * part.call[~old][top])
    quotes.drop(stale, "left from before a split (filter.stale)")


def _of_another_forward(pairs: Pairs, spot: float) -> Bools:
    """The true forward is that of the pairs near the spot, or else that of most pairs."""
    forwards, none = pairs.strike + pairs.gap, np.zeros(pairs.strike.size, bool)
    if forwards.size < 6 or forwards.max() < _SMALLEST_SPLIT * forwards.min():
        return none
    near = np.abs(forwards / spot - 1) < 0.1 + 0.1 * pairs.time
    true = np.median(forwards[near] if near.sum() >= 3 else forwards)
    # Far from the money, discounting and the spread move the undiscounted forward a long way.
    slack = np.abs(pairs.gap) * np.expm1(0.1 * pairs.time.clip(max=100)) + np.nan_to_num(pairs.width)
    old = (forwards - slack > _SMALLEST_SPLIT * true) | (forwards + slack < true / _SMALLEST_SPLIT)
    if min(old.sum(), (~old).sum()) < 3:
        return none
    scatters = [
        np.median(np.abs(own - np.median(own))) / abs(np.median(own)) for own in (forwards[old], forwards[~old])
    ]
    return old if scatters[0] < 0.15 and scatters[1] < 0.03 else none


@step(needs=f"is_settlement last time_to_expiry strike price bid ask payoff terms {BARRIERS}", peeks="type")
def keep_one_price_set(draft: Draft) -> None:
    """A column of last prices may hold settlements, and trades made since. Parity shows if the market moved."""
    quotes, is_settlement = draft.quotes, draft.quotes.known("is_settlement")
    if not (draft.to_fit and quotes.has("last") and is_settlement.any()) or draft.options.filters.stale is False:
        return
    pairs, calls, puts = find_pairs(quotes)
    legs = is_settlement[calls].astype(int) + is_settlement[puts]
    for rows in groups(pairs.time):
        forwards = {n: pairs.select(own).rough_forward() for n in (2, 0, 1) if (own := rows[legs[rows] == n]).size > 1}
        if len(forwards) < 2 or np.ptp([*forwards.values()]) < _SAME_MOMENT * max(forwards.values()):
            continue
        keeps_settlements = 2 in forwards
        kept, other = ("settlements", "trades") if keeps_settlements else ("trades", "settlements")
        dropped = (quotes["time_to_expiry"] == pairs.time[rows[0]]) & (is_settlement != keeps_settlements)
        quotes.drop(dropped & quotes.known("price"), f"among {other} of another moment (filter.stale)")
        hint = "; they are from the last close, which read.quote_date can name" * keeps_settlements
        draft.notes.warn(
            f"{quotes.headers['last']} mixes settlements with trades, whose forwards disagree by parity. Only the "
            f"{kept} are used{hint}"
        )
