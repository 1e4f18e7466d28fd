"""The kernel that carries φ(u, y, t) = E[exp((iu + ½) X)] and its parameter derivatives through time.

    φ_t = A φ = ½ b² φ_yy + (a + (iu + ½) rho b √v) φ_y − ½ (u² + ¼) v φ,      φ = 1 at t = 0

Each lane is one frequency. A stage is φ ← keep φ + gain (shift − A)⁻¹ φ; a derivative solves with the same factors.
"""

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.engines.factor.axis import RICHARDSON
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDE, WIDTH, Lanes, claim, load_complex, load_wide, pair, store, total, turned

# The work array has these rows for each node, and then a state and a solved row for each tangent.
_STATE, _SOLVED, _CARRY, _PIVOT = range(0, 4 * ROW, ROW)
_DEAD = 1e-15


@helper
def _bands(coefficients: Floats, stride: int, weights: Floats) -> Floats:
    """(node, set, 4): the real parts of A's lower and upper weights, rho b √v, and v. One more set has f′'s weights."""
    bands = np.empty((weights.shape[0], coefficients.shape[0] + 1, 4))
    for j in range(weights.shape[0]):
        for p in range(coefficients.shape[0]):
            at = j * stride
            a, d, m = coefficients[p, 0, at], coefficients[p, 1, at], coefficients[p, 2, at]
            for side in range(2):
                bands[j, p, side] = d * weights[j, side] + a * weights[j, 2 + side] + 0.5 * m * weights[j, 4 + side]
            bands[j, p, 2], bands[j, p, 3] = m, coefficients[p, 3, at]
        for side in range(2):
            bands[j, -1, side] = weights[j, 4 + side]
            bands[j, -1, 2 + side] = weights[j, 4 + side] * coefficients[0, 2, j * stride]
    return bands


@helper
def _neighbour(bands: Floats, j: int, side: int, u: Lanes) -> Lanes:
    """A's lower (side 0) or upper (side 1) weight in row j."""
    return pair(bands[j, 0, side], u * bands[j, -1, 2 + side])


@helper
def _solve(bands: Floats, u: Lanes, stage: Complexes, work: Floats, pitch: int) -> Lanes:
    """One stage for φ, leaving the factors and x = (shift − A)⁻¹ φ in `work`.

    Row 0's lower weight multiplies x[2]. Over its pivot, that is the corner which this returns.

    The elimination carries each row's `slack`, 1 less its weights over its pivot. Subtracting the weights from the
    diagonal instead would round the shift away where the nodes are crowded.
    """
    shift, keep, gain = stage[0], stage[1].real, stage[2]
    decay = 0.5 * u * u + 0.125
    corner = slack = solved = pair(0.0, u * 0.0)
    for j in range(len(bands)):
        at = j * pitch
        lower, upper = _neighbour(bands, j, 0, u), _neighbour(bands, j, 1, u)
        excess = pair(decay * bands[j, 0, 3] + shift.real, shift.imag) + lower * slack
        if j < 2:
            upper = upper + (lower * corner if j else lower)
        pivot = 1.0 / (excess + upper)
        slack = excess * pivot
        carry = 1.0 - slack
        if j == 0:
            corner = lower * pivot
            carry = carry - corner
        solved = (load_complex(work, at + _STATE) + lower * solved) * pivot
        store(work, at + _CARRY, carry)
        store(work, at + _SOLVED, solved)
        if bands.shape[1] > 2:
            store(work, at + _PIVOT, pivot)
    for j in range(len(bands) - 1, -1, -1):
        at = j * pitch
        solved = load_complex(work, at + _SOLVED) + load_complex(work, at + _CARRY) * solved
        if j == 0:
            solved = solved + corner * load_complex(work, at + 2 * pitch + _SOLVED)
        store(work, at + _SOLVED, solved)
        store(work, at + _STATE, load_complex(work, at + _STATE) * keep + solved * gain)
    return corner


@helper
def _solve_tangents(bands: Floats, u: Lanes, stage: Complexes, work: Floats, pitch: int, corner: Lanes) -> None:
    """The same stage for each derivative φ′, whose equation is (shift − A) x′ = φ′ + A′ x. It solves for gain × x′."""
    n, sets, keep, gain = len(bands), bands.shape[1] - 1, stage[1].real, stage[2]
    decay = 0.5 * u * u + 0.125
    for j in range(n):
        at = j * pitch
        here = load_complex(work, at + _SOLVED)
        down = load_complex(work, at + (-pitch if j else 2 * pitch) + _SOLVED) - here
        up = load_complex(work, at + (pitch if j < n - 1 else 0) + _SOLVED) - here
        cross = turned(down * bands[j, -1, 0] + up * bands[j, -1, 1]) * u
        pivot = load_complex(work, at + _PIVOT)
        lower, pivot = _neighbour(bands, j, 0, u) * pivot, pivot * gain
        for p in range(1, sets):
            own = at + (1 + p) * 2 * ROW
            source = load_complex(work, own + _STATE) + down * bands[j, p, 0] + up * bands[j, p, 1]
            if bands[j, p, 2] != 0:
                source = source + cross * bands[j, p, 2]
            if bands[j, p, 3] != 0:
                source = source - load_complex(work, at + _SOLVED) * (decay * bands[j, p, 3])
            source = source * pivot
            store(work, own + _SOLVED, source + lower * load_complex(work, own - pitch + _SOLVED) if j else source)
    for j in range(n - 1, -1, -1):
        carry = load_complex(work, j * pitch + _CARRY)
        for p in range(1, sets):
            own = j * pitch + (1 + p) * 2 * ROW
            solved = load_complex(work, own + _SOLVED)
            if j < n - 1:
                solved = solved + carry * load_complex(work, own + pitch + _SOLVED)
            if j == 0:
                solved = solved + corner * load_complex(work, own + 2 * pitch + _SOLVED)
            store(work, own + _SOLVED, solved)
            store(work, own + _STATE, load_complex(work, own + _STATE) + solved if keep else solved)


@helper
def _read(readers: Floats, work: Floats, pitch: int, readings: Floats) -> None:
    """readings: (reader then tangent, ROW)."""
    for column in range(len(readings)):
        p = max(column + 1 - len(readers), 0)
        reader, state = readers[0 if p else column], 2 * (1 + p) * ROW if p else 0
        reading = load_complex(work, state) * reader[0]
        for j in range(1, len(reader)):
            if reader[j] != 0:
                reading = reading + load_complex(work, state + j * pitch) * reader[j]
        store(readings, column * ROW, reading)


@kernel(
    "void(f8[:, :, ::1], UniTuple(f8[:, ::1], 2), UniTuple(f8[:, ::1], 2), c16[:, ::1], i8[::1], c16[:, ::1],"
    " f8[:, ::1], i8[::1], i8[::1], f8[:, :, :, :, ::1])"
)
def march(
    coefficients: Floats,
    weights: tuple[Floats, ...],
    readers: tuple[Floats, ...],
    stages: Complexes,
    ends: Ints,
    shares: Complexes,
    frequencies: Floats,
    horizons: Ints,
    counter: Ints,
    out: Floats,
) -> None:
    """Put what `readers` read off φ at each expiry in `out`, on a fine grid and on every second node of it.

    The two have Richardson's weights, so their sum is extrapolated.

    coefficients: (1 + tangents, 4, fine node), of `generator` and its derivatives
    weights: for each grid (node, 6), of `difference_weights`
    readers: for each grid (reader, node); the first also reads the tangents
    stages, ends, shares: of a `Schedule`
    frequencies: (panel, WIDE)
    horizons: how many expiries each panel is needed for, unless φ dies away before
    counter: from 0. Threads that call this with the same one share out the grids and panels
    out: (grid, panel, expiry, reader then tangent, ROW), of zeros
    """
    sets, columns = coefficients.shape[0], out.shape[3]
    pitch = (2 * sets + 2) * ROW if sets > 1 else 3 * ROW
    all_bands = _bands(coefficients, 1, weights[0]), _bands(coefficients, 2, weights[1])
    work, readings = np.empty(len(weights[0]) * pitch + WIDTH), np.empty((columns, ROW))
    work = work[-(np.int64(work.ctypes.data) >> 3) % WIDTH :]  # starts the rows on a cache line

    for _ in range(2 * len(horizons)):
        grid, panel = divmod(claim(counter), len(horizons))
        if grid > 1:
            break
        bands, u, found = all_bands[grid], load_wide(frequencies, panel * WIDE), out[grid, panel]
        expiry = 0
        for j in range(len(bands)):
            for p in range(sets):
                store(work, j * pitch + (2 * (1 + p) * ROW if p else 0), pair(0.0 if p else 1.0, u * 0.0))
        for stage in range(ends[horizons[panel] - 1]):
            corner = _solve(bands, u, stages[stage], work, pitch)
            if sets > 1:
                _solve_tangents(bands, u, stages[stage], work, pitch, corner)
            is_read = False
            while ends[expiry] <= stage:
                expiry += 1
            for later in range(expiry, horizons[panel]):
                share = shares[stage, later] * RICHARDSON[grid][1]
                if share != 0:
                    if not is_read:
                        _read(readers[grid], work, pitch, readings)
                    for at in range(0, columns * ROW, ROW):
                        store(found[later], at, load_complex(found[later], at) + load_complex(readings, at) * share)
                    is_read = True
            if ends[expiry] == stage + 1:
                real, imaginary = load_wide(readings, 0), load_wide(readings, WIDE)
                if total(real * real + imaginary * imaginary) < _DEAD**2:
                    break
