"""How far a fit may be from the true optimum in each coordinate: by the engine's error, and by where it stopped.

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
_DIFFERENCE_STEP = 1e-7
"""The share of itself by which the transform engines move a parameter for its column of the Jacobian."""


def measured_shift(descent: Descent, finer: Point) -> Floats:
    """From the step that the descent would take on more accurate prices and their Jacobian.

    Curvature that was learnt along other directions can make that step far too short, so Gauss-Newton's counts too.
    """
    return ERROR_PER_CHANGE * np.maximum(*(np.abs(descent.step(finer, 1.0, plain=plain)) for plain in (False, True)))


def checked_shift(descent: Descent, point: Point, finer: Point) -> tuple[Floats, Point]:
    """The shift at `point`, from the same place on the next level; and that place, with the Jacobian that served."""
    anchor, kept = point.plan.anchor, _KEPT if descent.has_step_left else 1.0
    if anchor and anchor.covers(point.x) and point.plan.problem.level == LEVELS["default"]:
        left = rmse(finer.vols.vol, point.vols.vol) / (anchor.gap + 1e-300)
        if left < _WORST:
            anchored = finer.under(anchor)
            inverse, pull = _inverse_hessian(descent, anchored), anchored.pull_of(anchor.correction)
            unseen = _SAFETY * max(left, _EXPECTED) ** _LAG * _without_luck(inverse, np.abs(inverse @ pull))
            if unseen.max() < _MOST_SHIFT:
                return kept * measured_shift(descent, anchored) + unseen + _unmeasured(inverse, anchored), anchored
    inverse, measured = _inverse_hessian(descent, finer), kept * measured_shift(descent, finer)
    return _without_luck(inverse, measured) + _unmeasured(inverse, finer), finer


def _inverse_hessian(descent: Descent, point: Point) -> Floats:
    """Zero for a coordinate that is on its bound."""
    space = point.plan.problem.space
    free, inverse = np.flatnonzero((space.low < point.x) & (point.x < space.high)), np.zeros((point.x.size,) * 2)
    if free.size:
        values, vectors = np.linalg.eigh(descent.hessian(point)[free[:, None], free])
        inverse[free[:, None], free] = vectors / (np.abs(values) + 1e-14 * values[-1] + 1e-300) @ vectors.T
    return inverse


def _without_luck(inverse: Floats, step: Floats) -> Floats:
    """The size of a step in each coordinate. One that it misses by chance gets half of its due."""
    spread = np.sqrt(inverse.diagonal())
    shares = np.divide(step, spread, out=np.zeros_like(step), where=spread > 0)
    return np.minimum(np.maximum(step, spread * shares.max() / 2), 1)


def _unmeasured(inverse: Floats, point: Point) -> Floats:
    """How far from the optimum the descent stops because its Jacobian is a one-sided difference. No level shows that.

    A step h adds h r″ / 2 to a column r′. In the coordinates r″ is up to about twice r′, so the gradient is out by up
    to h |r| |r′| in each, with signs that are unknown.
    """
    squares = _DIFFERENCE_STEP**2 * 2 * point.cost * np.einsum("qp,qp->p", point.jacobian, point.jacobian)
    return _without_luck(inverse, np.sqrt(inverse**2 @ squares))
