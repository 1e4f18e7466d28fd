"""What each contract is worth on each path."""

import math

import numpy as np
from scipy.special import ndtr

from sv_models.arrays import Floats
from sv_models.engines.carry import integrals
from sv_models.engines.monte_carlo.paths import Paths
from sv_models.engines.monte_carlo.step_kernels import MOVE, OWN, WHOLE
from sv_models.engines.monte_carlo.tables import Tables
from sv_models.engines.monte_carlo.tails import TailHedge
from sv_models.market.chain import Chain

_FAINT = 40.0
"""A chance of exp(−this) is lost in rounding."""


class Conditioned:
    """Paths on which, given the factors and the number of jumps, ln(S/F) is normal with `mean` and `variance`.

    A European's expectation is then Black's formula, and `x` is one draw from that law, for barriers. Under a leverage
    the vol depends on `x`, which is then all that is known.
    """

    def __init__(self, tables: Tables, starts: Floats, x: Floats) -> None:
        self._paths, self.mean, self.variance = Paths(tables, starts), x.copy(), np.zeros(x.size)
        self.x = self._paths.x
        self.x += x
        self.today = np.exp(x)
        self.before_jumps, self.step_variance = self.x, self.variance

    def advance(self, start: float, end: float, normals: Floats, jumps: Floats) -> None:
        """Take a step with these normals, and these rows of `JumpModel.draw`."""
        tables = self._paths.tables
        dynamics, step = tables.dynamics, tables.step(start, end)
        result = self._paths.advance(step, normals.reshape(-1, self.x.size))
        self.step_variance = result[WHOLE]
        self.mean += result[MOVE]
        self.variance += result[OWN]
        if law := dynamics.jumps:
            drift = law.jump_intensity * law.mean_growth * (end - start)
            self.before_jumps = self.x - drift
            self.x[:] = self.before_jumps + jumps[2]
            self.mean += jumps[0] - drift
            self.variance += jumps[1]
        if dynamics.leverage:
            self.mean[:], self.variance[:] = self.x, 0


def european_values(chain: Chain, row: int, paths: Conditioned, heavy_tail: bool) -> Floats:
    """Present values given the factor's path, by parity from the out-of-the-money side, or the put in a heavy tail."""
    forward, strike, is_call = chain.forward[row], chain.strike[row], chain.is_call[row]
    deviation = np.sqrt(paths.variance + 1e-30)
    d2 = (math.log(forward / strike) + paths.mean) / deviation
    if chain.terms[row].payoff == "digital":
        return chain.discount[row] * chain.terms[row].payout * ndtr(d2 if is_call else -d2)
    side = 1 if strike > forward and not heavy_tail else -1
    spot = forward * np.exp(paths.mean + paths.variance / 2)
    values = side * (spot * ndtr(side * (d2 + deviation)) - strike * ndtr(side * d2))
    return chain.discount[row] * (values + (forward * paths.today - strike) * (int(is_call) - (side > 0)))


class BarrierWatch:
    """The chance that a contract's barrier has not been hit, path by path, with a Brownian bridge between steps.

    A call is hedged in its tail: on every path if the spot `leaps` there in one step.
    """

    def __init__(self, chain: Chain, row: int, times: Floats, x: Floats, leaps: bool) -> None:
        self.chain, self.row, self.terms, self.times = chain, row, chain.terms[row], times
        interest, growth = integrals(chain, row, times)
        self.discounts = np.exp(-interest)
        with np.errstate(divide="ignore"):
            self.levels = np.log(np.divide(self.terms.corridor, chain.spot[row])) - growth[:, None]
        self.rooms = self._rooms(0, x)
        self.alive = np.ones(x.size) if self.terms.monitor_times else (self.rooms > 0).all(axis=0).astype(float)
        self.hit_value = 1 - self.alive
        """The present value of 1 paid at the hit."""
        self.hedge = TailHedge(x.size, leaps) if chain.is_call[row] and self.terms.payoff == "vanilla" else None
        self._trade(0, x)

    def _rooms(self, step: int, x: Floats) -> Floats:
        """(barrier, path): how far each path is from each barrier."""
        low, high = self.levels[step]
        return np.maximum([side * (level - x) for side, level in ((-1, low), (1, high)) if math.isfinite(level)], 0)

    def observe(self, step: int, paths: Conditioned) -> None:
        """Take in the step that ends at times[step]."""
        dates = self.terms.monitor_times
        if not dates or np.abs(np.subtract(dates, self.times[step])).min() <= 1e-9:
            rooms = self._rooms(step, paths.x)
            survival, discount = (rooms > 0).all(axis=0) * 1.0, self.discounts[step]
            if not dates:
                before_jumps = rooms if paths.before_jumps is paths.x else self._rooms(step, paths.before_jumps)
                survival *= _bridge_survival(self.rooms, before_jumps, paths.step_variance + 1e-30)
                discount = self.discounts[step - 1 : step + 1].mean()
            self.hit_value += self.alive * (1 - survival) * discount
            self.alive, self.rooms = self.alive * survival, rooms
        self._trade(step, paths.x)

    def _trade(self, step: int, x: Floats) -> None:
        """Hold the chance that the call would be live if the spot were to soar."""
        if self.hedge is None:
            return
        chain, terms, high = self.chain, self.terms, self.levels[step, 1]
        level = max(math.log(chain.strike[self.row] / chain.forward[self.row]), 0)
        if high == math.inf or self.times[step] > max(terms.monitor_times, default=math.inf) - 1e-9:
            self.hedge.trade(x, level, 1 - self.alive if terms.knocks_in else self.alive)
        elif terms.knocks_in:
            self.hedge.trade(x, max(level, high), np.ones(x.size))

    def values(self, paths: Conditioned) -> Floats:
        """Present values, at expiry."""
        chain, row, terms = self.chain, self.row, self.terms
        gain = (chain.forward[row] * np.exp(paths.x) - chain.strike[row]) * (1 if chain.is_call[row] else -1)
        payoff = chain.discount[row] * (terms.payout * (gain > 0) if terms.payoff == "digital" else np.maximum(gain, 0))
        gains = chain.discount[row] * chain.forward[row] * self.hedge.gains if self.hedge else 0.0
        if not terms.knocks_in:
            return self.alive * payoff + terms.rebate * self.hit_value - gains
        return (1 - self.alive) * payoff + terms.rebate * chain.discount[row] * self.alive - gains


def _bridge_survival(before: Floats, after: Floats, variance: Floats) -> Floats:
    """The chance that a Brownian bridge between these distances from the barriers touches none, by images."""
    if len(before) == 1:
        return -np.expm1(-2 * before[0] * after[0] / variance)
    width, move = before[0] + before[1], after[0] - before[0]
    survival = 1 - np.exp(np.maximum(-2 * before * after / variance, -_FAINT)).sum(axis=0)
    wide = np.flatnonzero(2 * width * (width - np.abs(move)) < _FAINT * variance)  # steps that may touch both
    width, move, before, after, variance = (each[..., wide] for each in (width, move, before, after, variance))
    for k in (1, 2) if wide.size else ():
        survival[wide] += sum(np.exp(-2 * k * width * np.maximum(k * width + m, 0) / variance) for m in (move, -move))
        survival[wide] -= np.exp(-2 * (before + k * width) * (after + k * width) / variance).sum(axis=0)
    return np.clip(survival, 0, 1)
