"""Dupire's equation for out-of-the-money values u(z), with their derivatives in the local vol."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel

_GAMMA = 1 - math.sqrt(0.5)


@helper
def _solve(lower: Floats, upper: Floats, pivot: Floats, work: Floats) -> None:
    """In place, for every column of `work`. The first and last rows stay as they are."""
    for i in range(1, len(work) - 1):
        row, before, weight, scale = work[i], work[i - 1], lower[i], pivot[i]
        for k in range(row.size):
            row[k] = (row[k] + weight * before[k]) * scale
    for i in range(len(work) - 2, 0, -1):
        row, after, weight = work[i], work[i + 1], upper[i] * pivot[i]
        for k in range(row.size):
            row[k] += weight * after[k]


@kernel("UniTuple(f8[:, ::1], 2)(f8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1])")
def evolve(
    start: Floats, z: Floats, weights: Floats, variances: Floats, steps: Floats, basis: Floats
) -> tuple[Floats, Floats]:
    """u after the `steps`, as (node, 1), and its derivatives as ln σ moves along each column of `basis`.

    `weights` are those of `second_difference`, and `variances` is σ² as (step, node). The scheme is the L-stable
    two-stage diagonally implicit Runge-Kutta. The kink of the intrinsic value at z = 1 is a source for u.
    """
    n, centre, lead = z.size, np.argmin(np.abs(z - 1)), (1 - _GAMMA) / _GAMMA
    u, moves = start.copy().reshape(n, 1), np.zeros(basis.shape)
    stage, stage_moves = np.empty((n, 1)), np.empty(basis.shape)
    lower, upper, pivot = np.zeros(n), np.zeros(n), np.ones(n)
    for step in range(steps.size):
        for i in range(1, n - 1):
            scale = _GAMMA * steps[step] * variances[step, i]
            lower[i], upper[i] = scale * weights[0, i], scale * weights[1, i]
            pivot[i] = 1 / (1 + lower[i] + upper[i] - lower[i] * upper[i - 1] * pivot[i - 1])
        for second in range(2):
            for i in range(n):
                stage[i, 0] = u[i, 0]
            stage[centre, 0] += lower[centre] * (z[centre] - z[centre - 1])
            _solve(lower, upper, pivot, stage)
            for i in range(n):
                gain, row, own, shape = 2 * (stage[i, 0] - u[i, 0]), stage_moves[i], moves[i], basis[i]
                for k in range(row.size):
                    row[k] = own[k] + gain * shape[k]
            _solve(lower, upper, pivot, stage_moves)
            share = 1.0 if second else lead
            for i in range(n):
                value, row, own = u[i, 0] + share * (stage[i, 0] - u[i, 0]), stage_moves[i], moves[i]
                u[i, 0] = value if abs(value) > 1e-100 else 0.0
                for k in range(row.size):
                    own[k] = own[k] + share * (row[k] - own[k]) if abs(value) > 1e-100 else 0.0
    return u, moves


def values_through(z: Floats, weights: Floats, variances: Floats, steps: Floats) -> Floats:
    """u today and after each step, as (1 + step, node)."""
    values, no_basis = np.zeros((steps.size + 1, z.size)), np.empty((z.size, 0))
    for i in range(steps.size):
        values[i + 1] = evolve(values[i], z, weights, variances[i : i + 1], steps[i : i + 1], no_basis)[0][:, 0]
    return values
