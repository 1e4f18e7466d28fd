"""Which quotes are calls, where the file has codes for that, or nothing: a call's price falls with its strike."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.errors import InputError
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.files.layouts.term_signs import signs_in_cell
from sv_models.market.files.layouts.titles import side_in
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import group_ids
from sv_models.market.reading import listing

_PLACE = "expiry time_to_expiry strike"
_CLEAR = 0.8


def _rises(quotes: Quotes, prices: Floats, among: Bools) -> Bools:
    """For each step from one strike of an expiry to the next, whether the price rises."""
    rows = np.flatnonzero(among & (prices > 0) & quotes.known("strike"))
    expiries = group_ids(quotes["expiry"], quotes["time_to_expiry"])
    rows = rows[np.lexsort((quotes["strike"][rows], expiries[rows]))]
    change = np.diff(prices[rows])
    return change[(np.diff(expiries[rows]) == 0) & (np.diff(quotes["strike"][rows]) > 0) & (change != 0)] > 0


def _side(rises: Bools) -> str:
    """Empty if the prices do not show it."""
    if rises.size < 2:
        return ""
    return "put" if rises.mean() >= _CLEAR else "call" if rises.mean() <= 1 - _CLEAR else ""


@step(needs="type_code last", peeks=f"{_PLACE} price ask", changes="type")
def decode_types(draft: Draft) -> None:
    quotes = draft.quotes
    if not quotes.has("type_code"):
        return
    prices = next((quotes[name] for name in ("ask", "price") if quotes.has(name)), quotes["last"])
    sides = {code: _side(_rises(quotes, prices, quotes["type_code"] == code)) for code in quotes.distinct("type_code")}
    others = len(sides) > 1
    if draft.options.type and not others:
        return
    if "" in sides.values() or len(set(sides.values())) < len(sides):
        for code in filter(side_in, sides):
            if not signs_in_cell(code)[1]:
                raise InputError(
                    f"{quotes.headers['type']} has {code!r}, which may be more than a plain {side_in(code)}. If it is "
                    f"not, write {side_in(code)} there"
                )
        draft.notes.stop(
            quotes.name,
            f"{quotes.headers['type']} has {listing(sides)}, and no prices show which is a call (if it is not the "
            "type, add +read.columns.type=null instead)",
            f"read.call={'|'.join(sides)}" if others else "read.type=call|put",
        )
    for code, side in sides.items():
        quotes.fill("type", np.where(quotes["type_code"] == code, side == "call", np.nan))
    told = " and ".join(f"{code} is a {side}" for code, side in sides.items())
    draft.notes.assume(f"by the slope of the prices, {told} (read.call or read.put would say so)")


@step(needs="was_typed price underlying expiry time_to_expiry pillar", peeks="strike implied_vol forward spot")
def ask_for_type(draft: Draft) -> None:
    """Untyped prices are taken as out of the money, unless they are plainly of one side or of both."""
    quotes = draft.quotes
    if draft.was_typed.any() or not quotes.has("price") or quotes.has("implied_vol") or quotes.has("pillar"):
        return
    priced = quotes.live & quotes.known("price") & quotes.known("strike")
    counts = np.bincount(group_ids(*(quotes[name] for name in ("underlying", *_PLACE.split())))[priced])
    if draft.to_fit and draft.options.filters.duplicates and np.sum(counts == 2) > max(np.sum(counts > 0) / 2, 2):
        problem = "each strike has two prices and no column is known to say which is the call"
        draft.notes.stop(quotes.name, problem, "+read.columns.type=HEADER")
    rises = _rises(quotes, quotes["price"], priced)
    if draft.to_fit and not _has_forward(draft) and rises.size > 3 and (side := _side(rises)):
        draft.notes.ask(f"there is no type column, and the prices look like {side}s", f"read.type={side}")


def _has_forward(draft: Draft) -> bool:
    """With one, `check_prices` knows better: a wing of options out of the money needs no type."""
    return draft.quotes.has("forward") or draft.quotes.has("spot") or draft.options.spot is not None
