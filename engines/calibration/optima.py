"""The optima at which several starts end, and what they say about the best one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.descent import Descent
from sv_models.engines.calibration.problem import UNPRICEABLE, Point, Problem
from sv_models.engines.engine import vol_tolerance

ROUGH = 0.01 * vol_tolerance(0)
"""How far a descent on the coarsest level converges."""
CLOSE = 0.2
"""Points that differ by less in every coordinate are taken to lie in one basin."""
MOST_EVALUATIONS = 60
"""For one start. If it is the best by then, the fit's own descent carries on from there."""


@dataclass(eq=False)
class Optimum:
    """Where some starts ended, the descent that led there, and how many they were."""

    point: Point
    descent: Descent
    finds: int = 1


class Optima:
    """`found` is in order of cost. Residuals within `resolution`, root mean square, are not told apart."""

    def __init__(self, resolution: float, max_evaluations: int) -> None:
        self.resolution, self.max_evaluations = resolution, min(max_evaluations, MOST_EVALUATIONS)
        self.found: list[Optimum] = []

    @property
    def best(self) -> Optimum:
        return self.found[0]

    def add(self, new: Optimum) -> None:
        """Count it as one more find of a known optimum, if it is one."""
        for known in self.found:
            if self._same(known.point, new.point):
                self.found.remove(known)
                better = min(known, new, key=lambda optimum: optimum.point.cost)
                new = Optimum(better.point, better.descent, known.finds + new.finds)
                break
        self.found = sorted([*self.found, new], key=lambda optimum: optimum.point.cost)

    def _same(self, first: Point, second: Point) -> bool:
        """On a ridge, far-apart parameters give the same vols. That is for the standard errors to report."""
        if _close(first.x, second.x):
            return True
        best, noise = min(first, second, key=lambda point: point.cost), max(min(first.rms, second.rms), self.resolution)
        if np.sqrt(np.mean((first.residuals - second.residuals) ** 2)) > 0.05 * noise:
            return False
        values, vectors = np.linalg.eigh(best.jacobian.T @ best.jacobian)
        errors = noise * np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-30)))
        return bool(np.all(np.abs(first.x - second.x) < CLOSE + 2 * errors))

    def try_starts(
        self, problem: Problem, starts: list[Floats], first: Floats, on_best: Callable[[Point], None]
    ) -> None:
        """`first` is the start that has been tried already. `on_best` is shown the best point after each other one."""
        tried, finder = [first], first

        def improves(x: Floats) -> bool:
            if self.best.point.rms < self.resolution or any(_close(x, other) for other in tried):
                return False  # an exact fit leaves nothing to gain
            before = self.best.point
            tried.append(x)
            self._descend(problem, x)
            on_best(self.best.point)
            return self.best.point is not before

        for x in starts:
            finder = x if improves(x) else finder
        # An optimum that one start alone has found may be a fluke with a better one beside it. So the others try again,
        # with the values that all starts share taken from that optimum.
        for x in starts:
            own = np.ptp(starts, axis=0) > 0
            if self.best.finds == 1 < len(self.found) and not _close(x * own, finder * own):
                finder = x if improves(np.where(own, x, self.best.point.x)) else finder

    def _descend(self, problem: Problem, x: Floats) -> None:
        """From x, but only until it is clear that the way leads to a known optimum."""
        descent = Descent(x.size, self.max_evaluations)
        reached: list[Optimum] = []

        def leads_to_known(point: Point) -> bool:
            near = [o for o in self.found if o.point.cost < point.cost and _close(point.x, o.point.x, 5 * CLOSE)]
            if near:
                target = point.x + descent.step(point, 2.0, plain=True)
                reached.extend(o for o in near if _close(point.x, o.point.x) or _close(target, o.point.x))
            return bool(reached)

        try:
            # A step that moves the residuals by a share s lowers the cost by s², so this ranks the optima to 1e-4.
            point = descent.run(problem.plan(x), max(ROUGH, 0.01 * self.best.point.rms), enough=leads_to_known)
        except UNPRICEABLE:
            return
        if reached:
            reached[0].finds += 1
        else:
            self.add(Optimum(point, descent))

    def near_best(self, margin: float) -> list[Optimum]:
        """The others that the quotes cannot rule out, if each root mean square residual may be off by `margin`.

        A likelihood ratio at 95% allows 2 / n. The errors along a smile are not independent, hence the least of 2%.
        """
        best = self.best.point
        most = best.rms * (1 + max(2 / best.plan.problem.residuals.count, 0.02)) + margin
        return [optimum for optimum in self.found[1:] if optimum.point.rms < most]

    def refine(self, problem: Problem, margin: float) -> None:
        """Rank those that are within `margin` of the best again, on a problem that is more accurate."""
        contenders = [self.best, *self.near_best(margin)]
        if len(contenders) == 1:
            return
        self.found = self.found[len(contenders) :]
        for optimum in contenders:
            descent = Descent(optimum.point.x.size, self.max_evaluations)
            try:
                point = descent.run(problem.plan(optimum.point.x), self.resolution, finish=True)
                optimum = Optimum(point, descent, optimum.finds)
            except UNPRICEABLE:
                pass
            self.add(optimum)


def _close(first: Floats, second: Floats, reach: float = CLOSE) -> bool:
    """Whether two places lie in one basin, as far as their coordinates tell."""
    return bool(np.abs(first - second).max() < reach)
