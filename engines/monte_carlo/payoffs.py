"""What each contract is worth on each path."""

import math

import numpy as np
from scipy.special import ndtr

from sv_models.arrays import Floats
from sv_models.engines.carry import integrals
from sv_models.engines.monte_carlo.paths import Paths
from sv_models.market.chain import Chain


def european_values(chain: Chain, row: int, paths: Paths) -> Floats:
    """Present values given the factor's path, from the out-of-the-money side and parity.

    A positive correlation can give the spot a tail that no sample captures, so then it is always from the put.
    """
    forward, strike, is_call = chain.forward[row], chain.strike[row], chain.is_call[row]
    deviation = np.sqrt(paths.variance + 1e-30)
    d2 = (math.log(forward / strike) + paths.mean) / deviation
    if chain.terms[row].payoff == "digital":
        return chain.discount[row] * ndtr(d2 if is_call else -d2)
    side = 1 if strike > forward and paths.model.rho <= 0 else -1
    spot = forward * np.exp(paths.mean + paths.variance / 2)
    values = side * (spot * ndtr(side * (d2 + deviation)) - strike * ndtr(side * d2))
    return chain.discount[row] * (values + (forward - strike) * (int(is_call) - (side > 0)))


class BarrierWatch:
    """The chance that a contract's barrier has not been hit, path by path, with a Brownian bridge between steps."""

    def __init__(self, chain: Chain, row: int, times: Floats, size: int) -> None:
        self.chain, self.row, self.terms, self.times = chain, row, chain.terms[row], times
        interest, growth = integrals(chain, row, times)
        self.discounts, self.side = np.exp(-interest), 1 if self.terms.barrier_type.startswith("up") else -1
        self.levels = math.log(self.terms.barrier / chain.spot[row]) - growth
        self.room = np.full(size, max(self.side * self.levels[0], 0.0))
        self.alive = np.ones(size) if self.terms.monitor_times else (self.room > 0).astype(float)
        self.hit_value = 1 - self.alive
        """The present value of 1 paid at the hit."""

    def observe(self, step: int, paths: Paths) -> None:
        """Take in the step that ends at times[step]."""
        room = np.maximum(self.side * (self.levels[step] - paths.x), 0)
        if self.terms.monitor_times:
            if np.abs(np.subtract(self.terms.monitor_times, self.times[step])).min() > 1e-9:
                return
            survival, discount = (room > 0) * 1.0, self.discounts[step]
        else:
            diffused = np.maximum(self.side * (self.levels[step] - paths.before_jumps), 0)
            survival = -np.expm1(-2 * self.room * diffused / (paths.step_variance + 1e-30)) * (room > 0)
            discount = self.discounts[step - 1 : step + 1].mean()
        self.hit_value += self.alive * (1 - survival) * discount
        self.alive, self.room = self.alive * survival, room

    def values(self, paths: Paths) -> Floats:
        """Present values, at expiry."""
        chain, row, terms = self.chain, self.row, self.terms
        gain = (chain.forward[row] * np.exp(paths.x) - chain.strike[row]) * (1 if chain.is_call[row] else -1)
        payoff = chain.discount[row] * (gain > 0 if terms.payoff == "digital" else np.maximum(gain, 0))
        if terms.barrier_type.endswith("out"):
            return self.alive * payoff + terms.rebate * self.hit_value
        return (1 - self.alive) * payoff + terms.rebate * chain.discount[row] * self.alive
