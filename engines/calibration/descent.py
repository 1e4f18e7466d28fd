"""Bounded least squares by a trust region, with a secant estimate of the curvature that Gauss-Newton leaves out.

No model fits a real chain, so the residuals at the optimum are large and Gauss-Newton converges only linearly there:
SciPy's solvers need about 20 evaluations for Chain A, where this needs half as many. As in Dennis, Gay & Welsch's
NL2SOL, the estimate is used while it predicts better than Gauss-Newton. Its update is the symmetric rank-one formula,
and it carries over from one resolution to the next.
"""

import math
from collections.abc import Callable

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.problem import UNPRICEABLE, Plan, Point
from sv_models.engines.calibration.trust_region import bounded_step

_PLAN_RANGE = 0.5
"""How far, in any coordinate, a frozen discretisation is trusted. A step that halves the cost may go twice as far."""
_LEARNING_RANGE = 0.25
"""Over a longer step the curvature changes so much that it is better forgotten."""
_NEGLIGIBLE = 0.1
"""A fall in the root mean square residual is no gain if it is below this share of the tolerance."""
_AFTER_LEARNING = 3
"""A last step may be this many times the tolerance if the curvature has just been measured along the one before."""


class Descent:
    """The state of a local search."""

    def __init__(
        self, size: int, max_evaluations: int, on_step: Callable[[Point], None] | None = None, first_radius: float = 1.0
    ) -> None:
        self.first_radius = first_radius
        self.evaluations, self.max_evaluations, self.on_step = 0, max_evaluations, on_step
        self.curvature, self.use_curvature = np.zeros((size, size)), False
        self.converged, self.stop_reason = False, ""
        self._is_hasty = False
        self._left_from: Point | None = None
        """The last point that a hasty descent evaluated, if it left a step for `complete`."""
        self._empty_promise: tuple[Floats, float] | None = None
        """Where a restart last gained nothing, and what Gauss-Newton had promised there."""

    def run(
        self,
        point: Point,
        tolerance: float,
        finish: bool = False,
        enough: Callable[[Point], bool] | None = None,
        hasty: bool = False,
    ) -> Point:
        """Descend until a step moves the residuals by less than `tolerance`, root mean square, or a point is `enough`.

        To `finish` is to restart until that gains nothing, and then to take the last step, which needs no Jacobian.
        One that is `hasty` stops a step early, as soon as the slopes can give the prices: call `complete` after it.
        """
        self._is_hasty, self._left_from = hasty, None
        point, step = self._descend(self._accept(point), tolerance, finish, enough)
        if not finish:
            return point
        while self.converged:
            least, promise = _NEGLIGIBLE * _attainable(point, tolerance), self.promise(point)
            if promise < least or self._was_empty(point, promise):
                break
            # A short step may be due only to a shrunken trust region, or to curvature that was learnt elsewhere.
            fresh = Descent(point.x.size, self.max_evaluations)
            fresh.evaluations = self.evaluations
            further, next_step = fresh._descend(point, tolerance, finish, enough)
            self.evaluations = fresh.evaluations
            if point.rms - further.rms >= least:
                point, step = self._accept(further), next_step
                self.take_over(fresh)
            elif next_step is not None:
                self._empty_promise = point.x, promise
                break
            self.converged, self.stop_reason = fresh.converged, fresh.stop_reason
        if step is not None and hasty and self.converged and point.is_within_reach(step):
            self._left_from = point
            return self._accept(point.nudged(step))
        return point if step is None or step @ step > 1e-4 else self._finish(point, step, tolerance)

    @property
    def has_step_left(self) -> bool:
        return self._left_from is not None

    def complete(self, finer: Point, tolerance: float) -> None:
        """Take the step that a hasty run has left, if any, from where it ended but on more accurate prices."""
        if self._left_from is None:
            return
        self._learn(self._left_from, finer)
        self.use_curvature, self._left_from = True, None
        step = self.step(finer, 1.0)
        change, tolerance = finer.jacobian @ step, _AFTER_LEARNING * tolerance
        if change @ change < change.size * tolerance**2 and finer.is_within_reach(step):
            self._settle(finer, tolerance, limited=False)
            self._accept(finer.nudged(step))
        else:
            self.run(finer, tolerance / _AFTER_LEARNING, finish=True)

    def _accept(self, point: Point) -> Point:
        if self.on_step:
            self.on_step(point)
        return point

    def take_over(self, other: "Descent") -> None:
        """Carry on from where another descent ended."""
        self.evaluations, self.curvature, self.use_curvature = other.evaluations, other.curvature, other.use_curvature

    def _descend(
        self, point: Point, tolerance: float, thorough: bool, enough: Callable[[Point], bool] | None
    ) -> tuple[Point, Floats | None]:
        """From a fresh trust region. Returns the last point, and the step that was too small to try."""
        problem, radius, advancing = point.plan.problem, self.first_radius, False
        root_count = math.sqrt(point.residuals.size)
        neighbour: Point | None = None
        while True:
            step = self.step(point, radius)
            change = point.jacobian @ step
            effect, length = math.sqrt(change @ change) / root_count, math.sqrt(step @ step)
            tolerance = _attainable(point, tolerance)
            linear = -float((point.residuals + change / 2) @ change)
            bent = linear - float(step @ self.curvature @ step) / 2
            predicted = bent if self.use_curvature else linear
            # A small step still matters where the residuals are small too, or as one of many along a curved valley.
            if radius < 1e-6 or not (
                effect >= tolerance
                or (thorough and predicted > 0.25 * _NEGLIGIBLE * tolerance * point.rms * root_count**2)
                or (advancing and length > 0.9 * radius and self.promise(point) > tolerance)
            ):
                self._settle(point, tolerance, limited=0.9 * radius < length < 0.1)
                return point, step
            if self._is_hasty and length < 0.9 * radius and point.is_within_reach(step):
                self._settle(point, tolerance, limited=False)
                return point, step
            if self.evaluations >= self.max_evaluations:
                self.converged, self.stop_reason = False, f"the limit of {self.max_evaluations} evaluations was reached"
                return point, None

            if neighbour and 0.9 * radius < length < 0.9:
                step = self._curved(point, neighbour, step, radius)
            # A new discretisation shifts the cost a little, so a step on one is judged only if it promises much.
            trial = self._try(point, problem.space.clipped(point.x + step), predicted)
            gained = point.cost - trial.cost if trial else -math.inf
            if trial and abs(bent - linear) > 0:
                self.use_curvature = abs(bent - gained) < abs(linear - gained)
            advancing = gained > 0.25 * predicted
            # Changes in the cost this small are below its noise, or below a guide's error; the gradient still holds.
            slight = effect < (1e-2 * point.rms if problem.guide else 0) + 4 * tolerance
            if slight and -1e-3 * point.cost < gained < 0.25 * predicted:
                gained, radius = predicted, 0.7 * length
            elif gained < 0.25 * predicted:
                radius = length / (2 if gained > 0 else 4)
            elif gained > 0.7 * predicted:
                radius = min(max(radius, 2 * length), 2.0)
            neighbour = trial
            if trial and gained > 0:
                self._learn(point, trial)
                neighbour = point
                point = trial if _covers(trial.plan, trial.x, gained / point.cost) else problem.plan(trial.x)
                self._accept(point)
                if enough and enough(point):
                    return point, None

    def _curved(self, point: Point, neighbour: Point, step: Floats, radius: float) -> Floats:
        """The step, bent to follow a valley by the residuals' second derivative towards the last point tried."""
        offset = neighbour.x - point.x
        share = float(step @ offset) / float(offset @ offset)
        if share**2 * (offset @ offset) < 0.5 * (step @ step):  # it lies in another direction
            return step
        bend = share**2 * (neighbour.residuals - point.residuals - point.jacobian @ offset)
        curved = self.step(point, radius, point.residuals + bend)
        return curved if np.linalg.norm(curved - step) < 0.5 * np.linalg.norm(step) else step

    def promise(self, point: Point) -> float:
        """The fall in the root mean square residual that Gauss-Newton expects within a fresh trust region."""
        left = point.residuals + point.jacobian @ self.step(point, 1.0, plain=True)
        return point.rms - math.sqrt(left @ left / left.size)

    def _was_empty(self, point: Point, promise: float) -> bool:
        """With large residuals Gauss-Newton promises gains along a ridge that are not there. Once is enough to look."""
        if self._empty_promise is None:
            return False
        x, promised = self._empty_promise
        return promise < 2 * promised and np.abs(point.x - x).max() < 0.02

    def _try(self, point: Point, x: Floats, predicted: float) -> Point | None:
        """The trial point, or None if the model cannot be priced there."""
        self.evaluations += 1
        try:
            if predicted > 0.02 * point.cost and not _covers(point.plan, x, predicted / point.cost):
                return point.plan.problem.plan(x)
            return point.plan.at(x)
        except UNPRICEABLE:
            return None

    def _settle(self, point: Point, tolerance: float, limited: bool) -> None:
        self.converged, self.stop_reason = True, f"the last step moved the residuals by less than {tolerance:.0e}"
        if limited:
            remaining = point.jacobian @ self.step(point, 0.1)
            if remaining @ remaining > max(2e-5 * point.cost, remaining.size * (10 * tolerance) ** 2):
                self.converged, self.stop_reason = False, "no step lowers the objective, although its slope is not zero"

    def _finish(self, point: Point, step: Floats, tolerance: float) -> Point:
        try:
            last = point.plan.at(point.plan.problem.space.clipped(point.x + step), last=point)
        except UNPRICEABLE:
            return point
        if last.rms > point.rms + _NEGLIGIBLE * tolerance:  # the Jacobian does not see a parameter at a turning point
            return point
        return self._accept(last)

    def step(self, point: Point, radius: float, residuals: Floats | None = None, plain: bool = False) -> Floats:
        """The step that the quadratic model at `point` recommends, within the radius and bounds.

        `residuals` stand in for the point's own. The `plain` model is Gauss-Newton's.
        """
        space, gradient = point.plan.problem.space, point.gradient if residuals is None else residuals @ point.jacobian
        return bounded_step(self.hessian(point, plain), gradient, radius, space.low - point.x, space.high - point.x)

    def hessian(self, point: Point, plain: bool = False) -> Floats:
        """That of the quadratic model."""
        hessian = point.jacobian.T @ point.jacobian
        return hessian + self.curvature if self.use_curvature and not plain else hessian

    def _learn(self, old: Point, new: Point) -> None:
        step = new.x - old.x
        if np.abs(step).max() > _LEARNING_RANGE:
            self.curvature = np.zeros_like(self.curvature)
            return
        miss = new.gradient - new.residuals @ old.jacobian - self.curvature @ step
        if abs(miss @ step) > 0.05 * math.sqrt((miss @ miss) * (step @ step)):
            self.curvature += np.outer(miss, miss / (miss @ step))


def _covers(plan: Plan, x: Floats, gain: float) -> bool:
    """Whether the plan will do at x, for a step that takes this share off the cost."""
    is_bold = gain > 0.5 and plan.problem.level == 0
    return bool(np.abs(x - plan.centre).max() <= _PLAN_RANGE * (1 + is_bold))


def _attainable(point: Point, tolerance: float) -> float:
    """Converging much further than an engine's known error would only polish that error.

    Dozens of parameters converge slowly, so they stop at a fifth of a standard error, or nearer if that is over 3e-5.
    """
    if point.plan.problem.is_wide:
        tolerance = max(tolerance, min(0.2 * point.rms / math.sqrt(point.residuals.size), 3e-5))
    return max(tolerance, 0.03 * point.known_error)
