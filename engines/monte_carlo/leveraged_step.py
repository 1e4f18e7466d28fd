"""The spot's step under a leverage, which may be jagged on the scale of that step.

With U = ∫ σ dW and I = ∫ σ² dt, ln S moves by p U + q (U² − I), less the drift that keeps S a martingale. For a smooth
L this is Taylor's expansion to second order. But a path lingers where L is low, which no expansion shows. So p is
chosen to keep an exact identity: if Q″(S) = 2 / (S L)², then Q(S) − I is a martingale. Likewise R″(S) = 2 / (S L)
gives the covariance of S with U, and what U does not explain is drawn apart.
"""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.monte_carlo.nodes import half_line, whole_line
from sv_models.engines.monte_carlo.step_kernels import EXPECTED, LEAN, MOVE, OWN, WHOLE
from sv_models.kernels.jit import kernel

SPOT_AXIS = whole_line(0.0, 0.02, 5.0)
"""In ln(S/F)."""
_ROOTS = half_line(0.0, 1, 3e-4, 0, 0.25)
"""In the root of E[I]."""

_NORMAL, _CHANCES = np.polynomial.hermite_e.hermegauss(7)
_CHANCES /= _CHANCES.sum()
_WIDEST = 0.3
"""The greatest deviation of ln S over a step for which p and q are worked out."""


def leverage_table(leverage: Floats) -> Floats:
    """From L on `SPOT_AXIS`: p, q and the correlation of the move with U, as (node, root of E[I], 3)."""
    x, z = SPOT_AXIS.nodes, np.exp(SPOT_AXIS.nodes)
    leverage = np.maximum(leverage, 1e-3 * leverage[x.size // 2] + 1e-30)
    root = np.minimum(_ROOTS.nodes[1:, None], _WIDEST / leverage)

    # A first guess: where ∫ dx / L has moved by √3 deviations.
    clock = _integral(np.diff(x) * (1 / leverage[1:] + 1 / leverage[:-1]) / 2)
    wide = np.concatenate([[x[0] - 1e3], x, [x[-1] + 1e3]])
    clocks = np.concatenate([[clock[0] - 1e3 / leverage[0]], clock, [clock[-1] + 1e3 / leverage[-1]]])
    down, up = (np.interp(clock + side * math.sqrt(3) * root, clocks, wide) - x for side in (-1, 1))
    linear, square = (up - down) / math.sqrt(12), np.clip((up + down) / 6, -0.1, 0.1)

    of_variance, of_covariance = (_twice_integrated(z, 2 / (z * leverage) ** power) for power in (2, 1))
    for _ in range(2):
        drift = linear**2 / (2 - 4 * square) - np.log1p(-2 * square) / 2
        ends = (x - drift + np.multiply.outer(_NORMAL, linear) + np.multiply.outer(_NORMAL**2, square)).ravel()
        time, covariance = _excess(z, of_variance, of_covariance, SPOT_AXIS.places(ends), np.exp(ends), _CHANCES)
        scale = np.clip(root / np.sqrt(np.maximum(time.reshape(root.shape), 1e-300)), 0.5, 2)
        tied = covariance.reshape(root.shape) * scale * (1 - 2 * square) / (z * linear * root)
        linear, square = scale * linear, np.clip(scale * square, -0.1, 0.1)
    table = np.empty((x.size, _ROOTS.nodes.size, 3))
    table[:, 1:] = np.transpose([linear / root, square / _ROOTS.nodes[1:, None] ** 2, np.clip(tied, 0, 1)])
    table[:, 0] = np.transpose([leverage, table[:, 1, 1], np.ones(x.size)])
    return table


def _integral(cells: Floats) -> Floats:
    """Summed outward from the middle node."""
    half = cells.size // 2
    return np.concatenate([-np.cumsum(cells[half - 1 :: -1])[::-1], [0], np.cumsum(cells[half:])])


def _twice_integrated(z: Floats, bend: Floats) -> Floats:
    """(node, power): the cubic on each cell whose second derivative is linear between these values."""
    gap = np.diff(z)
    slope = _integral(gap * (bend[1:] + bend[:-1]) / 2)
    value = _integral(gap * (slope[:-1] + gap * (2 * bend[:-1] + bend[1:]) / 6))
    return np.column_stack([value, slope, bend / 2, np.append(np.diff(bend) / gap / 6, 0)])


@kernel("f8[:, ::1](f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1])")
def _excess(z: Floats, first: Floats, second: Floats, places: Floats, ends: Floats, chances: Floats) -> Floats:
    """The mean of each of two functions over its tangent at the start. The `ends` are (chance, root, start)."""
    out = np.zeros((2, ends.size // chances.size))
    at = 0
    for chance in chances:
        for root in range(out.shape[1] // z.size):
            for start in range(z.size):
                cell, move, row = int(places[at]), ends[at] - z[start], root * z.size + start
                d = ends[at] - z[cell]
                inside = min(d, z[cell + 1] - z[cell])
                one = first[cell, 0] + d * (first[cell, 1] + d * (first[cell, 2] + inside * first[cell, 3]))
                other = second[cell, 0] + d * (second[cell, 1] + d * (second[cell, 2] + inside * second[cell, 3]))
                out[0, row] += chance * (one - first[start, 0] - move * first[start, 1])
                out[1, row] += chance * (other - second[start, 0] - move * second[start, 1])
                at += 1
    return out


def step_leveraged(table: Floats, step: Floats, normal: Floats, x: Floats) -> None:
    """Add the move of ln S, given all the rows of `step_factor`. That of ∫ σ² dt is multiplied by L²."""
    read = np.empty((3, x.size))
    _read(table, _ROOTS.nodes**2, SPOT_AXIS.places(x), _ROOTS.places(np.sqrt(step[EXPECTED])), step[EXPECTED], read)
    _move(step, read, normal, x)


@kernel("void(f8[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1])")
def _read(table: Floats, levels: Floats, places: Floats, heights: Floats, expected: Floats, out: Floats) -> None:
    for i in range(places.size):
        cell, level = np.uint64(places[i]), np.uint64(heights[i])
        after, above = cell + np.uint64(1), level + np.uint64(1)
        across, up = places[i] - cell, min((expected[i] - levels[level]) / (levels[above] - levels[level]), 1.0)
        for column in range(3):
            low = table[cell, level, column] + across * (table[after, level, column] - table[cell, level, column])
            high = table[cell, above, column] + across * (table[after, above, column] - table[cell, above, column])
            out[column, i] = low + up * (high - low)


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1])")
def _move(step: Floats, read: Floats, normal: Floats, x: Floats) -> None:
    move, own, whole, expected, lean = step[MOVE], step[OWN], step[WHOLE], step[EXPECTED], step[LEAN]
    linear, square, correlation = read[0], read[1], read[2]
    for i in range(x.size):
        p, tied, w = linear[i], correlation[i], expected[i]
        q = square[i] / (1 + (4 * p * p * w) ** 2 + (8 * square[i] * w) ** 4)  # where a step is huge, L is frozen
        u = tied * (move[i] + 0.5 * whole[i]) + math.sqrt(whole[i] - tied * tied * (whole[i] - own[i])) * normal[i]
        x[i] += p * u + q * (u * u - whole[i] - 2 * p * lean[i] - (p * p + q) * w * w) - 0.5 * p * p * whole[i]
        whole[i] *= p * p
