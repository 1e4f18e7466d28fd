"""One step of the joint law of the spot and the factor, by the transposes of the pricing equation's differences.

masses: (row, column), both counts multiples of WIDTH. Spot node i is row i + 1 and factor node j is column j. The other
    entries are padding, which has no weights and stays 0.
spot: (row, 4): the weights of ½ L² z² f″ on (neighbour − value) below and above, then those of L z f′.
factor: (8, column): what a node gains per unit of mass below it, on it and above it, first from the factor's generator
    and then from rho b σ f′; what it gains from two below (node 2 alone does); and the variance.

Summed over the factor, the factor's and the mixed terms vanish. The spot's solve comes last, so that the spot's own law
takes a step of the one-dimensional equation with the variance L² E[v | z], at the step's effective masses.
"""

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import WIDTH, Lanes, load, store, transpose

BELOW, ABOVE, CROSS_BELOW, CROSS_ABOVE = range(4)
OWN, CROSS, SECOND, VARIANCE = 0, 3, 6, 7
_THETA = 1 / 3
_GRID = "f8[:, ::1]"


@helper
def _gain(factor: Floats, first: int, j: int, source: Floats, at: int) -> Lanes:
    pitch = factor.shape[1]
    return (
        load(factor, first * pitch + j) * load(source, at - 1)
        + load(factor, (first + 1) * pitch + j) * load(source, at)
        + load(factor, (first + 2) * pitch + j) * load(source, at + 1)
    )


@helper
def _cross(spot: Floats, p: Floats, i: int, line: Floats, start: int) -> None:
    """Row i of the spot's part of the mixed term."""
    pitch = p.shape[1]
    down, here, up = spot[i - 1, CROSS_ABOVE], spot[i, CROSS_BELOW] + spot[i, CROSS_ABOVE], spot[i + 1, CROSS_BELOW]
    for j in range(0, pitch, WIDTH):
        at = i * pitch + j
        store(line, start + j, load(p, at - pitch) * down - load(p, at) * here + load(p, at + pitch) * up)


@helper
def _change(spot: Floats, factor: Floats, p: Floats, i: int, j: int, line: Floats, start: int) -> tuple[Lanes, Lanes]:
    """(A1 + A2)ᵀ p and A0ᵀ p, given `_cross` in `line`."""
    pitch = p.shape[1]
    at = i * pitch + j
    down, here, up = spot[i - 1, ABOVE], spot[i, BELOW] + spot[i, ABOVE], spot[i + 1, BELOW]
    along_spot = load(p, at - pitch) * down - load(p, at) * here + load(p, at + pitch) * up
    own = along_spot * load(factor, VARIANCE * pitch + j) + _gain(factor, OWN, j, p, at)
    if j == 0:
        own = own + load(factor, SECOND * pitch) * load(p, at - 2)
    return own, _gain(factor, CROSS, j, line, start + j)


@helper
def _factorise(spot: Floats, factor: Floats, scale: float, pivots: Floats) -> Floats:
    """Fill `pivots` for 1 − scale A1ᵀ. Returns (column, 4: carry, pivot, lift, corner) for 1 − scale A2ᵀ.

    That carries each column's `slack`, 1 less its weights over its pivot, so that crowded nodes lose no digits.
    """
    pitch = pivots.shape[1]
    for i in range(1, len(pivots)):
        both, passed = scale * (spot[i, BELOW] + spot[i, ABOVE]), scale * scale * spot[i, BELOW] * spot[i - 1, ABOVE]
        for j in range(0, pitch, WIDTH):
            variance = load(factor, VARIANCE * pitch + j)
            carried = variance * passed * load(pivots, (i - 1) * pitch + j)
            store(pivots, i * pitch + j, 1.0 / (1.0 + variance * (both - carried)))
    lu, slack = np.zeros((pitch + 1, 4)), 0.0
    for j in range(pitch):
        below = scale * factor[OWN + 2, j - 1] if j else 0.0
        above = (scale * factor[OWN, j + 1] if j < pitch - 1 else 0.0) + (below * lu[0, 3] if j == 1 else 0.0)
        second, excess = scale * factor[SECOND, 2] if j == 0 else 0.0, 1 + below * slack
        pivot = 1 / (excess + above + second)
        slack, lu[j + 1, 0] = excess * pivot, above * pivot
        lu[j, 1], lu[j, 2], lu[j, 3] = pivot, scale * factor[OWN + 2, j] * pivot, second * pivot
    return lu


@helper
def _solve_rows(lu: Floats, work: Floats, tile: Floats, first: int) -> None:
    """(1 − scale A2ᵀ) x = work, in place, on WIDTH rows."""
    pitch = work.shape[1]
    solved = load(lu, 0) * 0.0
    for j in range(0, pitch, WIDTH):
        transpose(work, first * pitch + j, pitch, tile, j * WIDTH, WIDTH)
        if j == 0:
            store(tile, 2 * WIDTH, load(tile, 2 * WIDTH) + load(tile, 0) * lu[0, 3])
        for k in range(WIDTH):
            solved = solved * lu[j + k, 0] + load(tile, (j + k) * WIDTH)
            store(tile, (j + k) * WIDTH, solved)
    for j in range(pitch - WIDTH, -1, -WIDTH):
        for k in range(WIDTH - 1, -1, -1):
            solved = solved * lu[j + k, 2] + load(tile, (j + k) * WIDTH) * lu[j + k, 1]
            store(tile, (j + k) * WIDTH, solved)
        transpose(tile, j * WIDTH, WIDTH, work, first * pitch + j, pitch)


@kernel(f"void({_GRID}, {_GRID}, f8, {_GRID}, {_GRID}, f8[:, :, ::1], {_GRID})")
def step(spot: Floats, factor: Floats, dt: float, masses: Floats, out: Floats, scratch: Floats, small: Floats) -> None:
    """The modified Craig-Sneyd scheme, from `masses` to `out`. Leaves the effective masses in scratch[0].

    `scratch` is (3, row, column) and `small` (2 WIDTH + 2, column). Both start as zeros.
    """
    (rows, pitch), scale = masses.shape, _THETA * dt
    predicted, corrected, pivots = scratch[0], scratch[1], scratch[2]
    lu, tile = _factorise(spot, factor, scale, pivots), small[WIDTH + 2 :]
    for stage in range(2):
        source, work = (predicted, corrected) if stage else (masses, predicted)
        for first in range(0, rows, WIDTH):
            low, high = max(first, 1), min(first + WIDTH, rows - 1)
            for i in range(low, high):
                _cross(spot, source, i, small, (1 + i - first) * pitch)
            for i in range(low, high):
                for j in range(0, pitch, WIDTH):
                    own, mixed = _change(spot, factor, source, i, j, small, (1 + i - first) * pitch)
                    if stage:
                        rhs = load(corrected, i * pitch + j) + own * ((0.5 - _THETA) * dt) + mixed * (0.5 * dt)
                    else:
                        rhs = (own + mixed) * dt
                        store(predicted, i * pitch + j, rhs)
                    store(corrected, i * pitch + j, rhs)
            _solve_rows(lu, work, tile, first)
            for i in range(low, high):
                weight = scale * spot[i - 1, ABOVE]
                for j in range(0, pitch, WIDTH):
                    at = i * pitch + j
                    carried = load(factor, VARIANCE * pitch + j) * weight * load(work, at - pitch)
                    store(work, at, (load(work, at) + carried) * load(pivots, at))
        for i in range(rows - 2, 0, -1):
            weight = scale * spot[i + 1, BELOW]
            for j in range(0, pitch, WIDTH):
                at = i * pitch + j
                lift = load(factor, VARIANCE * pitch + j) * weight * load(pivots, at)
                # Adding and taking away flushes to zero what would become subnormal, which is very slow.
                solved = (load(work, at) + lift * load(work, at + pitch) + 1e-100) - 1e-100
                store(work, at, solved)
                if stage:
                    old = load(masses, at)
                    store(out, at, old + solved)
                    store(predicted, at, old + load(predicted, at) * (0.5 - _THETA) + solved * _THETA)


@kernel(f"{_GRID}({_GRID}, {_GRID}, {_GRID})")
def change(spot: Floats, factor: Floats, masses: Floats) -> Floats:
    """The masses' derivative in time."""
    out, line, pitch = np.zeros(masses.shape), np.zeros((3, masses.shape[1])), masses.shape[1]
    for i in range(1, len(masses) - 1):
        _cross(spot, masses, i, line, pitch)
        for j in range(0, pitch, WIDTH):
            own, mixed = _change(spot, factor, masses, i, j, line, pitch)
            store(out, i * pitch + j, own + mixed)
    return out
