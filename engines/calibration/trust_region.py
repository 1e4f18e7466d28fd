"""The step that minimises a quadratic model within a radius and bounds."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import kernel


def trust_step(hessian: Floats, gradient: Floats, radius: float) -> Floats:
    """Without bounds. A direction of negative curvature counts as one of positive curvature."""
    values, vectors = np.linalg.eigh(hessian)
    return vectors @ _shifted_step(values, gradient @ vectors, radius)


@kernel("f8[::1](f8[::1], f8[::1], f8)")
def _shifted_step(values: Floats, pull: Floats, radius: float) -> Floats:
    """Along the eigenvectors, by Newton's method on the Levenberg-Marquardt shift."""
    step, shift = np.empty(pull.size), 1e-14 * values[-1] + 1e-300
    for _ in range(30):
        square = slope = 0.0
        for i in range(pull.size):
            step[i] = -pull[i] / (abs(values[i]) + shift)
            square, slope = square + step[i] ** 2, slope + step[i] ** 2 / (abs(values[i]) + shift)
        if math.sqrt(square) < 1.02 * radius:
            break
        shift += (math.sqrt(square) / radius - 1) * square / slope
    return step


def bounded_step(hessian: Floats, gradient: Floats, radius: float, below: Floats, above: Floats) -> Floats:
    """Between `below` and `above`. A coordinate that meets its bound stays there, and the others carry on."""
    if below.max() < 0 < above.min():
        step = trust_step(hessian, gradient, radius)
        if ((below <= step) & (step <= above)).all():
            return step
    free = ~(((below >= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0)))
    step = np.zeros(free.size)
    while free.any():
        pull = (gradient + hessian @ np.where(free, 0, step))[free]
        target = step.copy()
        target[free] = trust_step(hessian[free][:, free], pull, radius)
        allowed = np.clip(target, below, above)
        crossing = np.flatnonzero(free & (allowed != target))
        if not crossing.size:
            return target
        shares = (allowed - step)[crossing] / (target - step)[crossing]
        first = crossing[np.argmin(shares)]
        step += shares.min() * (target - step)
        step[first], free[first] = allowed[first] * (1 + 1e-12), False
    return step
