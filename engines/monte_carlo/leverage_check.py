"""A check of paths under a leverage, whose bias no quadrature shows: they must reprice the forward equation."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.monte_carlo.schedule import checkpoints
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_DEVIATIONS = np.array([-2, -1, 0, 0.6, 1.2])
_LEAST_IN_THE_MONEY = 500
_TOO_FAR = 4.5
"""In standard errors. Chance alone goes so far in about one run of ten thousand."""


class LeverageCheck:
    """Out-of-the-money Europeans at a few of the times, summed over the paths as they come."""

    def __init__(self, model: SVModel, times: Floats) -> None:
        self.model, expiries = model, checkpoints(times[times > 0], 4)
        deviations = [total_deviation(model.dynamics().factors, time) for time in expiries]
        self.rows, self.strikes = times.searchsorted(expiries), np.exp(np.outer(deviations, _DEVIATIONS))
        self.expiries, self.paths, self.sums = expiries, 0, np.zeros((3, *self.strikes.shape))

    def add(self, spot: Floats, forwards: Floats) -> None:
        """Take in paths, as (time, path)."""
        self.paths += spot.shape[1]
        for (expiry, place), strike in np.ndenumerate(self.strikes):
            row = self.rows[expiry]
            paid = np.maximum((spot[row] / forwards[row] - strike) * (1 if strike >= 1 else -1), 0)
            self.sums[:, expiry, place] += np.count_nonzero(paid), paid.sum(), np.square(paid).sum()

    def doubts(self) -> list[str]:
        """A warning if any is further from its price than chance allows."""
        dynamics, usable = self.model.dynamics(), self.sums[0] >= _LEAST_IN_THE_MONEY
        if dynamics.jumps or len(dynamics.factors) > 1 or not usable.any():
            return []
        from sv_models.engines.leverage.pricer import ForwardPricer  # few runs need its kernels

        chain = Chain(time_to_expiry=self.expiries[np.nonzero(usable)[0]], strike=self.strikes[usable], forward=1)
        mean, square = self.sums[1:, usable] / self.paths
        error = np.sqrt((square - mean**2) / self.paths)
        gaps = np.abs(mean - ForwardPricer(self.model, chain, 1).prices(self.model)) / error
        if gaps.max() > _TOO_FAR:  # the fault may be that of so coarse a lattice
            gaps = np.abs(mean - ForwardPricer(self.model, chain, 3).prices(self.model)) / error
        if gaps.max() <= _TOO_FAR:
            return []
        worst = gaps.argmax()
        return [
            f"the leverage function changes too fast for the steps: at {chain.time_to_expiry[worst]:.3g} years, the "
            f"European struck at {chain.strike[worst]:.3g} of the forward is {gaps[worst]:.1f} standard errors from "
            "its price. More times shorten the steps, and a larger leverage.tolerance gives a smoother function"
        ]
