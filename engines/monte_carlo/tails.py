"""Calls on a spot whose mean lies partly in paths too rare for any sample.

Their plain average is too low, and its standard error does not show it. But S/F is a martingale, so a position in the
forward is worth nothing. Taken off a call's payoff, it leaves one that is bounded.
"""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.factor.coefficients import evaluate
from sv_models.engines.factor.horizon import extremes
from sv_models.engines.factor.scales import total_deviation

_NEGLIGIBLE = 1e-4
"""As a share of the forward."""
_FAR_JUMP, _WIDE_VARIANCE = 10.0, 4.0
_OFFSETS = np.geomspace(1e-4, 1e4, 33)


def leaps_far(dynamics: Dynamics, expiry: float) -> bool:
    """Whether a single step can take the spot into such a tail, by a jump or from a random start."""
    if law := dynamics.jumps:
        beyond = law.option(np.array([_FAR_JUMP]), np.ones(1, bool))[0]
        if law.jump_intensity * expiry * beyond > _NEGLIGIBLE:
            return True
    laws = ((factor, *factor.initial_law) for factor in dynamics.factors if factor.initial_law[0].size > 1)
    return any(mass @ (evaluate(factor, y)[2] * expiry > _WIDE_VARIANCE) > _NEGLIGIBLE for factor, y, mass in laws)


def has_heavy_tail(dynamics: Dynamics, expiry: float) -> bool:
    """Whether the spot's mean, given the factors' paths and the jumps, may have such a tail."""
    law, variance = dynamics.jumps, total_deviation(dynamics.factors, expiry) ** 2
    variance += law.jump_intensity * expiry * law.mean_square if law else 0.0
    versions = (then for factor in dynamics.factors for _, then in extremes(factor, expiry))
    return variance > 1 or leaps_far(dynamics, expiry) or any(map(_rises_with_vol, versions))


def _rises_with_vol(factor: Factor) -> bool:
    """Whether the spot does, anywhere. The diffusion may be negative, and the variance may fall with the factor."""
    if factor.volatility:
        return True
    offsets = max(abs(factor.start), 0.01) * _OFFSETS
    y = np.clip(factor.start + np.append(-offsets[::-1], offsets), *factor.support)
    _, diffusion, variance = evaluate(factor, y)
    with np.errstate(all="ignore"):
        return bool((factor.rho * (diffusion[1:] + diffusion[:-1]) * np.diff(variance) > 0).any())


class TailHedge:
    """The `gains` in S/F from holding the forward on the paths that are far above a level, or else on `all_paths`.

    The holding grows from none at twice the level to all at four times, so that nearby models gain nearly the same.
    """

    def __init__(self, size: int, all_paths: bool) -> None:
        self.gains, self._margin = np.zeros(size), -math.inf if all_paths else math.log(2)
        self._paths, self._holding, self._cost = np.empty(0, np.int64), np.empty(0), np.empty(0)

    def trade(self, x: Floats, level: float, shares: Floats) -> None:
        """Sell at these values of ln(S/F), and buy up to `shares` for the next step."""
        self.gains[self._paths] += self._holding * (np.exp(x[self._paths]) - self._cost)
        self._paths = np.flatnonzero(x > level + self._margin)
        far = x[self._paths]
        self._holding = shares[self._paths] * np.minimum((far - level - self._margin) / math.log(2), 1)
        self._cost = np.exp(far)
