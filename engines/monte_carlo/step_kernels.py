"""One step of many paths, read from a table whose nodes are found from the bits of a number.

An axis has two arms, which meet at its pivot. On each, the distance from an origin, in units of a scale and plus 1,
is a floating-point number whose leading bits count the nodes, and whose other bits are the place within the cell.
"""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import WIDE, WIDTH, load_wide, store, transpose

PIVOT, PER_SCALE, SHIFT, LOW, HIGH, MIRROR_LOW, MIRROR_HIGH, ORIGIN, FIRST, SIDE = 0, 1, 2, 3, 4, 5, 6, 7, 9, 11
"""What places a number on an axis. The last three have an entry for each arm."""

FLOOR, CEILING, NEXT, ALONG, ROOT, APART, MEAN = 0, 1, 2, 5, 8, 10, 11
"""A table's columns. With z a normal clipped between `FLOOR` and `CEILING`, three each give a quadratic in z: the
factor's next value, and the move of ∫ σ dW that comes with it. Two give the root of the step's variance ∫ σ² dt, as a
line in z. `APART` is the share of that variance which is independent of z, and `MEAN` is its mean."""

MOVE, OWN, WHOLE, EXPECTED, LEAN = range(5)
"""The rows of a step's result: the mean and variance of the move of ln S given z; ∫ σ² dt; its mean; and its
covariance with ∫ σ dW."""

_BATCH = 64
_ONE = int(np.float64(1).view(np.int64))


@helper
def _frame(axis: Floats) -> tuple[float, ...]:
    """Held in registers, which the compiler will not do for an array that a loop might overwrite."""
    return (
        axis[PIVOT],
        axis[PER_SCALE],
        axis[SHIFT],
        axis[LOW],
        axis[HIGH],
        axis[MIRROR_LOW],
        axis[MIRROR_HIGH],
        axis[ORIGIN],
        axis[ORIGIN + 1],
        axis[FIRST],
        axis[FIRST + 1],
        axis[SIDE],
        axis[SIDE + 1],
    )


@kernel("void(f8[::1], i8, f8[::1], f8[::1])")
def locate(axis: Floats, count: int, points: Floats, places: Floats) -> None:
    """Each point's place among the `count` nodes, as a node's index and a fraction. NaN goes to the first."""
    frame = _frame(axis)
    unit, last = 0.5 ** frame[SHIFT], count - 1 - 1e-9
    for i in range(points.size):
        upper = points[i] >= frame[PIVOT]
        distance = abs(points[i] - (frame[ORIGIN + 1] if upper else frame[ORIGIN])) * frame[PER_SCALE] + 1
        cells = (np.float64(distance).view(np.int64) - _ONE) * unit
        place = frame[FIRST + 1] + frame[SIDE + 1] * cells if upper else frame[FIRST] + frame[SIDE] * cells
        places[i] = (place if place < last else last) if place > 0 else 0.0


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1])")
def step_factor(table: Floats, axis: Floats, places: Floats, normal: Floats, y: Floats, out: Floats) -> None:
    """Write the factor's next values to `y`, and to `out` the first three rows of the result, or all five.

    The paths' rows of the table are turned into columns `c`, so that the rest compiles to vector instructions.
    """
    frame, rows, c = _frame(axis), np.zeros((_BATCH, WIDE)), np.empty((WIDE, _BATCH))
    low, high = frame[LOW], frame[HIGH]
    for first in range(0, y.size, _BATCH):
        count = min(_BATCH, y.size - first)
        for i in range(count):
            place = places[np.uint64(first + i)]
            cell = int(place)
            below = load_wide(table, cell * WIDE)
            store(rows, i * WIDE, below + (load_wide(table, (cell + 1) * WIDE) - below) * (place - cell))
        for i in range(0, count, WIDTH):
            for j in range(0, WIDE, WIDTH):
                transpose(rows, i * WIDE + j, WIDE, c, j * _BATCH + i, _BATCH)
        for i in range(count):
            at, floor, ceiling = np.uint64(first + i), c[FLOOR, i], c[CEILING, i]
            z = min(max(normal[at], floor), ceiling) - (max(floor, 0.0) + min(ceiling, 0.0))
            after = c[NEXT, i] + z * (c[NEXT + 1, i] + z * c[NEXT + 2, i])
            after += frame[MIRROR_LOW] * max(low - after, 0.0) - frame[MIRROR_HIGH] * max(after - high, 0.0)
            y[at], whole = min(max(after, low), high), (c[ROOT, i] + z * c[ROOT + 1, i]) ** 2
            out[MOVE, at] = c[ALONG, i] + z * (c[ALONG + 1, i] + z * c[ALONG + 2, i]) - 0.5 * whole
            out[OWN, at], out[WHOLE, at] = c[APART, i] * whole, whole
        for i in range(count if len(out) > EXPECTED else 0):
            at = np.uint64(first + i)
            out[EXPECTED, at], out[LEAN, at] = c[MEAN, i], 2 * c[ALONG + 1, i] * c[ROOT, i] * c[ROOT + 1, i]


@kernel("void(f8[:, ::1], f8[::1], f8[::1])")
def step_spot(step: Floats, normal: Floats, x: Floats) -> None:
    """Add the move of ln S."""
    move, own = step[MOVE], step[OWN]
    for i in range(x.size):
        x[i] += move[i] + math.sqrt(own[i]) * normal[i]
