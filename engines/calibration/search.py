"""One fit to European quotes, from coarse to fine, ending with a check of its own accuracy."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.descent import Descent
from sv_models.engines.calibration.fit import Iteration
from sv_models.engines.calibration.objective import Residuals
from sv_models.engines.calibration.optima import ROUGH, Optima, Optimum
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.problem import Point, Problem
from sv_models.engines.calibration.space import Space
from sv_models.engines.calibration.starts import first_start, further_starts
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, Pricer, vol_tolerance


class Search:
    """`point` is always the best one so far, so an interrupted search still has a result."""

    def __init__(
        self, space: Space, optimizer: LeastSquares, level: int, observer: Callable[[Iteration], None] | None
    ) -> None:
        self.space, self.optimizer, self.level, self.observer = space, optimizer, level, observer
        self.tolerance = vol_tolerance(level)
        self.descent = Descent(len(space.names), optimizer.max_evaluations, self._record)
        self._precision = min(0.04 * self.tolerance, 4e-6)
        self.optima = Optima(self._precision, optimizer.max_evaluations)
        self.history: list[Iteration] = []
        self.point: Point
        self.vol_error, self.shift = math.nan, np.full(len(space.names), np.nan)
        """The estimated numerical error in vol, and the step that removing it would cause."""
        self.pricers: set[Pricer] = set()

    def _record(self, point: Point) -> None:
        if self.history and point is self.point:
            return
        self.point, problem = point, point.plan.problem
        if point.plan.pricer.repricings:
            self.pricers.add(point.plan.pricer)
        self.history.append(
            Iteration(f"{problem.engine.name} level {problem.level}", point.model.params, point.rmse_iv)
        )
        if self.observer:
            self.observer(self.history[-1])

    def explore(self, residuals: Residuals, engine: Engine) -> None:
        """Get near the optimum on the cheapest engine and resolution."""
        problem = Problem(self.space, residuals, engine.guide_engine() or engine, 0)
        start = problem.plan(first_start(self.space, residuals.chain))
        self._record(start)
        best, *others = self.optimizer.survey(start, self._record)
        self.optima.add(Optimum(self.descent.run(best, ROUGH * (10 if problem.is_wide else 1)), self.descent))
        for point in others:
            self.optima.add(Optimum(point, Descent(point.x.size, 0)))
        if self.optimizer.further_starts:
            self.optima.try_starts(problem, further_starts(self.space, residuals.chain), start.x, self._record)
        # The coarsest level cannot rank optima that are closer than its own error.
        self.optima.refine(replace(problem, level=self.level), 0.1 * vol_tolerance(0))
        self._record(self.optima.best.point)
        self.descent.take_over(self.optima.best.descent)

    def polish(self, residuals: Residuals, engine: Engine) -> None:
        """Descend on the engine's own prices, at the present level."""
        self._descend(Problem(self.space, residuals, engine, self.level, engine.guide_engine()).plan(self.point.x))

    def _descend(self, start: Point) -> None:
        self.descent.run(start, self._precision, finish=True)

    def check(self) -> None:
        """Reprice at the next level, and move the fit up to it for as long as the error is too large.

        The residuals are large, so the error in the Jacobian moves the optimum as much as the error in the prices does.
        """
        engine = self.point.plan.problem.engine
        for spare in range(engine.spare_levels(), -1, -1):
            point, problem = self.point, replace(self.point.plan.problem, level=self.level + 1)
            finer = problem.plan(point.x, checking=True)
            change = float(point.vols.change_to(finer.vols).max())
            self.vol_error = max(ERROR_PER_CHANGE * change, finer.plan.pricer.least_vol_error)
            # A wide gradient is dear, and the shift that a coarser level showed is more than this one's.
            if not (problem.is_guided_coarsely and spare < engine.spare_levels()):
                self.shift = self.distance_to_optimum(finer)
            if not (spare and worth_refining(self.vol_error, self.tolerance, engine.spare_levels())):
                return
            self.level += 1
            self._descend(finer)

    def distance_to_optimum(self, finer: Point) -> Floats:
        """The error in each coordinate, judged from the same place on more accurate prices."""
        return ERROR_PER_CHANGE * np.abs(self.descent.step(finer, 1.0))
