"""The Greeks and their conventions."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.chain import Chain


@dataclass(frozen=True)
class Greeks:
    """Derivatives of the present value, with the model's other parameters held.

    Delta and gamma are in the spot or the future (in the discounted forward if the chain has neither). Vega is per unit
    of today's instantaneous vol, √v0. Theta is per year of calendar time passing.
    """

    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats


def european_greeks(chain: Chain, value: Floats, slope: Floats, bend: Floats, vega: Floats, ageing: Floats) -> Greeks:
    """From V, F V_F, F² V_FF, vega, and V_T with the forward and the discount factor held."""
    spot = np.where(np.isnan(chain.spot), chain.forward * chain.discount, chain.spot)
    rate, growth = -np.log(chain.discount) / chain.time_to_expiry, np.log(chain.forward / spot) / chain.time_to_expiry
    rate_tilt, yield_tilt = (
        curve.rates[0] - curve.integral(chain.time_to_expiry) / chain.time_to_expiry if curve else 0.0
        for curve in (chain.rate_curve, chain.yield_curve)
    )
    carry = np.where(chain.on_future, 0.0, growth + rate_tilt - yield_tilt)
    theta = (rate + rate_tilt) * value - carry * slope - ageing
    return Greeks(slope / spot, bend / spot**2, vega, theta)
