"""How far the engine's numerical error moves the optimum, in each coordinate.

The residuals are large, so the error in the Jacobian moves it as much as the error in the prices does. A finer
Jacobian is the dearest part of a fit, though. Where the prices converge as they should, its error is instead scaled
down from that of the coarsest level, which is known.
"""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.descent import Descent
from sv_models.engines.calibration.problem import Point
from sv_models.engines.doubts import ERROR_PER_CHANGE
from sv_models.engines.engine import LEVELS, refinement
from sv_models.engines.vols import rmse

_EXPECTED = (refinement(0) / refinement(LEVELS["default"])) ** 4
"""The share of the coarsest level's error that should be left at the default one."""
_WORST = 3 * _EXPECTED
_SAFETY, _LAG = 2.0, 3 / 4
"""The Jacobian differentiates an interpolation, so its error is of third order, and that of the prices of fourth."""
_KEPT = 1 / 3
"""Of the shift, if the descent has yet to take the step that showed it: a level leaves no more of an error."""
_MOST_SHIFT = 1e-3
"""One that would show in a parameter's third digit is measured, not scaled."""


def measured_shift(descent: Descent, finer: Point) -> Floats:
    """From the step that the descent would take on more accurate prices and their Jacobian."""
    return ERROR_PER_CHANGE * np.abs(descent.step(finer, 1.0))


def checked_shift(descent: Descent, point: Point, finer: Point) -> tuple[Floats, Point]:
    """The shift at `point`, from the same place on the next level; and that place, with the Jacobian that served."""
    anchor, kept = point.plan.anchor, _KEPT if descent.has_step_left else 1.0
    if anchor and anchor.covers(point.x) and point.plan.problem.level == LEVELS["default"]:
        left = rmse(finer.vols.vol, point.vols.vol) / (anchor.gap + 1e-300)
        if left < _WORST:
            anchored = finer.under(anchor)
            pull = anchored.pull_of(anchor.correction)
            unseen = _SAFETY * max(left, _EXPECTED) ** _LAG * _without_luck(descent, anchored, pull)
            if unseen.max() < _MOST_SHIFT:
                return kept * measured_shift(descent, anchored) + unseen, anchored
    least = _without_luck(descent, finer, finer.gradient) / 2
    return np.maximum(kept * measured_shift(descent, finer), least), finer


def _without_luck(descent: Descent, point: Point, gradient: Floats) -> Floats:
    """The size of Newton's step for a gradient. A coordinate that it misses by chance gets half of its due."""
    space = point.plan.problem.space
    free, sizes = (space.low < point.x) & (point.x < space.high), np.zeros(point.x.size)
    if free.any():
        values, vectors = np.linalg.eigh(descent.hessian(point)[free][:, free])
        inverse = vectors / (np.abs(values) + 1e-14 * values[-1] + 1e-300) @ vectors.T
        step, spread = np.abs(inverse @ gradient[free]), np.sqrt(inverse.diagonal())
        sizes[free] = np.minimum(np.maximum(step, spread * (step / spread).max() / 2), 1)
    return sizes
