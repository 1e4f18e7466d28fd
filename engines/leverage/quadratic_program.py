"""A quadratic program whose constraints may be broken at a price, by Mehrotra's interior-point method.

    minimise ½ sᵀ H s + gᵀ s + Σ price_j max(side_j (A s)[row_j] − limit_j, 0)

Each constraint has a `breach` and a `slack`, both positive, whose difference is side (A s)[row] − limit. Its `force`,
the multiplier, lies between 0 and its price.
"""

import math

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.kernels.jit import helper, kernel

_GAP = 2e-3
"""The duality gap for each constraint at which it stops."""
_MOST_STEPS = 40
_TO_BOUNDARY = 0.99


@helper
def _cholesky(matrix: Floats) -> None:
    """In place, in the lower triangle. A pivot that rounding has destroyed holds its unknown still."""
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if i > j:
                matrix[i, j] = total / matrix[j, j]
            else:
                matrix[j, j] = math.sqrt(total) if total > 1e-15 * matrix[j, j] else 1e64


@helper
def _back_substitute(factor: Floats, x: Floats) -> None:
    for i in range(x.size):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(x.size - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]


@kernel("f8[::1](f8[:, ::1], f8[::1], f8[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1])")
def minimise(
    hessian: Floats, gradient: Floats, a: Floats, row: Ints, side: Floats, limit: Floats, price: Floats
) -> Floats:
    """s, for A as (row, unknown). The last four arrays have an entry for each constraint."""
    (rows, size), count = a.shape, row.size
    breach, slack, force = np.empty(count), np.empty(count), np.empty(count)
    gap = 1.0
    for j in range(count):
        gap += price[j] * max(-limit[j], 0.0) / count
    for j in range(count):  # the point of the central path at s = 0
        room = gap / price[j]
        lesser = room + room * room / (math.hypot(limit[j] / 2, room) + abs(limit[j]) / 2)
        breach[j], slack[j] = lesser + max(-limit[j], 0.0), lesser + max(limit[j], 0.0)
        force[j] = gap / slack[j]

    s, scaled, right_side = np.zeros(size), np.empty((rows, size)), np.empty(rows)
    stiffness, offset, weights = np.empty(count), np.empty(count), np.empty(rows)
    d_breach, d_slack, d_force = np.empty(count), np.empty(count), np.empty(count)
    unbalanced = 1.0
    for _ in range(_MOST_STEPS):
        weights[:] = 0
        for j in range(count):
            stiffness[j] = 1 / (slack[j] / force[j] + breach[j] / (price[j] - force[j]))
            weights[row[j]] += stiffness[j]
            d_breach[j] = d_slack[j] = d_force[j] = 0.0
        for i in range(rows):
            for k in range(size):
                scaled[i, k] = weights[i] * a[i, k]
        factor, pull, aim = a.T @ scaled + hessian, hessian @ s + gradient, 0.0
        _cholesky(factor)
        for corrector in range(2):
            right_side[:] = 0
            for j in range(count):
                spare = price[j] - force[j]
                offset[j] = (aim - d_force[j] * d_slack[j]) / force[j] - slack[j]
                d_breach[j] = (aim + d_force[j] * d_breach[j]) / spare - breach[j]
                offset[j] -= d_breach[j]
                right_side[row[j]] += side[j] * (force[j] + stiffness[j] * offset[j])
            step = -(pull + right_side @ a)
            _back_substitute(factor, step)
            moved, worst = a @ step, 1e-9
            for j in range(count):
                spare, change = price[j] - force[j], side[j] * moved[row[j]]
                d_force[j] = stiffness[j] * (change + offset[j])
                d_breach[j] += breach[j] * d_force[j] / spare
                d_slack[j] = d_breach[j] - change
                worst = max(worst, -d_force[j] / force[j], d_force[j] / spare)
                worst = max(worst, -d_breach[j] / breach[j], -d_slack[j] / slack[j])
            share, left = min(_TO_BOUNDARY / worst, 1.0), 0.0
            for j in range(count):
                pushed = force[j] + share * d_force[j]
                left += pushed * (slack[j] + share * d_slack[j]) + (price[j] - pushed) * (
                    breach[j] + share * d_breach[j]
                )
            left /= 2 * count
            if not corrector:
                aim = max(gap * min(left / gap, 1.0) ** 3, _GAP / 2)
        if not math.isfinite(left):
            break
        for k in range(size):
            s[k] += share * step[k]
        for j in range(count):
            force[j] += share * d_force[j]
            breach[j] += share * d_breach[j]
            slack[j] += share * d_slack[j]
        gap, unbalanced = left, unbalanced * (1 - share)
        if gap < _GAP and unbalanced < 1e-4:
            break
    return s
