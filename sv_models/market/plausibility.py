"""What the file reader would refuse or doubt, for a chain that is built from arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.cash_dividends import paid_by
from sv_models.market.coercion import require

Unchecked = Any
"""A `Chain` in the middle of its construction. It imports this file, so its class cannot be named here."""

HIGHEST_RATE = 0.3
"""Above this, a rate is more likely a percentage than a decimal."""
MATERIAL_VOL = 0.01
"""A guess that could move a vol by more than this is checked, asked for or warned of."""
_HIGHEST_VOL = 5.0


def check_quotes(chain: Unchecked) -> None:
    """Raise `InputError` for what cannot be so. This runs before the vols are filled in from the prices."""
    for name in ("price", "bid", "ask", "weight"):
        column = getattr(chain, name)
        require(name, column, ~((column < 0) | np.isinf(column)), "0 or more, or NaN if unknown", "contract")
    needs_mid = np.isnan(chain.price) & np.isnan(chain.implied_vol)
    for row in np.flatnonzero(needs_mid & (chain.bid > chain.ask) & (chain.ask > 0)):
        raise InputError(f"contract {row + 1} has a bid of {chain.bid[row]:g} above its ask of {chain.ask[row]:g}")
    for time, amount in chain.dividends:
        for row in np.flatnonzero((time <= chain.time_to_expiry) & (amount >= chain.spot) & ~chain.on_future):
            raise InputError(
                f"a dividend of {amount:g} at {time:g} years would take the whole spot, {chain.spot[row]:g}; "
                "dividends are (time, cash amount) pairs"
            )


def check_vols(chain: Unchecked) -> None:
    """Raise `InputError` for vols that are negative or in percent."""
    vols = chain.implied_vol
    require("implied_vol", vols, ~((vols < 0) | np.isinf(vols)), "0 or more, or NaN if unknown", "contract")
    if (huge := vols > _HIGHEST_VOL).any():
        # A price near its upper bound does have such a vol.
        huge &= ~np.isclose(vols, chain.price_vols().vol)
        if huge.sum() > np.isfinite(vols).sum() / 2:
            raise InputError(f"implied_vol is a decimal, but is typically {np.median(vols[huge]):g}; divide it by 100")


def chain_doubts(chain: Unchecked) -> list[str]:
    """Warnings about what could be so, but is more likely a slip."""
    return [*_time_doubts(chain), *_carry_doubts(chain), *_quote_doubts(chain)]


def _time_doubts(chain: Unchecked) -> Iterator[str]:
    time = chain.time_to_expiry
    if time.max() > 100 or (time.max() > 25 and np.all(time % 1 == 0)):
        yield f"time_to_expiry is in years, and reaches {time.max():g}; if these are days, divide them by 365"
    if chain.quote_date is not None:
        days = (chain.expiry - np.datetime64(str(chain.quote_date)[:10])) / np.timedelta64(1, "D")
        for row in np.flatnonzero(np.abs(time - days / 365) > 0.05 * time + 4 / 365)[:1]:
            yield f"contract {row + 1} is priced at {time[row]:g} years, though its dates are {days[row]:g} days apart"


def _carry_doubts(chain: Unchecked) -> Iterator[str]:
    time, spot, forward, discount = chain.time_to_expiry, chain.spot, chain.forward, chain.discount
    for row in np.flatnonzero(np.abs(np.log(discount)) > 0.02 + HIGHEST_RATE * time)[:1]:
        rate = -np.log(discount[row]) / time[row]
        yield f"a discount of {discount[row]:g} means a rate of {rate:.0%} a year; it is the factor exp(−rate × time)"
    paid = paid_by(chain.dividends, time) * ~chain.on_future
    for row in np.flatnonzero(np.abs(np.log((forward + paid) / spot)) > 0.05 + HIGHEST_RATE * time)[:1]:
        yield f"contract {row + 1} has a forward of {forward[row]:g}, far from its spot of {spot[row]:g}"
    for row in np.flatnonzero((paid > 0) & (np.abs(forward * discount / spot - 1) < 1e-9))[:1]:
        yield f"forward must be net of the dividends, but that of contract {row + 1} is the spot grown at the rate"
    for name in ("rate_curve", "yield_curve"):
        if (curve := getattr(chain, name)) and (highest := max(map(abs, curve.rates))) > HIGHEST_RATE:
            yield f"{name} reaches {highest:.0%} a year; its rates are decimals"
    if chain.rate_curve and any(chain.rate_curve.rates) and np.all(discount == 1):
        yield "rate_curve gives only the shape of the rates; with no discount, nothing is discounted"


def _quote_doubts(chain: Unchecked) -> Iterator[str]:
    vols, price, quoted = chain.implied_vol, chain.price, np.isfinite(chain.implied_vol)
    if quoted.any() and np.median(vols[quoted]) > 2:
        yield f"the vols are typically {np.median(vols[quoted]):.0%}; implied_vol is a decimal, and a price is per unit"
    if quoted.sum() > 2 and np.abs(chain.log_moneyness).min() > np.log(3):
        yield f"every strike is far from the forward, {chain.forward[0]:g}; are the two in the same unit?"
    for row in np.flatnonzero((chain.bid > chain.ask) & (chain.ask > 0))[:1]:
        yield f"contract {row + 1} has a bid of {chain.bid[row]:g} above its ask of {chain.ask[row]:g}"
    if (unbid := (chain.bid == 0) & (chain.ask > 0) & (price == chain.ask / 2)).any():
        yield f"{unbid.sum():,} quotes have no bid, so their price is half the ask; chain.select can leave them out"
    if np.isnan(price).all():
        return
    has_vol = np.array([terms.has_vol for terms in chain.terms])
    own = chain.price_vols()
    if (rows := np.flatnonzero(has_vol & np.isfinite(price) & ~quoted)).size:
        yield f"{rows.size:,} prices have no vol to fit; for contract {rows[0] + 1}, {own.explain(rows[0])}"
    gaps = np.abs(own.vol - vols)[has_vol]
    if np.isfinite(gaps).any() and np.nanmedian(gaps) > 0.005:
        yield f"implied_vol and the prices disagree, typically by {np.nanmedian(gaps):.2%}; give only the one to fit"
    order = np.lexsort((chain.strike, chain.is_call, chain.time_to_expiry))
    order = order[(has_vol & (price > 0))[order]]
    call, rises = chain.is_call[order], np.diff(price[order])
    steps = (np.diff(chain.time_to_expiry[order]) == 0) & ~np.diff(call) & (np.diff(chain.strike[order]) > 0)
    steps &= (np.diff(chain.forward[order]) == 0) & (rises != 0)
    for side, name in ((True, "calls"), (False, "puts")):
        backwards = (rises > 0)[steps & (call[1:] == side)] == side
        if backwards.size and backwards.mean() > 0.6:
            yield (
                f"the prices of the {name} {'rise' if side else 'fall'} with the strike; check is_call, whose "
                "default is the out-of-the-money side"
            )
