"""A check of paths under a leverage, whose bias no quadrature shows: they must reprice the forward equation.

A run's own paths cannot show a bias below their sampling error. So more are drawn on the same steps, with neighbours
given opposite shocks, which makes each worth several independent ones.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.monte_carlo.normals import normals
from sv_models.engines.monte_carlo.paths import Paths
from sv_models.engines.monte_carlo.sampler import Sampler
from sv_models.engines.monte_carlo.schedule import BIAS_LIMIT, checkpoints
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_DEVIATIONS = np.array([-2, -1, 0, 0.6, 1.2])
_LEAST_IN_THE_MONEY = 500
_SUSPECT, _BEYOND_CHANCE = 2.5, 3.75
"""In the errors of the estimate: the gap at which more paths are drawn, and that which chance seldom gives."""
_ROUNDS = 3
"""The most times that paths are drawn for the check."""
_BLOCK, _BANDS = 4096, 16
"""Neighbours are found in a block of so many paths, by the spot within each of so many bands of the factor."""
_FEWEST_BLOCKS, _MOST_BLOCKS = 12, 256
"""The spread between blocks is the estimate's error, and fewer would not show it. More would take minutes."""
_EFFORT = 0.5
"""Paths of a later round for each of the run's. The first has the fewest blocks, so that a sound run pays little."""
_WORTH = 5
"""About how many independent paths one of the check's is worth."""
_STEPS_TOGETHER = 3
"""Neighbours stay near for so many steps, and finding them takes as long as a step."""
_SEED = 2**128 + 1
"""No run can have it."""


class LeverageCheck:
    """Out-of-the-money Europeans at a few of the times, summed over the paths as they come."""

    def __init__(self, model: SVModel, sampler: Sampler) -> None:
        times, factors = sampler.times, sampler.dynamics.factors
        self.model, self.sampler, self.expiries = model, sampler, checkpoints(times[times > 0], 4)
        deviations = [total_deviation(factors, time) for time in self.expiries]
        self.rows, self.strikes = times.searchsorted(self.expiries), np.exp(np.outer(deviations, _DEVIATIONS))
        self.paths, self.sums = 0, np.zeros((3, *self.strikes.shape))

    def add(self, spot: Floats, forwards: Floats) -> None:
        """Take in paths, as (time, path)."""
        self.paths += spot.shape[1]
        for (expiry, place), strike in np.ndenumerate(self.strikes):
            paid = _paid(spot[self.rows[expiry]] / forwards[self.rows[expiry]], strike)
            self.sums[:, expiry, place] += np.count_nonzero(paid), paid.sum(), np.square(paid).sum()

    def doubts(self) -> list[str]:
        """A warning if the bias of any is over the limit, and beyond what chance allows."""
        dynamics, usable = self.sampler.dynamics, self.sums[0] >= _LEAST_IN_THE_MONEY
        if dynamics.jumps or len(dynamics.factors) > 1 or not usable.any():
            return []
        from sv_models.engines.leverage.pricer import ForwardPricer  # few runs need its kernels

        chain = Chain(time_to_expiry=self.expiries[np.nonzero(usable)[0]], strike=self.strikes[usable], forward=1)
        own, square = self.sums[1:, usable] / self.paths
        noise, blocks = (square - own**2) / self.paths, np.empty((own.size, 0))
        exact = cache(lambda level: ForwardPricer(self.model, chain, level).prices(self.model))
        if self.paths > _WORTH * _FEWEST_BLOCKS * _BLOCK and np.all(
            np.abs(own - exact(1)) <= _SUSPECT * np.sqrt(noise)
        ):
            return []  # the first round would show little that so many paths have not
        for _ in range(_ROUNDS):
            blocks = np.hstack([blocks, self._further_means(usable, first=blocks.shape[1])])
            share = noise / (noise + blocks.var(axis=1, ddof=1) / blocks.shape[1])
            mean, error = own + share * (blocks.mean(axis=1) - own), np.sqrt(1 - share)
            for level in (1, 3):  # the fault may be that of so coarse a lattice as the first
                gaps = np.abs(mean - exact(level)) / np.sqrt(noise)
                if np.all(gaps <= np.maximum(BIAS_LIMIT, _SUSPECT * error)):
                    return []
            if (biased := gaps > np.maximum(BIAS_LIMIT, _BEYOND_CHANCE * error)).any():
                break
        else:
            return []
        worst = np.argmax(gaps * biased)
        return [
            f"the leverage function changes too fast for the steps: at {chain.time_to_expiry[worst]:.3g} years, the "
            f"European struck at {chain.strike[worst]:.3g} of the forward lies about {gaps[worst]:.1f} "
            "standard errors from its price. More times shorten the steps, and a larger leverage.tolerance gives a "
            "smoother function"
        ]

    def _further_means(self, usable: Bools, first: int) -> Floats:
        """(option, block): the means on a round of the check's own blocks, from the `first` on."""
        blocks = min(max(math.ceil(_EFFORT * self.paths / _BLOCK) if first else 0, _FEWEST_BLOCKS), _MOST_BLOCKS)
        sampler = self.sampler.variant(self.expiries, _SEED, _BLOCK, _in_fours)
        spot = sampler.draw(first * _BLOCK, blocks * _BLOCK, np.ones(self.expiries.size))[0].reshape(-1, blocks, _BLOCK)
        return np.array([_paid(spot[row], self.strikes[row, place]).mean(axis=1) for row, place in np.argwhere(usable)])


def _paid(moneyness: Floats, strike: float) -> Floats:
    return np.maximum((moneyness - strike) * (1 if strike >= 1 else -1), 0)


def _in_fours(paths: Paths, rng: np.random.Generator) -> Iterator[Floats]:
    """Four neighbours share a pair of normals, each turned by a right angle. Every path's shocks are still normal.

    The paths change places as they find their neighbours, which no European notices.
    """
    while True:
        bands = np.argsort(paths.y[0]).reshape(_BANDS, -1)
        order = np.take_along_axis(bands, np.argsort(paths.x[bands]), axis=1).reshape(-1, 4).T.ravel()
        paths.y, paths.x = paths.y[:, order], paths.x[order]
        for _ in range(_STEPS_TOGETHER):
            one, other = normals(rng, 2, order.size // 4)
            yield np.concatenate([one, -one, other, -other, other, -other, -one, one]).reshape(2, -1)
