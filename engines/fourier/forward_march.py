"""The kernel that carries the transpose of `march`'s equation forward in calendar time.

When A changes with time, one backward march serves only one expiry. Its transpose starts from the weights p that read
today's φ and solves p_t = Aᵀ p, and the sum of p over the nodes is φ at every expiry on the way.
"""

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDTH, Lanes, load_complex, load_wide, pair, store, total, turned

# The work array has these rows for each node, and after them each column's state for all the nodes.
_CARRY, _PIVOT, _LOWER, _SOLVED, _SWEPT, _PITCH = range(0, 6 * ROW, ROW)
_TRACE = 1e-150 + 1e-150j
"""Added to a state, so that it never decays to the subnormal numbers, on which processors are far slower."""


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
        store(work, state + j * ROW, load_complex(work, state + j * ROW) * keep + solved * gain + _TRACE)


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


@kernel("f8[:, :, ::1](f8[:, :, ::1], i8, f8[:, :, ::1], i8[::1])")
def to_bands(coefficients: Floats, stride: int, weights: Floats, legs: Ints) -> Floats:
    """From (band, 4, fine node) of `generator`, (leg, node, 6) of `difference_weights`, and each band's leg."""
    bands = np.empty((legs.size, weights.shape[1], 5))
    for b in range(legs.size):
        for j in range(weights.shape[1]):
            leg, at = legs[b], j * stride
            for side in range(2):
                turning = coefficients[b, 2, at] * weights[leg, j, 4 + side]
                along = coefficients[b, 1, at] * weights[leg, j, side]
                along += coefficients[b, 0, at] * weights[leg, j, 2 + side]
                bands[b, j, side], bands[b, j, 2 + side] = along + 0.5 * turning, turning
            bands[b, j, 4] = coefficients[b, 3, at]
    return bands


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
                phi = pair(u * 0.0, u * 0.0)
                for j in range(n):
                    phi = phi + load_complex(work, states + (column * n + j) * ROW)
                store(out, (expiry * columns + column) * ROW, phi)


@helper
def _copy(work: Floats, source: int, pitch: int, target: int, n: int) -> None:
    for j in range(n):
        store(work, target + j * ROW, load_complex(work, source + j * pitch))


@helper
def _step_back(n: int, work: Floats, base: int, adjoint: int, stage: Complexes, corner: Lanes) -> None:
    """Put μ = gain (shift − A)⁻¹ λ in the swept rows, and λ ← keep λ + μ."""
    keep, gain, mu = stage[1].real, stage[2], corner * 0.0
    for j in range(n):
        at = base + j * _PITCH
        mu = load_complex(work, adjoint + j * ROW) * gain + load_complex(work, at + _LOWER) * mu
        mu = mu * load_complex(work, at + _PIVOT)
        store(work, at + _SWEPT, mu)
    mu = corner * 0.0
    for j in range(n - 1, -1, -1):
        at = base + j * _PITCH
        mu = load_complex(work, at + _SWEPT) + load_complex(work, at + _CARRY) * mu
        if j == 0:
            mu = mu + corner * load_complex(work, at + 2 * _PITCH + _SWEPT)
        store(work, at + _SWEPT, mu)
        store(work, adjoint + j * ROW, load_complex(work, adjoint + j * ROW) * keep + mu + _TRACE)


@helper
def _add_slopes(u: Lanes, work: Floats, base: int, solved: int, by_band: Floats) -> None:
    """Add the derivatives of Re xᵀ A μ in each entry of A's band."""
    n, decay = len(by_band), 0.5 * u * u + 0.125
    for j in range(n):
        at, x = base + j * _PITCH + _SWEPT, load_complex(work, solved + j * ROW)
        mu = load_complex(work, at)
        for side, offset in enumerate((-_PITCH if j else 2 * _PITCH, _PITCH if j < n - 1 else 0)):
            flow = x * (load_complex(work, at + offset) - mu)
            by_band[j, side] += total(flow)
            by_band[j, 2 + side] += total(turned(flow) * u)
        by_band[j, 4] -= total(x * mu * decay)


@kernel("void(f8[:, :, ::1], f8[::1], c16[:, ::1], i8[::1], i8[::1], f8[::1], f8[:, ::1], f8[:, :, ::1], f8[::1])")
def march_adjoint(
    bands: Floats,
    start: Floats,
    stages: Complexes,
    legs: Ints,
    ends: Ints,
    frequencies: Floats,
    weights: Floats,
    by_band: Floats,
    by_start: Floats,
) -> None:
    """Add the derivatives of Re Σ weights φ in every entry of `bands` and `start`, at the cost of about four marches.

    The arrays are those of `march_forward`, with one band for each leg; `weights` is (expiry, ROW) up to the horizon.
    Only the state at each expiry is kept on the way out, and the stages between are repeated on the way back.
    """
    n, horizon, u = start.size, len(weights), load_wide(frequencies, 0)
    firsts, size = np.append(0, ends[: horizon - 1]), start.size * ROW
    work = np.empty(n * _PITCH + (2 + horizon + (ends[:horizon] - firsts).max()) * size + WIDTH)
    base = int(-(np.int64(work.ctypes.data) >> 3) % WIDTH)
    state = base + n * _PITCH
    adjoint, kept, solved = state + size, state + 2 * size, state + (2 + horizon) * size
    for j in range(n):
        store(work, state + j * ROW, pair(u * 0.0 + start[j], u * 0.0))
        store(work, adjoint + j * ROW, pair(u * 0.0, u * 0.0))

    for visit in range(2 * horizon - 1):
        expiry, returning = min(visit, 2 * horizon - 2 - visit), visit >= horizon - 1
        if visit < horizon:
            _copy(work, state, ROW, kept + expiry * size, n)
        else:
            _copy(work, kept + expiry * size, ROW, state, n)
        for stage in range(firsts[expiry], ends[expiry]):
            _sweep_up(n, work, base, state, ROW, _factorise(bands[legs[stage]], u, stages[stage, 0], work, base))
            _sweep_down(n, work, base, state, stages[stage], returning)
            if returning:
                _copy(work, base + _SOLVED, _PITCH, solved + (stage - firsts[expiry]) * size, n)
        if returning:
            for at in range(adjoint, adjoint + size, ROW):
                store(work, at, load_complex(work, at) + load_complex(weights, expiry * ROW))
            for stage in range(ends[expiry] - 1, firsts[expiry] - 1, -1):
                corner = _factorise(bands[legs[stage]], u, stages[stage, 0], work, base)
                _step_back(n, work, base, adjoint, stages[stage], corner)
                _add_slopes(u, work, base, solved + (stage - firsts[expiry]) * size, by_band[legs[stage]])
    for j in range(n):
        by_start[j] += total(load_complex(work, adjoint + j * ROW))
