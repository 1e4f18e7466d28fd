"""The interest and carry rates over a contract's life that reproduce its discount factor and its forward."""

import math
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.chain import Chain
from sv_models.market.curve import Curve


class Period(NamedTuple):
    """Constant rates up to `end` years before expiry. `carry` is the rate less the dividend yield."""

    end: float
    rate: float
    carry: float


def dividends_of(chain: Chain, row: int) -> list[tuple[float, float]]:
    """The (time, amount) of those by which the contract's underlying drops. A future's price has them in it already."""
    expiry = 0.0 if chain.on_future[row] else chain.time_to_expiry[row]
    return [(time, amount) for time, amount in chain.dividends if time <= expiry and amount]


def integrals(chain: Chain, row: int, times: Floats) -> tuple[Floats, Floats]:
    """∫ rate dt and ∫ carry dt from today to `times`: the chain's curves, shifted to meet this contract."""
    expiry, spot, forward = chain.time_to_expiry[row], chain.spot[row], chain.forward[row]
    paid = np.array(dividends_of(chain, row)).reshape(-1, 2)
    at = np.concatenate([times, paid[:, 0], [expiry]])
    rate = _tilt(chain.rate_curve, at, expiry)
    dividend_yield = rate if chain.on_future[row] else _tilt(chain.yield_curve, at, expiry)
    level, tilt = math.log(forward / spot) / expiry, (rate - dividend_yield)[times.size : -1]
    for _ in range(200 if paid.size else 0):  # F = exp(level T) (S − the dividends, each discounted at the carry)
        lost = paid[:, 1] @ np.exp(level * (expiry - paid[:, 0]) - tilt)
        level, last = math.log((forward + lost) / spot) / expiry, level
        if abs(level - last) < 1e-15:
            break
    interest, growth = rate - math.log(chain.discount[row]) * at / expiry, rate - dividend_yield + level * at
    return interest[: times.size], growth[: times.size]


def _tilt(curve: Curve | None, at: Floats, expiry: float) -> Floats:
    """A curve's integral, less that of the flat curve with the same zero rate at expiry."""
    return curve.integral(at) - curve.integral(expiry) * at / expiry if curve else np.zeros_like(at)


def periods(chain: Chain, row: int) -> tuple[Period, ...]:
    """From expiry back to today. Rates are rounded, so that the contracts of one expiry can share a solve."""
    expiry = float(chain.time_to_expiry[row])
    knots = {time for curve in (chain.rate_curve, chain.yield_curve) if curve for time in curve.times}
    times = np.array([expiry, *sorted((time for time in knots if time < expiry - 1e-9), reverse=True), 0.0])
    rate, carry = (np.round(np.diff(values) / np.diff(times), 11) for values in integrals(chain, row, times))
    return tuple(map(Period, (expiry - times[1:]).tolist(), rate.tolist(), carry.tolist()))
