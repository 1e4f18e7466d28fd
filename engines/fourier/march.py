"""The kernel that carries φ(u, y, t) = E[exp((iu + ½) X)] and its parameter derivatives through time.

    φ_t = A φ = ½ b² φ_yy + (a + (iu + ½) rho b √v) φ_y − ½ (u² + ¼) v φ,      φ = 1 at t = 0

Each lane is one frequency. A stage is φ ← keep φ + gain (shift − A)⁻¹ φ; a derivative solves with the same factors.
"""

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDE, WIDTH, Lanes, claim, load_complex, load_wide, pair, store, total, turned

# The work array has these rows for each node, and then a state and a solved row for each tangent.
_STATE, _SOLVED, _CARRY, _PIVOT = range(0, 4 * ROW, ROW)
_DEAD = 1e-15


@helper
def _bands(coefficients: Floats, stride: int, weights: Floats) -> Floats:
    """(node, set, 4): the real parts of A's lower and upper weights, rho b √v, and v."""
    bands = np.empty((weights.shape[0], coefficients.shape[0], 4))
    for j in range(weights.shape[0]):
        for p in range(coefficients.shape[0]):
            at = j * stride
            a, d, m = coefficients[p, 0, at], coefficients[p, 1, at], coefficients[p, 2, at]
            for side in range(2):
                bands[j, p, side] = d * weights[j, side] + a * weights[j, 2 + side] + 0.5 * m * weights[j, 4 + side]
            bands[j, p, 2], bands[j, p, 3] = m, coefficients[p, 3, at]
    return bands


@helper
def _neighbour(bands: Floats, weights: Floats, j: int, side: int, u: Lanes) -> Lanes:
    """A's lower (side 0) or upper (side 1) weight in row j."""
    return pair(u * 0.0 + bands[j, 0, side], u * (bands[j, 0, 2] * weights[j, 4 + side]))


@helper
def _solve(bands: Floats, weights: Floats, u: Lanes, stage: Complexes, work: Floats, base: int, pitch: int) -> Lanes:
    """One stage for φ, leaving the factors and x = (shift − A)⁻¹ φ in `work`.

    Row 0's lower weight multiplies x[2]. Over its pivot, that is the corner which this returns.

    The elimination carries each row's `slack`, 1 less its weights over its pivot. Subtracting the weights from the
    diagonal instead would round the shift away where the nodes are crowded.
    """
    shift, keep, gain = stage[0], stage[1].real, stage[2]
    decay = 0.5 * u * u + 0.125
    one = pair(u * 0.0 + 1.0, u * 0.0)
    corner = slack = solved = pair(u * 0.0, u * 0.0)
    for j in range(len(bands)):
        at = base + j * pitch
        lower, upper = _neighbour(bands, weights, j, 0, u), _neighbour(bands, weights, j, 1, u)
        excess = pair(decay * bands[j, 0, 3] + shift.real, u * 0.0 + shift.imag) + lower * slack
        if j < 2:
            upper = upper + (lower * corner if j else lower)
        pivot = 1.0 / (excess + upper)
        slack = excess * pivot
        carry = one - slack
        if j == 0:
            corner = lower * pivot
            carry = carry - corner
        solved = (load_complex(work, at + _STATE) + lower * solved) * pivot
        store(work, at + _CARRY, carry)
        store(work, at + _SOLVED, solved)
        if bands.shape[1] > 1:
            store(work, at + _PIVOT, pivot)
    for j in range(len(bands) - 1, -1, -1):
        at = base + j * pitch
        solved = load_complex(work, at + _SOLVED) + load_complex(work, at + _CARRY) * solved
        if j == 0:
            solved = solved + corner * load_complex(work, at + 2 * pitch + _SOLVED)
        store(work, at + _SOLVED, solved)
        store(work, at + _STATE, load_complex(work, at + _STATE) * keep + solved * gain)
    return corner


@helper
def _solve_tangents(
    bands: Floats, weights: Floats, u: Lanes, stage: Complexes, work: Floats, base: int, pitch: int, corner: Lanes
) -> None:
    """The same stage for each derivative φ′, whose equation is (shift − A) x′ = φ′ + A′ x. It solves for gain × x′."""
    n, keep, gain = len(bands), stage[1].real, stage[2]
    decay = 0.5 * u * u + 0.125
    for j in range(n):
        at = base + j * pitch
        here = load_complex(work, at + _SOLVED)
        down = load_complex(work, at + (-pitch if j else 2 * pitch) + _SOLVED) - here
        up = load_complex(work, at + (pitch if j < n - 1 else 0) + _SOLVED) - here
        cross = turned(down * weights[j, 4] + up * weights[j, 5]) * u
        pivot = load_complex(work, at + _PIVOT)
        lower, pivot = _neighbour(bands, weights, j, 0, u) * pivot, pivot * gain
        for p in range(1, bands.shape[1]):
            own = at + (1 + p) * 2 * ROW
            source = load_complex(work, own + _STATE) + down * bands[j, p, 0] + up * bands[j, p, 1]
            if bands[j, p, 2] != 0:
                source = source + cross * bands[j, p, 2]
            if bands[j, p, 3] != 0:
                source = source - load_complex(work, at + _SOLVED) * (decay * bands[j, p, 3])
            source = source * pivot
            store(work, own + _SOLVED, source + lower * load_complex(work, own - pitch + _SOLVED) if j else source)
    for j in range(n - 1, -1, -1):
        carry = load_complex(work, base + j * pitch + _CARRY)
        for p in range(1, bands.shape[1]):
            own = base + j * pitch + (1 + p) * 2 * ROW
            solved = load_complex(work, own + _SOLVED)
            if j < n - 1:
                solved = solved + carry * load_complex(work, own + pitch + _SOLVED)
            if j == 0:
                solved = solved + corner * load_complex(work, own + 2 * pitch + _SOLVED)
            store(work, own + _SOLVED, solved)
            store(work, own + _STATE, load_complex(work, own + _STATE) + solved if keep else solved)


@kernel(
    "void(f8[:, :, ::1], UniTuple(f8[:, ::1], 2), UniTuple(f8[:, ::1], 2), c16[:, ::1], i8[::1], f8[:, ::1],"
    " i8[:, ::1], i8[::1], f8[:, :, :, :, ::1])"
)
def march(
    coefficients: Floats,
    weights: tuple[Floats, ...],
    readers: tuple[Floats, ...],
    stages: Complexes,
    ends: Ints,
    frequencies: Floats,
    tasks: Ints,
    counter: Ints,
    out: Floats,
) -> None:
    """Put what `readers` read off φ at each expiry in `out`, on a fine grid and on every second node of it.

    coefficients: (1 + tangents, 4, fine node), of `generator` and its derivatives
    weights: for each grid (node, 6), of `difference_weights`
    readers: for each grid (reader, node); the first also reads the tangents
    stages: (stage, 3) of shift, keep, gain; expiry e is reached after ends[e] stages
    frequencies: (panel, WIDE)
    tasks: (task, 3) of a grid, a panel and how many expiries it is needed for, unless φ dies away before
    counter: from 0. Threads that call this with the same one share out the tasks
    out: (grid, panel, expiry, reader then tangent, ROW), of zeros
    """
    sets = coefficients.shape[0]
    all_bands = _bands(coefficients, 1, weights[0]), _bands(coefficients, 2, weights[1])
    pitch = (2 * sets + 2) * ROW if sets > 1 else 3 * ROW
    work = np.empty(len(weights[0]) * pitch + WIDTH)
    base = int(-(np.int64(work.ctypes.data) >> 3) % WIDTH)  # starts the rows on a cache line

    for _ in range(len(tasks)):
        task = claim(counter)
        if task >= len(tasks):
            break
        grid, panel = tasks[task, 0], tasks[task, 1]
        bands, own, u = all_bands[grid], weights[grid], load_wide(frequencies, panel * WIDE)
        for j in range(len(own)):
            for p in range(sets):
                store(work, base + j * pitch + (2 * (1 + p) * ROW if p else 0), pair(u * 0.0 + (p == 0) * 1.0, u * 0.0))
        for expiry in range(tasks[task, 2]):
            for stage in range(ends[expiry - 1] if expiry else 0, ends[expiry]):
                corner = _solve(bands, own, u, stages[stage], work, base, pitch)
                if sets > 1:
                    _solve_tangents(bands, own, u, stages[stage], work, base, pitch, corner)
            found = out[grid, panel, expiry]
            for column in range(len(found)):
                p = max(column + 1 - len(readers[grid]), 0)
                reader, state = readers[grid][0 if p else column], base + (2 * (1 + p) * ROW if p else 0)
                reading = pair(u * 0.0, u * 0.0)
                for j in range(len(own)):
                    if reader[j] != 0:
                        reading = reading + load_complex(work, state + j * pitch) * reader[j]
                store(found, column * ROW, reading)
            real, imaginary = load_wide(found, 0), load_wide(found, WIDE)
            if total(real * real + imaginary * imaginary) < _DEAD**2:
                break
