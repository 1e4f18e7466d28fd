"""A block of paths of the factors and the spot, for any model."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import JumpLaw
from sv_models.engines.factor.coefficients import undefined
from sv_models.engines.monte_carlo import step_kernels as k
from sv_models.engines.monte_carlo.leveraged_step import step_leveraged
from sv_models.engines.monte_carlo.tables import Step, Tables

BLOCK = 8192
"""So many paths stay in the processor's cache."""


def draw_starts(tables: Tables, rng: np.random.Generator, size: int) -> Floats:
    """(factor, path)."""
    laws = (factor.initial_law for factor in tables.dynamics.factors)
    starts = [rng.choice(y, size, p=mass / mass.sum()) if y.size > 1 else np.full(size, y[0]) for y, mass in laws]
    return np.array([np.clip(y, *axis.nodes[[0, -1]]) for y, axis in zip(starts, tables.axes, strict=True)], float)


def draw_jumps(law: JumpLaw, rng: np.random.Generator, dt: float, size: int, most: float = 0.0) -> Floats:
    """The rows of `JumpModel.draw` for this many years. Laws of up to `most` jumps a year share their draws."""
    most = max(most, law.jump_intensity)
    if most * dt > 2:
        return law.draw(rng, rng.poisson(law.jump_intensity * dt, size).astype(float))
    if not (count := rng.poisson(most * dt * size)):
        return np.zeros((3, size))
    owners, kept = rng.integers(size, size=count), most * rng.random(count) < law.jump_intensity
    return np.array([np.bincount(owners, row * kept, size) for row in law.draw(rng, np.ones(count))])


class Paths:
    """`y` has a row for each factor, and `x` is the log of the spot over its forward."""

    def __init__(self, tables: Tables, starts: Floats) -> None:
        self.tables, self.y, self.x = tables, starts.copy(), np.zeros(starts.shape[1])

    def advance(self, step: Step, normals: Floats) -> Floats:
        """One step without jumps, from a row of normals for each factor and one more. Returns `step_factor`'s rows."""
        results = np.empty((len(self.y), k.EXPECTED if step.leverage is None else k.LEAN + 1, self.x.size))
        for index, (axis, table, y) in enumerate(zip(self.tables.axes, step.tables, self.y, strict=True)):
            k.step_factor(table, axis.frame, axis.places(y), normals[index], y, results[index])
            for end, beyond in axis.undefined:
                if (y == end).any():
                    raise undefined(self.tables.dynamics.factors[index], beyond)
        result = results[0] if len(results) == 1 else results.sum(axis=0)
        if step.leverage is None:
            k.step_spot(result, normals[-1], self.x)
        else:
            step_leveraged(step.leverage, result, normals[-1], self.x)
        return result
