"""The kernel that carries the transpose of `march`'s equation forward in calendar time.

When A changes with time, one backward march serves only one expiry. Its transpose starts from the weights p that read
today's φ and solves p_t = Aᵀ p, and the sum of p over the nodes is φ at every expiry on the way.
"""

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDTH, Lanes, load_complex, load_wide, pair, store

# The work array has these rows for each node, and after them each column's state for all the nodes.
_CARRY, _PIVOT, _LOWER, _SOLVED, _SWEPT, _PITCH = range(0, 6 * ROW, ROW)


@helper
def _weight(band: Floats, j: int, side: int, u: Lanes) -> Lanes:
    """The lower (side 0) or upper (side 1) weight in row j."""
    return pair(u * 0.0 + band[j, side], u * band[j, 2 + side])


@helper
def _factorise(band: Floats, u: Lanes, shift: complex, work: Floats, base: int) -> Lanes:
    """Eliminate shift − A as `march` does, and return the corner that row 0's weight on node 2 leaves."""
    decay, corner = 0.5 * u * u + 0.125, pair(u * 0.0, u * 0.0)
    slack = corner
    for j in range(len(band)):
        lower, upper = _weight(band, j, 0, u), _weight(band, j, 1, u)
        excess = lower * slack + decay * band[j, 4] + shift
        if j < 2:
            upper = upper + (lower * corner if j else lower)
        pivot = 1.0 / (excess + upper)
        slack = excess * pivot
        if j == 0:
            corner = lower * pivot
        at = base + j * _PITCH
        store(work, at + _CARRY, 1.0 - slack if j else 1.0 - slack - corner)
        store(work, at + _PIVOT, pivot)
        store(work, at + _LOWER, lower)
    return corner


@helper
def _sweep_up(n: int, work: Floats, base: int, source: int, pitch: int, corner: Lanes) -> None:
    """The first half of a transposed solve, on the rows that start at `source`."""
    swept = first = load_complex(work, source)
    store(work, base + _SWEPT, swept)
    for j in range(1, n):
        at = base + j * _PITCH
        swept = load_complex(work, source + j * pitch) + load_complex(work, at - _PITCH + _CARRY) * swept
        if j == 2:
            swept = swept + corner * first
        store(work, at + _SWEPT, swept)


@helper
def _sweep_down(n: int, work: Floats, base: int, state: int, stage: Complexes, keeps_solved: bool) -> None:
    """The second half, which gives x, and the stage's state ← keep state + gain x."""
    keep, gain = stage[1].real, stage[2]
    passed = load_complex(work, base + _SWEPT) * 0.0
    for j in range(n - 1, -1, -1):
        at = base + j * _PITCH
        solved = (load_complex(work, at + _SWEPT) + passed) * load_complex(work, at + _PIVOT)
        passed = solved * load_complex(work, at + _LOWER)
        if keeps_solved:
            store(work, at + _SOLVED, solved)
        store(work, state + j * ROW, load_complex(work, state + j * ROW) * keep + solved * gain)


@helper
def _add_change(change: Floats, u: Lanes, work: Floats, base: int, state: int) -> None:
    """Put a derivative's right-hand side, p′ + A′ᵀ x, in the swept rows: what leaves a node enters a neighbour."""
    decay, rising = 0.5 * u * u + 0.125, pair(u * 0.0, u * 0.0)
    leaping = below = rising
    for j in range(len(change)):
        at = base + j * _PITCH
        solved = load_complex(work, at + _SOLVED)
        down, up = _weight(change, j, 0, u) * solved, _weight(change, j, 1, u) * solved
        if j:
            store(work, at - _PITCH + _SWEPT, below + down)
        else:
            leaping = down
        below = load_complex(work, state + j * ROW) + rising - down - up - solved * (decay * change[j, 4])
        if j == 2:
            below = below + leaping
        rising = up
    store(work, base + (len(change) - 1) * _PITCH + _SWEPT, below)


@kernel(
    "void(f8[:, :, ::1], i8[:, ::1], f8[:, ::1], i8[::1], c16[:, ::1], i8[::1], i8[::1], f8[::1], i8, f8[:, :, ::1])"
)
def march_forward(
    bands: Floats,
    band_of: Ints,
    starts: Floats,
    first_legs: Ints,
    stages: Complexes,
    legs: Ints,
    ends: Ints,
    frequencies: Floats,
    horizon: int,
    out: Floats,
) -> None:
    """Write φ and its derivatives at the first `horizon` expiries to `out`, for one panel of frequencies.

    bands: (band, node, 5), of A or a derivative: the lower and upper weights' real parts, the same per iu, and v
    band_of: (leg, column), or −1 where a derivative of A is zero; a leg is a stretch of time with constant A
    starts: (column, node), today's p and its derivatives
    first_legs: (column), before which a derivative is zero
    stages: (stage, 3) of shift, keep, gain; stage s is in leg legs[s], and expiry e is reached after ends[e] stages
    out: (expiry, column, ROW), zeroed
    """
    (columns, n), u = starts.shape, load_wide(frequencies, 0)
    work = np.empty(n * (_PITCH + columns * ROW) + WIDTH)
    base = int(-(np.int64(work.ctypes.data) >> 3) % WIDTH)  # starts the rows on a cache line
    states = base + n * _PITCH
    for column in range(columns):
        for j in range(n):
            store(work, states + (column * n + j) * ROW, pair(u * 0.0 + starts[column, j], u * 0.0))

    for expiry in range(horizon):
        for stage in range(ends[expiry - 1] if expiry else 0, ends[expiry]):
            leg = legs[stage]
            corner = _factorise(bands[band_of[leg, 0]], u, stages[stage, 0], work, base)
            for column in range(columns):
                if leg >= first_legs[column]:
                    source = state = states + column * n * ROW
                    pitch = ROW
                    if column and band_of[leg, column] >= 0:
                        _add_change(bands[band_of[leg, column]], u, work, base, state)
                        source, pitch = base + _SWEPT, _PITCH
                    _sweep_up(n, work, base, source, pitch, corner)
                    _sweep_down(n, work, base, state, stages[stage], column == 0)
        for column in range(columns):
            if legs[ends[expiry] - 1] >= first_legs[column]:
                total = pair(u * 0.0, u * 0.0)
                for j in range(n):
                    total = total + load_complex(work, states + (column * n + j) * ROW)
                store(out, (expiry * columns + column) * ROW, total)
