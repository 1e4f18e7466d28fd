"""The Monte Carlo engine."""

import math
from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.engine import Engine, Pricer, refinement
from sv_models.engines.monte_carlo.paths import Paths, Shocks
from sv_models.engines.monte_carlo.payoffs import BarrierWatch, european_values
from sv_models.errors import InputError
from sv_models.kernels.threads import parallel_map
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_BATCH = 8192


class MonteCarlo(Engine):
    """Europeans, digitals and barriers under any model. Sizes left as None follow from the accuracy.

    Each path is run with two step sizes on the same shocks, and the two are extrapolated. The stated error is the
    standard error, combined with a quarter of that correction for what it may have left of the bias.
    """

    name: ClassVar[str] = "monte_carlo"

    paths: int | None = Field(None, ge=100, le=10**9)
    steps_per_year: int | None = Field(None, ge=2, le=10**6)
    seed: int = Field(0, ge=0)

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        paths, steps_per_year = self.paths or 2 ** (14 + level), self.steps_per_year or 500 * refinement(level)
        breaks = [time for factor in model.dynamics().factors for time in factor.breaks]
        return _Simulation(chain, breaks, paths, steps_per_year, self.seed)

    def finer(self, model: SVModel, chain: Chain, level: int) -> None:
        return None


class _Simulation(Pricer):
    """Batches have their own seeds, so the result does not depend on the number of threads."""

    def __init__(self, chain: Chain, breaks: list[float], paths: int, steps_per_year: float, seed: int) -> None:
        self.chain, self.paths, self.seed = chain, paths, seed
        self.floor = 1 / paths  # rarer payoffs are missed together with their standard errors
        dates = np.unique([0, *chain.time_to_expiry, *(t for terms in set(chain.terms) for t in terms.monitor_times)])
        apart = [time for time in breaks if time < dates[-1] and np.abs(dates - time).min() > 1e-9]
        dates, self.times = np.union1d(dates, apart), np.zeros(1)
        for start, end in pairwise(dates):  # an even number of steps between dates, and at least 48 to any expiry
            expiry = chain.time_to_expiry[chain.time_to_expiry >= end - 1e-9].min()
            steps = 2 * math.ceil((end - start) * max(steps_per_year, 48 / expiry) / 2)
            self.times = np.append(self.times, np.linspace(start, end, steps + 1)[1:])
        self._known: tuple[SVModel, Floats, Floats] | None = None

    def prices(self, model: SVModel) -> Floats:
        return self._estimate(model)[0]

    def sampling_errors(self, model: SVModel) -> Floats:
        return self._estimate(model)[1]

    def _estimate(self, model: SVModel) -> tuple[Floats, Floats]:
        if self._known is None or self._known[0] is not model:
            firsts, dynamics = range(0, self.paths, _BATCH), model.dynamics()
            sums = np.sum(parallel_map(lambda first: self._batch(dynamics, first), firsts), axis=0) / self.paths
            mean, square, correction = sums
            if not np.isfinite(sums).all():
                raise InputError(f"the simulation of {model!r} overflowed; try more steps_per_year")
            self._known = (
                model,
                mean,
                np.sqrt(np.maximum(square - mean**2, 0) / (self.paths - 1) + (correction / 4) ** 2),
            )
        return self._known[1:]

    def _batch(self, dynamics: Dynamics, first: int) -> Floats:
        """Sums over the paths, as (value, value², correction) by contract."""
        chain, times, size = self.chain, self.times, min(_BATCH, self.paths - first)
        rng, laws = np.random.default_rng([self.seed, first]), [factor.initial_law for factor in dynamics.factors]
        starts = [rng.choice(points, size, p=masses / masses.sum()) for points, masses in laws]
        runs = Paths(dynamics, starts), Paths(dynamics, starts)
        barriers = [row for row, terms in enumerate(chain.terms) if terms.has_barrier]
        watches = [{row: BarrierWatch(chain, row, times[::stride], size) for row in barriers} for stride in (1, 2)]
        sums = np.zeros((3, len(chain)))

        def advance(run: int, step: int, dt: float, shocks: Shocks) -> None:
            runs[run].advance(dt, shocks)
            for watch in watches[run].values():
                watch.observe(step, runs[run])

        for step in range(2, times.size, 2):
            dt = times[step] - times[step - 1]
            early, late = Shocks.draw(rng, dynamics, dt, size), Shocks.draw(rng, dynamics, dt, size)
            advance(0, step - 1, dt, early)
            advance(0, step, dt, late)
            advance(1, step // 2, 2 * dt, early.then(late))
            for row in np.flatnonzero(chain.time_to_expiry == times[step]).tolist():
                fine, coarse = (
                    watch.pop(row).values(run) if row in watch else european_values(chain, row, run)
                    for run, watch in zip(runs, watches, strict=True)
                )
                values = 2 * fine - coarse
                sums[:, row] = values.sum(), np.square(values).sum(), (fine - coarse).sum()
        return sums
