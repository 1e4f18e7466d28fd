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
from sv_models.engines.calibration.problem import UNPRICEABLE, Point

_PLAN_RANGE = 0.5
"""How far, in any coordinate, a frozen discretisation is trusted."""


class Descent:
    """The state of a local search."""

    def __init__(self, size: int, max_evaluations: int, on_step: Callable[[Point], None] | None = None) -> None:
        self.evaluations, self.max_evaluations, self.on_step = 0, max_evaluations, on_step
        self.curvature, self.use_curvature = np.zeros((size, size)), False
        self.converged, self.stop_reason = False, ""

    def run(self, point: Point, tolerance: float, finish: bool = False) -> Point:
        """Descend until a step moves the residuals by less than `tolerance`, root mean square.

        That last step is taken only to `finish`, which costs prices but no Jacobian.
        """
        problem, radius = point.plan.problem, 1.0
        root_count = math.sqrt(point.residuals.size)
        if self.on_step:
            self.on_step(point)
        while True:
            step = self.step(point, radius)
            change = point.jacobian @ step
            effect, length = math.sqrt(change @ change) / root_count, math.sqrt(step @ step)
            tolerance = max(tolerance, 0.03 * point.known_error)  # converging further would only polish that error
            if effect < tolerance or radius < 1e-6:
                self._settle(point, tolerance, limited=0.9 * radius < length < 0.1)
                return self._finish(point, step) if finish and length < 0.01 else point
            if self.evaluations >= self.max_evaluations:
                self.converged, self.stop_reason = False, f"the limit of {self.max_evaluations} evaluations was reached"
                return point

            linear = -float((point.residuals + change / 2) @ change)
            bent = linear - float(step @ self.curvature @ step) / 2
            predicted = bent if self.use_curvature else linear
            # A new discretisation shifts the cost a little, so a step on one is judged only if it promises much.
            trial = self._try(point, np.clip(point.x + step, problem.space.low, problem.space.high), predicted)
            gained = point.cost - trial.cost if trial else -math.inf
            if trial and abs(bent - linear) > 0:
                self.use_curvature = abs(bent - gained) < abs(linear - gained)
            # Changes in the cost this small are below its noise, or below a guide's error; the gradient still holds.
            slight = effect < (1e-2 * math.sqrt(2 * point.cost) / root_count if problem.guide else 0) + 4 * tolerance
            if slight and -1e-3 * point.cost < gained < 0.25 * predicted:
                gained, radius = predicted, 0.7 * length
            elif gained < 0.25 * predicted:
                radius = length / (2 if gained > 0 else 4)
            elif gained > 0.7 * predicted:
                radius = min(max(radius, 2 * length), 2.0)
            if trial and gained > 0:
                self._learn(point, trial)
                point = problem.plan(trial.x) if np.abs(trial.x - trial.plan.centre).max() > _PLAN_RANGE else trial
                if self.on_step:
                    self.on_step(point)

    def _try(self, point: Point, x: Floats, predicted: float) -> Point | None:
        """The trial point, or None if the model cannot be priced there."""
        self.evaluations += 1
        try:
            if np.abs(x - point.plan.centre).max() > _PLAN_RANGE and predicted > 0.02 * point.cost:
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

    def _finish(self, point: Point, step: Floats) -> Point:
        space = point.plan.problem.space
        try:
            point = point.plan.at(np.clip(point.x + step, space.low, space.high), last=point)
        except UNPRICEABLE:
            return point
        if self.on_step:
            self.on_step(point)
        return point

    def step(self, point: Point, radius: float) -> Floats:
        """The step that the quadratic model at `point` recommends, within the radius and bounds."""
        space, jacobian = point.plan.problem.space, point.jacobian
        gradient, hessian = point.residuals @ jacobian, jacobian.T @ jacobian
        if self.use_curvature:
            hessian += self.curvature
        below, above = space.low - point.x, space.high - point.x
        free = ~(((below >= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0)))
        step = np.zeros(free.size)
        while free.any():
            pull = (gradient + hessian @ np.where(free, 0, step))[free]
            target = step.copy()
            target[free] = _trust_step(hessian[free][:, free], pull, radius)
            allowed = np.clip(target, below, above)
            crossing = np.flatnonzero(free & (allowed != target))
            if not crossing.size:
                return target
            shares = (allowed - step)[crossing] / (target - step)[crossing]
            first = crossing[np.argmin(shares)]
            step += shares.min() * (target - step)
            step[first], free[first] = allowed[first] * (1 + 1e-12), False
        return step

    def _learn(self, old: Point, new: Point) -> None:
        step = new.x - old.x
        miss = new.residuals @ new.jacobian - new.residuals @ old.jacobian - self.curvature @ step
        if abs(miss @ step) > 0.05 * math.sqrt((miss @ miss) * (step @ step)):
            self.curvature += np.outer(miss, miss / (miss @ step))


def _trust_step(hessian: Floats, gradient: Floats, radius: float) -> Floats:
    """Minimise the quadratic within the radius, by Newton's method on the Levenberg-Marquardt shift."""
    values, vectors = np.linalg.eigh(hessian)
    values = np.abs(values) + 1e-14 * values[-1] + 1e-300
    pull, shift = gradient @ vectors, 0.0
    for _ in range(30):
        step = pull / (values + shift)
        length = math.sqrt(step @ step)
        if length < 1.02 * radius:
            break
        shift += (length / radius - 1) * length**2 / (step @ (step / (values + shift)))
    return -(vectors @ step)
