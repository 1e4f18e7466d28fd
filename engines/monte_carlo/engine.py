"""The Monte Carlo engine."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.engine import Engine, Pricer, refinement
from sv_models.engines.monte_carlo.normals import block_rng, normals
from sv_models.engines.monte_carlo.paths import BLOCK, draw_jumps, draw_starts
from sv_models.engines.monte_carlo.payoffs import BarrierWatch, Conditioned, european_values
from sv_models.engines.monte_carlo.schedule import divided, lengths, with_breaks
from sv_models.engines.monte_carlo.tables import Tables
from sv_models.engines.monte_carlo.tails import has_heavy_tail, leaps_far
from sv_models.errors import InputError
from sv_models.kernels.threads import parallel_map
from sv_models.market.chain import Chain
from sv_models.model import SVModel

GROUPS = 64
_LEFT_BY_STEPS, _LEFT_BY_BRIDGE = 0.25, 0.5
"""The share of the change between the two step sizes that extrapolation may leave as bias. A bridge holds the vol
still while the spot nears a barrier. Where Feller's condition fails its order is below 1, and 0.3 to 0.6 is left."""

Nudge = Callable[[Floats, np.random.Generator], tuple[Floats, Floats, Floats]]
"""From the factors' starts to others, the start of ln(S/F), and a weight for each path."""


class MonteCarlo(Engine):
    """Europeans, digitals and barriers under any model. Sizes left as None follow from the accuracy.

    Each path is run with two step sizes on the same shocks, and the two are extrapolated. The stated error is the
    standard error, combined with a share of that correction for what it may have left of the bias.
    """

    name: ClassVar[str] = "monte_carlo"

    paths: int | None = Field(None, ge=100, le=10**9)
    steps_per_year: int | None = Field(None, ge=2, le=10**6)
    seed: int = Field(0, ge=0)

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        paths, steps_per_year = self.paths or 2 ** (14 + level), self.steps_per_year or 500 * refinement(level)
        return SamplePricer(model.dynamics(), chain, paths, steps_per_year, self.seed)

    def finer(self, model: SVModel, chain: Chain, level: int) -> None:
        return None


class Estimate(NamedTuple):
    """Means over the paths, by contract."""

    value: Floats
    square: Floats
    change: Floats
    """From the long steps to the short."""
    groups: Floats
    """(group, contract): the values again, for `GROUPS` independent parts of the paths."""


class SamplePricer(Pricer):
    """Nearby models take the same random numbers, and the same form of each payoff."""

    def __init__(self, dynamics: Dynamics, chain: Chain, paths: int, steps_per_year: float, seed: int) -> None:
        self.chain, self.paths, self.seed = chain, paths, seed
        self.floor = 1 / paths  # rarer payoffs are missed together with their standard errors
        dates = np.unique([0, *chain.time_to_expiry, *(t for terms in set(chain.terms) for t in terms.monitor_times)])
        dates, expiries = with_breaks(dates, dynamics), chain.expiries[0]
        # An even number of steps between dates, and at least 48 to any expiry.
        pace = np.maximum(steps_per_year, 48 / expiries[expiries.searchsorted(dates[1:] - 1e-9)])
        self.times = divided(dates, 2 * np.ceil(lengths(dates, dynamics) * pace / 2))
        self._most_jumps = 1.2 * dynamics.jumps.jump_intensity + 0.02 if dynamics.jumps else 0.0
        self._heavy, self._leaps = (
            np.array([holds(dynamics, time) for time in expiries.tolist()])[chain.expiries[1]]
            for holds in (has_heavy_tail, leaps_far)
        )
        self._bridged = np.array([terms.has_barrier and not terms.monitor_times for terms in chain.terms])
        self.bias_per_change = np.where(self._bridged, _LEFT_BY_BRIDGE, _LEFT_BY_STEPS)
        self._known: tuple[SVModel, Estimate] | None = None

    def prices(self, model: SVModel) -> Floats:
        return self.of_model(model).value

    def sampling_errors(self, model: SVModel) -> Floats:
        mean, square, change, _ = self.of_model(model)
        return np.sqrt(np.maximum(square - mean**2, 0) / (self.paths - 1) + (self.bias_per_change * change) ** 2)

    def of_model(self, model: SVModel) -> Estimate:
        if self._known is None or self._known[0] is not model:
            self._known = model, self.estimate(model.dynamics())
        return self._known[1]

    def estimate(self, dynamics: Dynamics, nudge: Nudge | None = None) -> Estimate:
        tables, blocks = Tables(dynamics), range(math.ceil(self.paths / BLOCK))
        sums = np.zeros((3 + GROUPS, len(self.chain)))
        for at in blocks[::256]:
            sums += np.sum(parallel_map(lambda block: self._block(tables, block, nudge), blocks[at : at + 256]), axis=0)
        if not np.isfinite(sums).all():
            raise InputError(f"the simulation of {dynamics.factors[0]!r} overflowed; try more steps_per_year")
        sizes = (self.paths + GROUPS - 1 - np.arange(GROUPS)) // GROUPS
        value, square, change = sums[:3] / self.paths
        return Estimate(value, square, change, sums[3:] / sizes[:, None])

    def _block(self, tables: Tables, block: int, nudge: Nudge | None) -> Floats:
        """The sums for an `Estimate`, as rows."""
        chain, times, size = self.chain, self.times.tolist(), min(BLOCK, self.paths - block * BLOCK)
        law, (rng, of_jumps, of_nudge) = tables.dynamics.jumps, block_rng(self.seed, block).spawn(3)
        starts = draw_starts(tables, rng, size)
        starts, x, weights = nudge(starts, of_nudge) if nudge else (starts, np.zeros(size), 1.0)
        runs = Conditioned(tables, starts, x), Conditioned(tables, starts, x)
        barriers = [row for row, terms in enumerate(chain.terms) if terms.has_barrier]
        watches = [
            {row: BarrierWatch(chain, row, self.times[::stride], x, self._leaps[row]) for row in barriers}
            for stride in (1, 2)
        ]
        sums, groups = np.zeros((3 + GROUPS, len(chain))), np.arange(size) % GROUPS

        def advance(run: int, step: int, shocks: Floats, jumps: Floats) -> None:
            runs[run].advance(times[step - 1 - run], times[step], shocks, jumps)
            for watch in watches[run].values():
                watch.observe(step >> run, runs[run])

        def settle(run: int, row: int) -> Floats:
            if row in watches[run]:
                return watches[run].pop(row).values(runs[run])
            return european_values(chain, row, runs[run], self._heavy[row])

        for step in range(2, len(times), 2):
            dt, (early, late) = times[step] - times[step - 1], normals(rng, 2, (len(starts) + 1) * size)
            first, second = (
                draw_jumps(law, of_jumps, dt, size, self._most_jumps) if law else np.zeros(3) for _ in runs
            )
            advance(0, step - 1, early, first)
            advance(0, step, late, second)
            advance(1, step, (early + late) * math.sqrt(0.5), first + second)
            for row in np.flatnonzero(chain.time_to_expiry == times[step]).tolist():
                fine, coarse = (weights * settle(run, row) for run in range(2))
                # The steps are of second order, but the bridge between them is of first.
                values = fine + (fine - coarse) / (1 if self._bridged[row] else 3)
                sums[:3, row] = values.sum(), np.square(values).sum(), (fine - coarse).sum()
                sums[3:, row] = np.bincount(groups, values, GROUPS)
        return sums
