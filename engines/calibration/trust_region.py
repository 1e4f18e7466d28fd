"""The step that minimises a quadratic model within a radius and bounds."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel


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
    step, is_found = _inner_step(hessian, gradient, radius, below, above)
    if is_found:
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


@helper
def _substitute(lower: Floats, x: Floats, transposed: bool) -> float:
    """Solve a triangular system in place. Returns the solution's squared length."""
    square = 0.0
    for i in range(x.size - 1, -1, -1) if transposed else range(x.size):
        for k in range(i + 1, x.size) if transposed else range(i):
            x[i] -= (lower[k, i] if transposed else lower[i, k]) * x[k]
        x[i] /= lower[i, i]
        square += x[i] ** 2
    return square


@kernel("Tuple((f8[::1], b1))(f8[:, :], f8[:], f8, f8[:], f8[:])")
def _inner_step(hessian: Floats, gradient: Floats, radius: float, below: Floats, above: Floats) -> tuple[Floats, bool]:
    """The usual case, in a tenth of the time: by Cholesky, if the curvature is well above zero and no bound is met."""
    n, shift = gradient.size, 0.0
    lower, step, least = np.empty((n, n)), np.empty(n), 0.0
    for i in range(n):
        least = max(least, 1e-9 * hessian[i, i])
    for _ in range(30):
        for i in range(n):
            for j in range(i + 1):
                rest = hessian[i, j] + (shift if i == j else 0.0)
                for k in range(j):
                    rest -= lower[i, k] * lower[j, k]
                if i == j and not rest > least:
                    return step, False
                lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]
            step[i] = -gradient[i]
        _substitute(lower, step, False)
        square = _substitute(lower, step, True)
        if math.sqrt(square) < 1.02 * radius:
            break
        shift += (math.sqrt(square) / radius - 1) * square / _substitute(lower, step.copy(), False)
    for i in range(n):
        if not (below[i] < 0 < above[i] and below[i] <= step[i] <= above[i]):
            return step, False
    return step, True
