"""One fit to European quotes, from coarse to fine, ending with a check of its own accuracy."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sv_models.engines.calibration.curve_scale import CurveScales
from sv_models.engines.calibration.descent import Descent
from sv_models.engines.calibration.feller import Feller
from sv_models.engines.calibration.fit import Iteration
from sv_models.engines.calibration.objective import Residuals
from sv_models.engines.calibration.optima import ROUGH, Optima, Optimum
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.prior import Prior, values_for
from sv_models.engines.calibration.problem import UNPRICEABLE, Point, Problem
from sv_models.engines.calibration.shift import checked_shift
from sv_models.engines.calibration.space import Penalty, Space
from sv_models.engines.calibration.starts import first_start, further_starts
from sv_models.engines.calibration.trail import Trail
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, vol_tolerance

_FELLER_ROUNDS = 12
_CHECKED_RANGE = 0.03
"""A fit whose last steps take it further than this from where it was checked is checked again."""
_RETREAT, _RETREAT_EVALUATIONS = 0.05, 15


class Search:
    """Its stages are `explore`, `approach_prior`, `polish` and `check`."""

    def __init__(
        self,
        space: Space,
        optimizer: LeastSquares,
        level: int,
        observer: Callable[[Iteration], None] | None,
        prior: Prior | None,
        scales: CurveScales,
    ) -> None:
        self.prior, self.scales, self.rmse_iv_without_prior = prior, scales, math.nan
        self.space, self.optimizer, self.level, self.trail = space, optimizer, level, Trail(observer)
        self.tolerance = vol_tolerance(level)
        self.descent = Descent(len(space.names), optimizer.max_evaluations, self.trail.record)
        self._precision = min(0.04 * self.tolerance, 4e-6)
        self.optima = Optima(self._precision, optimizer.max_evaluations)
        self.vol_error, self.shift = math.nan, np.full(len(space.names), np.nan)
        """The estimated numerical error in vol, and the step that removing it would cause."""
        self._has_retreated = False

    @property
    def point(self) -> Point:
        """The best one so far, so that an interrupted search still has a result."""
        return self.trail.point

    def explore(self, residuals: Residuals, engine: Engine) -> None:
        """Get near the optimum on the cheapest engine and resolution."""
        problem = Problem(self.space, residuals, engine.guide_engine() or engine, 0)
        start = problem.plan(first_start(self.space, residuals.chain))
        self.trail.record(start)
        best, *others = self.optimizer.survey(start, self.trail.record)
        self.optima.add(Optimum(self.descent.run(best, _rough(problem)), self.descent))
        for point in others:
            self.optima.add(Optimum(point, Descent(point.x.size, 0)))
        if self.optimizer.further_starts:
            self.optima.try_starts(problem, further_starts(self.space, residuals.chain), start.x, self.trail.record)
        if self.prior:
            self.optima.try_starts(problem, [self.prior.place], start.x, self.trail.record)
        self._rescale()
        # The coarsest level cannot rank optima that are closer than its own error.
        self.optima.refine(replace(problem, space=self.space, level=self.level), 0.1 * vol_tolerance(0))
        self.trail.record(self.optima.best.point)
        self.descent.take_over(self.optima.best.descent)

    def _rescale(self) -> None:
        """Carry on with the base of a variance curve at another scale, if the one that was held has run away."""
        best, old = self.optima.best, self.space
        model = best.point.model
        if not (values := self.scales.rescaled(model, old.fixed, lambda: old.strained(best.point.x, model))):
            return
        with suppress(*UNPRICEABLE):
            space = old.holding(self.scales.held(model.replace(**values)), values)
            problem, optima = (
                replace(best.point.plan.problem, space=space),
                Optima(self._precision, self.optima.max_evaluations),
            )
            for optimum in self.optima.found:
                descent = Descent(len(space.names), self.optimizer.max_evaluations)
                descent.evaluations = optimum.descent.evaluations
                start = problem.plan(space.locate(values_for(space, optimum.point.model)))
                optima.add(Optimum(descent.run(start, _rough(problem)), descent, optimum.finds))
            if optima.best.point.rms < best.point.rms + 0.1 * vol_tolerance(0):  # or the scale did not cancel after all
                self.prior = self.prior and Prior.within(space, self.prior.model, self.prior.strength)
                self.space, self.optima = space, optima

    def polish(self, residuals: Residuals, engine: Engine, before_check: bool = False) -> None:
        """Descend on the engine's own prices, at the present level. The check may be left the very last step."""
        problem, before = Problem(self.space, residuals, engine, self.level, engine.guide_engine()), self.point
        start = problem.plan(before.x)
        if engine.guides_itself and before.plan.problem.level == 0 < self.level - 1 and not problem.is_wide:
            start = start.anchored(before)
        is_smooth = start.plan.pricer.cheap_jacobian and not (problem.is_wide or self.space.penalties)
        self._descend(start, hasty=before_check and is_smooth and self.level > 0)
        if not self._has_retreated:
            self._has_retreated = True
            self._retreat()

    def _retreat(self) -> None:
        """At rho = −1 a wing can fall below the engine's resolution and stop pulling, which makes a false optimum."""
        point, space = self.point, self.space
        inward = np.where(space.linear, 1.0 * (point.x <= space.low) - (point.x >= space.high), 0)
        if point.vols.resolved.all() or not inward.any() or point.plan.problem.is_wide or point.plan.problem.guide:
            return
        with suppress(*UNPRICEABLE):
            start = point.plan.problem.plan(space.clipped(point.x + _RETREAT * inward))
            # A long first step would jump over the true optimum, and back to the bound.
            other = Descent(inward.size, _RETREAT_EVALUATIONS, first_radius=_RETREAT / 2).run(start, ROUGH)
            if other.rms < point.rms - ROUGH:
                self._descend(other)

    def _descend(self, start: Point, hasty: bool = False) -> None:
        self.descent.run(start, self._precision, finish=True, hasty=hasty)
        for _ in range(_FELLER_ROUNDS):
            feller = self.space.penalties.get("feller")
            if not (isinstance(feller, Feller) and (feller := feller.tightened(self.point.model))):
                return
            self.descent.run(self._penalise(feller=feller), self._precision, finish=True)
        self.descent.converged = False
        self.descent.stop_reason = "the Feller condition could not be met within the bounds and the fixed parameters"

    def _penalise(self, **penalties: Penalty) -> Point:
        self.space = self.space.penalised(**penalties)
        return self.point.within(self.space)

    def approach_prior(self, residuals: Residuals, engine: Engine) -> None:
        """Find the prior's penalty, which then stays in force. Of the optima that will do, it starts at the nearest."""
        if (prior := self.prior) is None:
            return
        self.polish(residuals, engine)
        best, problem = self.point, self.point.plan.problem
        self.rmse_iv_without_prior, limit = best.rmse_iv, math.sqrt(best.mean_square) * (1 + prior.strength)
        if prior.strength * best.rms < 0.1 * self._precision:  # an exact fit has nothing to give up
            return
        rivals = [optimum.point.x for optimum in self.optima.found[1:] if optimum.point.rms < limit + vol_tolerance(0)]
        for x in sorted((x for x in rivals if prior.distance(x) < prior.distance(best.x)), key=prior.distance):
            descent = Descent(x.size, self.optimizer.max_evaluations)
            with suppress(*UNPRICEABLE):
                if (rival := descent.run(problem.plan(x), self._precision, finish=True)).mean_square < limit**2:
                    self.trail.record(rival)
                    break

        def descend(penalty: Penalty) -> Point:
            self._descend(self._penalise(prior=penalty))
            return self.point

        prior.approach(self.point, best.mean_square, descend)

    def check(self) -> None:
        """Reprice at the next level, and move the fit up to it for as long as the error is too large."""
        engine = self.point.plan.problem.engine
        for spare in range(engine.spare_levels(), -1, -1):
            point, problem = self.point, replace(self.point.plan.problem, level=self.level + 1)
            finer = problem.plan(point.x, checking=True)
            change = float(point.vols.change_to(finer.vols).max())
            self.vol_error = max(ERROR_PER_CHANGE * change, finer.plan.pricer.least_vol_error)
            is_last = not (spare and worth_refining(self.vol_error, self.tolerance, engine.spare_levels()))
            # A wide gradient is dear, and the shift that a coarser level showed is more than this one's.
            if spare == engine.spare_levels() if problem.is_guided_coarsely else is_last:
                self.shift, finer = checked_shift(self.descent, point, finer)
            if is_last:
                self.descent.complete(finer, self._precision)
                if np.abs(self.point.x - point.x).max() < _CHECKED_RANGE:
                    return
            else:
                self._descend(finer)
            self.level += 1


def _rough(problem: Problem) -> float:
    """How far a descent on the coarsest level converges."""
    return ROUGH * (10 if problem.is_wide else 1)
