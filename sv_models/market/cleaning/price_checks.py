"""Whether the prices are what they claim to be. Each refusal names the override that its evidence points to."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.parity import Pairs
from sv_models.market.files.cell_table import FROM_SIDE
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, refusal


def check_slope(quotes: Quotes, pairs: Pairs, options: ReadOptions, notes: Notes) -> None:
    """Call less put falls by about one for each unit of strike. Any other slope betrays a wrong unit."""
    steps = np.diff(pairs.time) == 0
    if steps.sum() < 3:
        return
    slope = -np.median(np.diff(pairs.gap)[steps] / np.diff(pairs.strike)[steps])
    if -1.5 < slope < -0.5:
        problem = f"{quotes.name}: call prices rise with the strike and put prices fall; are the two swapped?"
        raise refusal(problem, *_swapping(quotes))
    if 0.0007 < slope < 0.0011:
        notes.stop(quotes.name, "the strikes look 1000 times too large for the prices", "read.units.strike=thousandths")
    if not 0.2 < slope < 2:
        problem = f"call less put falls by {slope:.3g} per unit of strike, not by about 1, so these are not prices"
        notes.stop(quotes.name, f"{problem} in the strike's currency", _unit_by_slope(slope, pairs, options))


def _swapping(quotes: Quotes) -> list[str]:
    """The overrides that exchange the sides, as far as they can be told from here."""
    if quotes.headers.get("type") != FROM_SIDE:
        return ["read.call=WORD", "read.put=WORD"]
    names = ("bid", "ask") if quotes.has("ask") else ("price",)
    return [f"+read.columns.{side}_{name}=HEADER" for side in ("call", "put") for name in names]


def _unit_by_slope(slope: float, pairs: Pairs, options: ReadOptions) -> str:
    prices = np.concatenate([pairs.call, pairs.put])
    if _could_be_vols(prices) and np.median(np.abs(pairs.gap) / pairs.call) < 0.2:
        return "read.units.price=vol"
    if 0.5 < slope * np.median(pairs.strike) < 2 and np.median(prices) < 1:
        return "read.units.price=coin"
    # The slope is the lot times a discount factor, and lots are round.
    size = slope * (options.multiplier or 1)
    lots = np.outer(10.0 ** np.arange(-6, 8), (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6.25, 7.5)).ravel()
    fitting = lots[(lots > 0.99 * size) & (lots < 1.15 * size)]
    return f"read.multiplier={fitting[0]:g}" if fitting.size else "read.multiplier=LOT"


def _could_be_vols(values: Floats) -> bool:
    return bool(np.quantile(values, 0.95) < 8 * np.quantile(values, 0.05))


@step(needs="from_vols was_typed price bid strike type time_to_expiry forward discount")
def check_prices(draft: Draft) -> None:
    """Calls fall with the strike, puts rise, and neither is far below its intrinsic value. Vols do none of this."""
    quotes, notes = draft.quotes, draft.notes
    order = np.flatnonzero(quotes.live & ~draft.from_vols & (quotes["price"] > 0) & ~(quotes["bid"] <= 0))
    order = order[np.lexsort([quotes[name][order] for name in ("strike", "type", "time_to_expiry")])]
    price, strike, time, call, forward = (
        quotes[name][order] for name in ("price", "strike", "time_to_expiry", "type", "forward")
    )
    steps = (np.diff(time) == 0) & (np.diff(call) == 0) & (np.diff(strike) > 0) & (np.diff(price) != 0)
    wrong = (np.diff(price) > 0) == (call[1:] == 1)
    backwards = [side for side in (0, 1) if _mostly(wrong[steps & (call[1:] == side)])]
    intrinsic = quotes["discount"][order] * (2 * call - 1) * (forward - strike)
    too_low = _mostly((price < intrinsic / 2)[intrinsic > 0.02 * forward])
    if _mostly(price > np.where(call == 1, forward, strike) / 2, least=1):
        problem = f"{quotes.name}: most prices are too large for the underlying; are they per lot, or in cents?"
        raise refusal(problem, "read.multiplier=LOT")
    if not backwards and not too_low:
        return
    name = quotes.headers.get("price") or quotes.headers.get("bid", "price")
    sides = set(call.tolist())
    rises = np.diff(price)[steps] > 0
    is_one_sided = rises.size > 3 and not 0.1 < rises.mean() < 0.9
    # A skew of vols falls with the strike too, but far less steeply than any price near the money.
    is_steep = steps.any() and np.median(np.abs(np.diff(np.log(price))[steps] / np.diff(np.log(strike))[steps])) > 3
    if _could_be_vols(price) and not is_steep:
        notes.stop(quotes.name, f"{name} does not behave like a price, and may be a vol", "read.units.price=vol")
    side = "put" if rises.size and rises.mean() > 0.5 else "call"
    if not draft.was_typed.any() and is_one_sided:
        notes.stop(quotes.name, f"there is no type column, and the prices look like {side}s", f"read.type={side}")
    if backwards and len(sides) == 1:
        unmap = ["+read.columns.type=null"] * ("type" in quotes.headers)
        notes.stop(quotes.name, f"against their type, the prices look like {side}s", *unmap, f"read.type={side}")
    if len(backwards) == 2:
        notes.stop(
            quotes.name, "call prices rise with the strike and put prices fall, as if swapped", *_swapping(quotes)
        )
    if backwards:
        notes.stop(quotes.name, f"{name} does not behave like the price of its type", "+read.columns.type=HEADER")
    problem = f"most prices in the money are far below their intrinsic value, so the forward ({np.median(forward):g})"
    cure = ["+read.columns.forward=null"] * ("forward" in quotes.headers)
    notes.stop(quotes.name, f"{problem} is likely wrong", *cure, "read.spot=PRICE")


@step(needs="matched from_vols price bid ask strike type time_to_expiry spot forward discount")
def doubt_forward(draft: Draft) -> None:
    """With no pairs for parity, the asks in the money still bound the forward: nobody sells below intrinsic value."""
    quotes = draft.quotes
    if draft.matched.calls.size:
        return
    sign, forward, discount = 2 * quotes["type"] - 1, quotes["forward"], quotes["discount"]
    gain = sign * (forward - quotes["strike"])
    inside = quotes.live & ~draft.from_vols & (quotes["bid"] > 0) & (quotes["ask"] >= quotes["bid"]) & (discount > 0)
    # The nearest expiry has the least time value to hide a wrong spot, and the least carry to mimic one.
    rows = next((own for own in groups(quotes["time_to_expiry"], inside & (gain > 0)) if own.size >= 4), None)
    if rows is None or not _mostly(cheap := quotes["ask"][rows] / discount[rows] < (gain - 0.002 * forward)[rows]):
        return
    rows = rows[cheap]
    ratio = np.median((quotes["strike"][rows] + sign[rows] * quotes["price"][rows] / discount[rows]) / forward[rows])
    name = "forward" if "forward" in quotes.headers or not quotes.has("spot") else "spot"
    given = np.median(quotes[name][rows])
    cure = "+read.columns.forward=null read.spot=PRICE" if "forward" in quotes.headers else "read.spot=PRICE"
    draft.notes.warn(
        f"most options in the money at {365 * quotes['time_to_expiry'][rows[0]]:.0f} days are offered below their "
        f"intrinsic value, so the {name}, {given:.6g}, is likely wrong, or else the rate or dividends. The prices "
        f"point to about {given * ratio:.4g}; to replace it, add {cure}"
    )


def _mostly(flags: Bools, least: int = 4) -> bool:
    return bool(flags.size >= least and flags.mean() > 0.6)
