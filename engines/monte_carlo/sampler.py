"""Recording paths at the times asked for."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Function
from sv_models.engines.monte_carlo.normals import block_rng, normals
from sv_models.engines.monte_carlo.paths import BLOCK, Paths, draw_jumps, draw_starts
from sv_models.engines.monte_carlo.schedule import choose_steps
from sv_models.engines.monte_carlo.tables import Step, Tables
from sv_models.errors import InputError
from sv_models.kernels.threads import parallel_map

_BLOCK_VALUES = 2**21
_STEPS_AT_ONCE = 512

PlannedStep = tuple[float, Step, list[Function] | None]
"""A step's end, its tables, and each factor's variance if the end is to be recorded."""
Shocks = Callable[[Paths, np.random.Generator], Iterator[Floats]]
"""Each step's normals for a block of paths: a row for each factor, and one for the spot."""


def _independent(paths: Paths, rng: np.random.Generator) -> Iterator[Floats]:
    while True:
        yield normals(rng, len(paths.y) + 1, paths.x.size)


class Sampler:
    """The paths come in blocks, each with its own random numbers, so any run of whole blocks can be drawn alone."""

    def __init__(self, dynamics: Dynamics, times: Floats, paths: int, seed: int) -> None:
        self.dynamics, self.times, self.seed, self.tables = dynamics, times, seed, Tables(dynamics)
        self.ends, self.doubts = choose_steps(self.tables, times[times > 0], paths)
        self.block = min(BLOCK, 2 ** int(np.log2(max(_BLOCK_VALUES / times.size, 256))))
        self.shocks: Shocks = _independent

    def variant(self, times: Floats, seed: int, block: int, shocks: Shocks) -> "Sampler":
        """One that takes the same steps on other shocks, and records only these of the times."""
        other = copy.copy(self)
        other.times, other.seed, other.block, other.shocks = times, seed, block, shocks
        return other

    def draw(self, first: int, count: int, forwards: Floats) -> tuple[Floats, Floats]:
        """The spot and its variance as (time, path), for `count` paths from one that starts a block."""
        spot, variance = np.empty((self.times.size, count)), np.empty((self.times.size, count))
        blocks = []
        for at in range(0, count, self.block):
            rng, own = block_rng(self.seed, (first + at) // self.block), np.s_[:, at : at + self.block]
            paths = Paths(self.tables, draw_starts(self.tables, rng, min(self.block, count - at)))
            blocks.append(_Block(paths, rng, self.shocks, forwards, spot[own], variance[own]))
            if self.times[0] == 0:
                blocks[-1].record(0.0, [factor.variance for factor in self.dynamics.factors])
        for plan in self._plans():
            parallel_map(partial(_Block.walk, plan=plan), blocks)
        return spot, variance

    def _plans(self) -> Iterator[list[PlannedStep]]:
        """A few at a time, since every step may have tables of its own."""
        wanted, factors = set(self.times.tolist()), self.dynamics.factors
        for at in range(0, self.ends.size - 1, _STEPS_AT_ONCE):
            yield [
                (end, self.tables.step(start, end), [f.at(end).variance for f in factors] if end in wanted else None)
                for start, end in pairwise(self.ends[at : at + _STEPS_AT_ONCE + 1].tolist())
            ]


class _Block:
    def __init__(
        self, paths: Paths, rng: np.random.Generator, shocks: Shocks, forwards: Floats, spot: Floats, variance: Floats
    ) -> None:
        self.paths, self.rng, self.dynamics, self.jumped_to = paths, rng, paths.tables.dynamics, 0.0
        self._shocks = shocks(paths, rng)
        self._rows = zip(forwards, spot, variance, strict=True)

    def walk(self, plan: list[PlannedStep]) -> None:
        paths, jumps = self.paths, self.dynamics.jumps
        for end, step, variances in plan:
            paths.advance(step, next(self._shocks))
            if jumps and (variances or self.dynamics.leverage):  # only a leverage needs to know of them sooner
                dt, self.jumped_to = end - self.jumped_to, end
                paths.x += (
                    draw_jumps(jumps, self.rng, dt, paths.x.size)[2] - jumps.jump_intensity * jumps.mean_growth * dt
                )
            if variances:
                self.record(end, variances)

    def record(self, time: float, variances: list[Function]) -> None:
        forward, spot, variance = next(self._rows)
        moneyness, leverage = np.exp(self.paths.x), self.dynamics.leverage
        first, *others = (function(y) for function, y in zip(variances, self.paths.y, strict=True))
        np.multiply(moneyness, forward, out=spot)
        variance[:] = sum(others, first)
        if leverage:
            variance *= leverage(time, moneyness) ** 2
        if not np.isfinite(moneyness.sum() + variance.sum()):
            raise InputError(
                f"the paths of {self.dynamics.factors[0].label} are not finite at {time:g} years; its functions must "
                "be finite, and its variance not negative, at every time and wherever its factor can go"
            )
