"""The 2-D operator A = A0 + A1 + A2 (mixed, spot and factor parts) and its ADI step.

values: (row, column), both counts multiples of WIDTH. Spot node i is row i + 1 and factor node j is column j. The
    other entries are padding: they stay finite and never reach a real node.
spot: (row, 7) of the weights of `SPOT`; factor: (7, column) of those of `FACTOR`. Lower and upper weights multiply
    (neighbour − value). Every coefficient is a product of one of each, so none is stored per node.
nodes: the number of spot nodes. lean: +1 or −1, the diagonal along which the seven-point mixed stencil lies.

The spot direction is solved across contiguous columns. The factor direction is solved on WIDTH rows at a time,
transposed in a buffer that stays in the first-level cache.
"""

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import WIDTH, Lanes, load, store, transpose

SPOT = LOWER, UPPER, CARRY_LOWER, CARRY_UPPER, REACTION, STEP_UP, STEP_DOWN = range(7)
FACTOR = VARIANCE, BELOW, ABOVE, SECOND_ABOVE, MIXED, STEP_WITH, STEP_AGAINST = range(7)

_MOMENTUM = 0.9
_GRID, _STACK = "f8[:, ::1]", "f8[:, :, ::1]"
_OPERATOR = f"{_GRID}, {_GRID}, i8"


Row = tuple[float, ...]


@helper
def _row(spot: Floats, i: int) -> Row:
    """Read once per row: the compiler cannot know that the stores in a loop leave them alone."""
    w = spot[i]
    return w[0], w[1], w[2], w[3], w[4], w[5], w[6]


@helper
def _spot_weights(w: Row, factor: Floats, j: int) -> tuple[Lanes, Lanes]:
    variance = load(factor, j)
    return variance * w[LOWER] + w[CARRY_LOWER], variance * w[UPPER] + w[CARRY_UPPER]


@helper
def _parts(w: Row, factor: Floats, nodes: int, lean: int, values: Floats, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    """A0, A1 and A2 applied to `values` at row i, columns j onward.

    The paper's mixed stencil (13) reduces to the cross differences of two opposite cells.
    """
    pitch = values.shape[1]
    at, down, up = i * pitch + j, max(i - 1, 1) * pitch + j, min(i + 1, nodes) * pitch + j
    here = load(values, at)
    lower, upper = _spot_weights(w, factor, j)
    value_down, value_up = load(values, down), load(values, up)
    below, above = load(values, at - 1) - here, load(values, at + 1) - here
    along_spot = lower * (value_down - here) + upper * (value_up - here) + here * w[REACTION]
    along_factor = load(factor, BELOW * pitch + j) * below + load(factor, ABOVE * pitch + j) * above
    if j == 0:
        along_factor = along_factor + load(factor, SECOND_ABOVE * pitch) * (load(values, at + 2) - here)
    cells = (load(values, up + lean) - value_up) + (load(values, down - lean) - value_down) - (below + above)
    area = load(factor, STEP_WITH * pitch + j) * w[STEP_UP] + load(factor, STEP_AGAINST * pitch + j) * w[STEP_DOWN]
    return cells * (load(factor, MIXED * pitch + j) / area), along_spot, along_factor


@helper
def _eliminated(
    w: Row, factor: Floats, pivots: Floats, scale: float, work: Floats, i: int, j: int, rhs: Lanes
) -> Lanes:
    """One entry of the forward sweep of (1 − scale A1) x = rhs."""
    at = i * work.shape[1] + j
    lower = _spot_weights(w, factor, j)[0] * scale
    return (rhs + lower * load(work, at - work.shape[1])) * load(pivots, at)


@helper
def _substitute(w: Row, factor: Floats, pivots: Floats, scale: float, work: Floats, line: Floats, i: int) -> None:
    """One row of the backward sweep. `line` holds the row solved before."""
    for j in range(0, work.shape[1], WIDTH):
        at = i * work.shape[1] + j
        upper = load(factor, j) * (scale * w[UPPER]) + scale * w[CARRY_UPPER]
        solved = load(work, at) + upper * load(pivots, at) * load(line, j)
        store(line, j, solved)
        store(work, at, solved)


@helper
def _solve_rows(lu: Floats, work: Floats, tile: Floats, first: int) -> None:
    """(1 − scale A2) x = work, in place, on WIDTH rows."""
    pitch = work.shape[1]
    solved = load(lu, 0) * 0.0
    for j in range(0, pitch, WIDTH):
        transpose(work, first * pitch + j, pitch, tile, j * WIDTH, WIDTH)
        for k in range(WIDTH):
            solved = solved * lu[j + k, 1] + load(tile, (j + k) * WIDTH) * lu[j + k, 0]
            store(tile, (j + k) * WIDTH, solved)
    for j in range(pitch - WIDTH, -1, -WIDTH):
        for k in range(WIDTH - 1, -1, -1):
            solved = solved * lu[j + k, 2] + load(tile, (j + k) * WIDTH)
            store(tile, (j + k) * WIDTH, solved)
        if j == 0:
            store(tile, 0, solved + load(tile, 2 * WIDTH) * lu[0, 3])
        transpose(tile, j * WIDTH, WIDTH, work, first * pitch + j, pitch)


@kernel(f"void({_OPERATOR}, f8, {_GRID}, {_GRID})")
def factorise(spot: Floats, factor: Floats, nodes: int, scale: float, pivots: Floats, lu: Floats) -> None:
    """Fill `pivots` for 1 − scale A1, and `lu` (column, 4: pivot, lower, upper, corner) for 1 − scale A2."""
    pitch = pivots.shape[1]
    for i in range(1, nodes + 1):
        w, before = _row(spot, i), _row(spot, i - 1)
        for j in range(0, pitch, WIDTH):
            lower, upper = _spot_weights(w, factor, j)
            carried = _spot_weights(before, factor, j)[1] * scale * load(pivots, (i - 1) * pitch + j)
            diagonal = 1.0 + (lower + upper - w[REACTION]) * scale
            store(pivots, i * pitch + j, 1.0 / (diagonal - lower * scale * carried))
    for j in range(pitch):
        below, above, second = scale * factor[BELOW, j], scale * factor[ABOVE, j], scale * factor[SECOND_ABOVE, j]
        pivot = 1 / (1 + below + above + second - (below * lu[j - 1, 2] if j else 0.0))
        if j == 1:  # eliminating below the first row's extra entry, from the one-sided (12), fills this one
            above += below * lu[0, 3]
        lu[j, 0], lu[j, 1], lu[j, 2], lu[j, 3] = pivot, below * pivot, above * pivot, second * pivot


@kernel(f"void({_OPERATOR}, i8, {_GRID}, f8, f8, f8, {_GRID})")
def apply_parts(
    spot: Floats, factor: Floats, nodes: int, lean: int, values: Floats, w0: float, w1: float, w2: float, out: Floats
) -> None:
    """out = (w0 A0 + w1 A1 + w2 A2) values."""
    for i in range(1, nodes + 1):
        w = _row(spot, i)
        for j in range(0, values.shape[1], WIDTH):
            mixed, along_spot, along_factor = _parts(w, factor, nodes, lean, values, i, j)
            store(out, i * values.shape[1] + j, mixed * w0 + along_spot * w1 + along_factor * w2)


@kernel(f"void({_OPERATOR}, f8, {_GRID}, {_GRID}, i8, {_GRID}, {_GRID})")
def solve_part(
    spot: Floats,
    factor: Floats,
    nodes: int,
    scale: float,
    pivots: Floats,
    lu: Floats,
    part: int,
    work: Floats,
    tile: Floats,
) -> None:
    """(1 − scale A_part) x = work, in place. `tile` is scratch space of (WIDTH + 1, column)."""
    if part == 1:
        for i in range(1, nodes + 1):
            for j in range(0, work.shape[1], WIDTH):
                at = i * work.shape[1] + j
                store(work, at, _eliminated(_row(spot, i), factor, pivots, scale, work, i, j, load(work, at)))
        for i in range(nodes, 0, -1):
            _substitute(_row(spot, i), factor, pivots, scale, work, tile, i)
    else:
        for first in range(0, nodes + 1, WIDTH):
            _solve_rows(lu, work, tile, first)


@kernel(f"void({_OPERATOR}, i8, f8, {_GRID}, {_GRID}, UniTuple(f8, 4), i8, {_GRID}, {_GRID}, {_STACK}, {_STACK})")
def adi_steps(
    spot: Floats,
    factor: Floats,
    nodes: int,
    lean: int,
    scale: float,
    pivots: Floats,
    lu: Floats,
    weights: tuple[float, float, float, float],
    steps: int,
    values: Floats,
    forcing: Floats,
    scratch: Floats,
    small: Floats,
) -> None:
    """Take `steps` steps of `Adi` in place, with weights (dt, mixed, full, restart) and scale = theta dt.

    `forcing` is like `values`, or empty. `scratch` is (2, row, column) and `small` (2, WIDTH, column).
    """
    dt, w_mixed, w_full, restart = weights
    pitch = values.shape[1]
    predicted, corrected, tile, line = scratch[0], scratch[1], small[0], small[1]
    for half in range(2 * steps):
        second = half % 2 == 1
        work = corrected if second else predicted
        for i in range(1, nodes + 1):
            w = _row(spot, i)
            if second:
                for j in range(0, pitch, WIDTH):
                    at = i * pitch + j
                    mixed, along_spot, along_factor = _parts(w, factor, nodes, lean, predicted, i, j)
                    rhs = load(corrected, at) - load(predicted, at) * restart + mixed * (dt * (w_mixed + w_full))
                    rhs = rhs + (along_spot + along_factor) * (dt * w_full)
                    store(corrected, at, _eliminated(w, factor, pivots, scale, corrected, i, j, rhs))
            else:
                for j in range(0, pitch, WIDTH):
                    at = i * pitch + j
                    mixed, along_spot, along_factor = _parts(w, factor, nodes, lean, values, i, j)
                    whole = mixed + (along_spot + along_factor)
                    rhs = (whole + load(forcing, at) if forcing.size else whole) * dt
                    store(predicted, at, _eliminated(w, factor, pivots, scale, predicted, i, j, rhs))
                    store(corrected, at, rhs)
        for first in range(nodes // WIDTH * WIDTH, -1, -WIDTH):
            low, high = max(first, 1), min(first + WIDTH, nodes + 1)
            for i in range(high - 1, low - 1, -1):
                _substitute(_row(spot, i), factor, pivots, scale, work, line, i)
            _solve_rows(lu, work, tile, first)
            if second:
                for at in range(low * pitch, high * pitch, WIDTH):
                    store(values, at, load(values, at) + load(predicted, at) * restart + load(corrected, at))


@kernel("void(f8[:, :, ::1], f8[::1], f8)")
def extrapolate(multipliers: Floats, past: Floats, dt: float) -> None:
    """Move early exercise's multiplier to where it is heading over a step, and keep the old one behind it.

    `past` holds the number of steps taken since the last event, and the size of the last.
    """
    lead = _MOMENTUM * min(dt / past[1], 1.0) if past[0] > 1 else 0.0
    past[0], past[1] = past[0] + 1, dt
    for i in range(multipliers.shape[1]):
        now, then = multipliers[0, i], multipliers[1, i]
        for j in range(now.size):
            now[j], then[j] = max(now[j] + lead * (now[j] - then[j]), 0.0), now[j]


@kernel(f"void({_GRID}, {_GRID}, f8[::1], f8)")
def project(values: Floats, multiplier: Floats, payoff: Floats, dt: float) -> None:
    """After a step that `multiplier` forced, hold the values up to the payoff, and set it to the force that took."""
    for i in range(payoff.size):
        row, held, floor, rate = values[i + 1], multiplier[i + 1], payoff[i], 1 / dt
        for j in range(row.size):
            free = row[j] - dt * held[j]
            row[j], held[j] = max(free, floor), max((floor - free) * rate, 0.0)


@kernel(f"void({_OPERATOR}, i8, UniTuple(f8, 4), {_GRID}, {_GRID}, f8[::1], {_STACK}, f8[::1], {_STACK}, {_STACK})")
def adi_segments(
    spot: Floats,
    factor: Floats,
    nodes: int,
    lean: int,
    scheme: tuple[float, float, float, float],
    segments: Floats,
    values: Floats,
    payoff: Floats,
    multipliers: Floats,
    past: Floats,
    scratch: Floats,
    small: Floats,
) -> None:
    """`adi_steps` of the scheme (theta, mixed, full, restart) through rows of (dt, steps), without a return to Python.

    With a `payoff`, each step is wrapped in `extrapolate` and `project`. `scratch` is (3, row, column).
    """
    lu, pivots = np.zeros((values.shape[1], 4)), scratch[2]
    for dt, steps in segments:
        scale, weights = scheme[0] * dt, (dt, scheme[1], scheme[2], scheme[3])
        factorise(spot, factor, nodes, scale, pivots, lu)
        for _ in range(int(steps)):
            if payoff.size:
                extrapolate(multipliers, past, dt)
            adi_steps(spot, factor, nodes, lean, scale, pivots, lu, weights, 1, values, multipliers[0], scratch, small)
            if payoff.size:
                project(values, multipliers[0], payoff, dt)
