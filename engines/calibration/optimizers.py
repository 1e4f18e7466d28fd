"""Optimizers. Each explores at the coarsest resolution; a local descent then polishes what it found."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.engines.calibration.descent import Descent
from sv_models.engines.calibration.optima import MOST_EVALUATIONS
from sv_models.engines.calibration.prior import values_for
from sv_models.engines.calibration.problem import UNPRICEABLE, Point, Problem
from sv_models.engines.engine import vol_tolerance
from sv_models.kernels.threads import parallel_map
from sv_models.model import SVModel
from sv_models.settings import Settings


class LeastSquares(Settings):
    """A local search from the start, and from a few more if the model is known to have several optima."""

    max_evaluations: int = Field(300, ge=1)
    """The most trial points in the local descent, over all resolutions."""
    further_starts: bool = True
    """Whether to try the model's own guesses too. Without them a fit stays in the basin of its start."""

    def explore(self, start: Point, on_step: Callable[[Point], None]) -> Point:
        """The point from which to descend. `on_step` is told of each new best one."""
        return start

    def survey(self, start: Point, on_step: Callable[[Point], None]) -> list[Point]:
        """That point, followed by any other optima that were met on the way."""
        return [self.explore(start, on_step)]

    def _descend(self, problem: Problem, x: Floats) -> Point | None:
        """Roughly, as one search of several."""
        point, descent = _attempt(problem, x), Descent(x.size, min(self.max_evaluations, MOST_EVALUATIONS))
        return point and descent.run(point, 0.03 * vol_tolerance(problem.level))


class Multistart(LeastSquares):
    """The best of several local searches: from the start, and from a Latin hypercube a factor of about 10 around it."""

    starts: int = Field(16, ge=1)
    seed: int = Field(0, ge=0)

    def survey(self, start: Point, on_step: Callable[[Point], None]) -> list[Point]:
        problem, rng = start.plan.problem, np.random.default_rng(self.seed)
        low, high = np.maximum(problem.space.low, start.x - 2.3), np.minimum(problem.space.high, start.x + 2.3)
        cells = rng.permuted(np.tile(np.arange(self.starts - 1), (low.size, 1)), axis=1).T
        others = low + (high - low) * (cells + rng.random(cells.shape)) / max(self.starts - 1, 1)

        ends: list[Point] = []
        places = [start.x, *others]
        for first in range(0, len(places), 16):  # in batches, so that Ctrl-C keeps the best so far
            ends += filter(None, parallel_map(partial(self._descend, problem), places[first : first + 16]))
            ends.sort(key=lambda point: point.cost)
            on_step(ends[0])
        return ends


class DifferentialEvolution(LeastSquares):
    """SciPy's global search over the whole of the bounds. It makes no use of the start."""

    population: int = Field(10, ge=5)
    """Members per free parameter."""
    generations: int = Field(100, ge=1)
    seed: int = Field(0, ge=0)

    def explore(self, start: Point, on_step: Callable[[Point], None]) -> Point:
        from scipy.optimize import differential_evolution  # slow to import, and no other fit needs it

        problem = start.plan.problem
        best: list[Point] = []
        low = np.where(np.isfinite(problem.space.low), problem.space.low, start.x - 4)
        high = np.where(np.isfinite(problem.space.high), problem.space.high, start.x + 4)

        def generation(columns: Floats) -> Floats:
            points = parallel_map(lambda x: _attempt(problem, x), list(columns.T))
            best[:] = sorted([*best, *filter(None, points)], key=lambda point: point.cost)[:1]
            for point in best:
                on_step(point)
            return np.array([math.sqrt(point.cost) if point else 1e6 for point in points])

        differential_evolution(
            generation,
            list(zip(low, high, strict=True)),
            popsize=self.population,
            maxiter=self.generations,
            tol=0.01,
            atol=1e-3,
            rng=self.seed,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        return best[0] if best else start


class FromFits(LeastSquares):
    """The best of local searches from where other fits of the model have ended."""

    ends: tuple[SVModel, ...]

    def survey(self, start: Point, on_step: Callable[[Point], None]) -> list[Point]:
        problem = start.plan.problem
        places = (problem.space.locate(start.model.params | values_for(problem.space, end)) for end in self.ends)
        found = sorted(filter(None, (self._descend(problem, x) for x in places)), key=lambda point: point.cost)
        return found or [start]


def _attempt(problem: Problem, x: Floats) -> Point | None:
    try:
        return problem.plan(x)
    except UNPRICEABLE:
        return None


OPTIMIZERS = {"least_squares": LeastSquares, "multistart": Multistart, "differential_evolution": DifferentialEvolution}
