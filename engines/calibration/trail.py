"""The points that a fit has accepted."""

from collections.abc import Callable

from sv_models.engines.calibration.outcome import Iteration
from sv_models.engines.calibration.problem import Point
from sv_models.engines.engine import Pricer


class Trail:
    """It knows nothing of the search, so that no circle of references keeps a finished fit's tables in memory."""

    def __init__(self, observer: Callable[[Iteration], None] | None) -> None:
        self.observer = observer
        self.point: Point
        self.history: list[Iteration] = []
        self.repricers: set[Pricer] = set()

    def record(self, point: Point) -> None:
        if self.history and point is self.point:
            return
        self.point, problem = point, point.plan.problem
        if point.plan.pricer.repricings:
            self.repricers.add(point.plan.pricer)
        stage = f"{problem.engine.name} level {problem.level}"
        self.history.append(Iteration(stage, point.model.params, point.rmse_iv))
        if self.observer:
            self.observer(self.history[-1])
