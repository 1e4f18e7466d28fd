"""American calls whose right to exercise early is worth too little to solve for."""

from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools
from sv_models.engines.engine import Engine
from sv_models.engines.european import as_european
from sv_models.market.black import black_vega
from sv_models.market.chain import Chain
from sv_models.model import SVModel


def idle_calls(model: SVModel, chain: Chain, european: Engine, tolerance: float) -> Bools:
    """Those whose premium is certainly below `tolerance` in vol, in whole expiries, since each takes one solve.

    Exercise earns q S − r K a year where that is positive, so the premium is at most q T times a European call struck
    at K r / q. With r ≥ q that call is worth most at expiry, but for the discounting, which is left out.
    """
    idle, time = np.zeros(len(chain), dtype=bool), chain.time_to_expiry
    if chain.dividends or chain.rate_curve or chain.yield_curve:
        return idle
    rate = -np.log(chain.discount) / time
    dividend_yield = np.maximum(rate - np.log(chain.forward / chain.spot) / time, 1e-9)
    rows = np.flatnonzero(chain.is_call & ~chain.is_plain & (rate > 1.2 * dividend_yield))
    if not rows.size:
        return idle
    calls, time = as_european(chain.select(rows)), time[rows]
    far = replace(calls, strike=calls.strike * np.minimum(rate / dividend_yield, 10)[rows], discount=np.ones(rows.size))
    pricer = european.pricer(model, far, 0)
    bound = dividend_yield[rows] * time * (2 * np.abs(pricer.prices(model)) + pricer.floor * far.unit)
    idle[rows] = bound < tolerance * black_vega(calls.implied_vol, calls.forward, calls.strike, time, calls.discount)
    return idle & ~np.isin(chain.expiries[1], chain.expiries[1][chain.is_call & ~idle])
