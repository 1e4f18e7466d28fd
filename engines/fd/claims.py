"""What one solution of the pricing equation values."""

import math
from dataclasses import dataclass

from sv_models.engines.carry import Period, periods
from sv_models.market.chain import Chain


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Dates are counted back from expiry, and amounts are in the units of the spot."""

    is_call: bool = False
    strike: float = 1.0
    digital: float = 0.0
    """What a digital pays, or 0 for a call or put."""
    fee: float = 0.0
    """Taken off the payoff."""
    periods: tuple[Period, ...] = (Period(math.inf, 0.0, 0.0),)
    dividends: tuple[tuple[float, float], ...] = ()
    american: bool = False
    quartered: bool = False
    """Whether to step as an American does. Its European twin must, for their errors to cancel."""
    exercise_dates: tuple[float, ...] = ()
    knocked_out: int = 0
    """+1 if the claim dies at spots from 1 up, −1 if from 1 down, and 0 if never."""
    monitor_dates: tuple[float, ...] = ()
    rebate: float = 0.0


FORWARD_PUT = Claim()
"""Undiscounted and as a function of F/K, this depends on neither rates nor the expiry: one march passes them all."""


def before_expiry(chain: Chain, row: int, times: tuple[float, ...]) -> tuple[float, ...]:
    """Times from today as a claim's dates."""
    left = (chain.time_to_expiry[row] - time for time in times)
    return tuple(sorted({time if time > 1e-9 else 0.0 for time in left}))


def claim_of(chain: Chain, row: int, unit: float) -> Claim:
    """The contract without its barrier, with amounts in units of `unit`."""
    terms, is_call, expiry = chain.terms[row], bool(chain.is_call[row]), chain.time_to_expiry[row]
    rates = periods(chain, row)
    dividends = tuple(
        (max(expiry - time, 0.0), amount / unit) for time, amount in chain.dividends if time <= expiry and amount
    )
    # Waiting is never worse while the side that the holder would receive earns nothing and the other costs nothing.
    sign = 1 if is_call else -1
    waits = not (dividends and is_call) and all(
        sign * p.rate >= -1e-10 and sign * (p.rate - p.carry) <= 1e-10 for p in rates
    )
    return Claim(
        is_call=is_call,
        strike=chain.strike[row] / unit,
        digital=1 / unit if terms.payoff == "digital" else 0.0,
        periods=rates,
        dividends=dividends,
        american=terms.exercise == "american" and not waits,
        exercise_dates=() if waits else tuple(t for t in before_expiry(chain, row, terms.exercise_times) if t > 0),
    )
