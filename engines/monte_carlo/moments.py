"""The moments of one step from each node, for any drift, diffusion and vol.

They obey ordinary differential equations, whose expectations are taken on the two points that share the factor's
first three moments. That closure is exact for Heston's model, and for the factor of the GARCH diffusion.
"""

import math
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate, spot_vol
from sv_models.engines.monte_carlo.nodes import Axis
from sv_models.kernels.jit import kernel

_PARTS = 3


class Moments(NamedTuple):
    """Of the factor y after the step, of M = ∫ σ dZ and of I = ∫ σ² dt. δ is y less its mean."""

    mean: Floats
    variance: Floats
    third: Floats
    """E[δ³]."""
    with_noise: Floats
    """E[M δ]."""
    square_with_noise: Floats
    """E[M δ²]."""
    with_total: Floats
    """E[I δ]."""
    total: Floats
    """E[I]."""


def step_moments(factor: Factor, axis: Axis, dt: float) -> Moments:
    """By the exponential midpoint rule, which is exact for a linear drift however strong."""
    y = axis.nodes
    state, points, walls = np.zeros((len(Moments._fields), y.size)), np.empty((2, y.size)), axis.walls
    state[0] = y

    def advanced(at: Floats, length: float) -> Floats:
        _two_points(at, y[0], y[-1], *walls, points)
        inside = np.clip(points.ravel(), y[0], y[-1])
        drift, diffusion, variance = evaluate(factor, inside)
        with np.errstate(all="ignore"):
            rows = np.array([drift, diffusion**2, diffusion * spot_vol(factor, inside, variance), variance])
        return _advance(state, at, points, rows.reshape(4, 2, -1), length)

    for _ in range(_PARTS):
        state = advanced(advanced(state, dt / _PARTS / 2), dt / _PARTS)
    return Moments(np.clip(state[0], *walls), *state[1:])


@kernel("void(f8[:, ::1], f8, f8, f8, f8, f8[:, ::1])")
def _two_points(state: Floats, first: float, last: float, low: float, high: float, points: Floats) -> None:
    """Below and above the mean. They stay within the walls, and far enough apart to give a slope."""
    for i in range(points.shape[1]):
        mean, variance = min(max(state[0, i], low), high), max(state[1, i], 1e-300)
        lean, least = state[2, i] / variance / 2, 1e-6 * min(mean - first, last - mean) + 1e-9 * abs(mean) + 1e-16
        far = math.sqrt(lean * lean + variance) + abs(lean)
        down = min(variance / far if lean > 0 else far, 0.99 * (mean - low))
        up = min(variance / down if down > 0 else 0.0, 0.99 * (high - mean))
        points[0, i] = max(mean - max(down, abs(least)), low)
        points[1, i] = min(mean + max(up, abs(least)), high)


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8)")
def _advance(start: Floats, at: Floats, points: Floats, rows: Floats, length: float) -> Floats:
    """From `start`, at the rates of the state `at`. `rows` has a, b², b σ and σ² on its two `points`."""
    out = np.empty_like(start)
    for i in range(out.shape[1]):
        gap = points[1, i] - points[0, i]
        offset, variance = min(max(at[0, i] - points[0, i], 0.0), gap), at[1, i]
        pull, of_square = (rows[0, 1, i] - rows[0, 0, i]) / gap, (rows[1, 1, i] - rows[1, 0, i]) / gap
        of_mixed, of_total = (rows[2, 1, i] - rows[2, 0, i]) / gap, (rows[3, 1, i] - rows[3, 0, i]) / gap
        decay = min(pull * length, 1.0) - 1e-200
        gain = math.expm1(decay)
        left, once = 1 + gain, length * gain / decay
        twice, thrice = once * (1 + left) / 2, once * (1 + left + left * left) / 3
        out[0, i] = start[0, i] + once * (rows[0, 0, i] + pull * (offset + start[0, i] - at[0, i]))
        out[1, i] = start[1, i] * left**2 + twice * (rows[1, 0, i] + of_square * offset)
        out[2, i] = start[2, i] * left**3 + thrice * 3 * of_square * variance
        out[3, i] = start[3, i] * left + once * (rows[2, 0, i] + of_mixed * offset)
        out[4, i] = start[4, i] * left**2 + twice * (2 * of_mixed * variance + of_square * at[3, i])
        out[5, i] = start[5, i] * left + once * of_total * variance
        out[6, i] = start[6, i] + length * (rows[3, 0, i] + of_total * offset)
    return out
