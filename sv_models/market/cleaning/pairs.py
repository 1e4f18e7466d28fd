"""The calls and puts that share an expiry and a strike, on which put-call parity rests."""

import numpy as np

from sv_models.arrays import Ints
from sv_models.market.cleaning.draft import Draft, Matched, step
from sv_models.market.cleaning.parity import Pairs, near_the_money
from sv_models.market.cleaning.price_checks import check_slope
from sv_models.market.cleaning.term_columns import BARRIERS, has_barrier, has_vol, is_early
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import group_ids

_STUB = 0.05
"""In the money, a bid below this share of the ask is a token, and the middle of the two is no price."""


def has_pairs(quotes: Quotes) -> bool:
    """Whether `find_pairs` will find any. This can be asked while times and terms are still in question."""
    places = group_ids(quotes["expiry"], quotes["time_to_expiry"], quotes["strike"])
    priced = (quotes["price"] > 0) & ~(quotes["bid"] <= 0) & quotes.known("strike") & ~has_barrier(quotes)
    priced &= quotes["payoff"] != "digital"
    return np.intersect1d(*(places[priced & (quotes["type"] == side)] for side in (0, 1))).size > 0


def find_pairs(quotes: Quotes) -> tuple[Pairs, Ints, Ints]:
    """The calls and puts that share an expiry and strike and have sound prices, and their rows."""
    bid, ask = quotes["bid"], quotes["ask"]
    sound = quotes.live & (quotes["price"] > 0) & ~(bid <= 0) & ~(bid > ask) & ~has_barrier(quotes)
    if quotes.has("payoff"):
        sound &= has_vol(quotes)
    place = quotes["time_to_expiry"] + 1j * quotes["strike"]
    calls, puts = (np.flatnonzero(sound & (quotes["type"] == side) & np.isfinite(place)) for side in (1, 0))
    _, first, second = np.intersect1d(place[calls], place[puts], return_indices=True)
    calls, puts = calls[first], puts[second]
    dearer = np.where(ask[calls] > ask[puts], calls, puts)
    is_real = ~(bid[dearer] < _STUB * ask[dearer])
    calls, puts = calls[is_real], puts[is_real]
    width = np.hypot((ask - bid)[calls], (ask - bid)[puts])
    pairs = Pairs(place.real[calls], place.imag[calls], quotes["price"][calls], quotes["price"][puts], width)
    return pairs, calls, puts


@step(
    needs=f"inferred time_to_expiry strike price bid ask exercise payoff terms {BARRIERS}", peeks="type", adds="matched"
)
def match_pairs(draft: Draft) -> None:
    pairs, calls, puts = find_pairs(draft.quotes)
    if not (draft.to_fit or draft.inferred.forward or draft.inferred.discount):
        pairs, calls, puts = pairs.select(calls < 0), calls[:0], puts[:0]
    check_slope(draft.quotes, pairs, draft.options, draft.notes)
    early = is_early(draft.quotes)
    if are_early := bool(early[calls].any() or early[puts].any()):
        near = near_the_money(pairs)
        pairs, calls, puts = pairs.select(near), calls[near], puts[near]
    draft.matched = Matched(pairs, calls, puts, are_early)
