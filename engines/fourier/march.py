"""The kernel that carries φ(u, y, t) = E[exp((iu + ½) X)] and its parameter derivatives through time.

    φ_t = A φ = ½ b² φ_yy + (a + (iu + ½) rho b √v) φ_y − ½ (u² + ¼) v φ,      φ = 1 at t = 0

Each lane is one frequency. A stage is φ ← keep φ + gain (shift − A)⁻¹ φ; a derivative solves with the same factors.
"""

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.jit import helper, kernel
from sv_models.lanes import WIDE, WIDTH, Lanes, load_complex, load_wide, pair, store

ROW = 2 * WIDE
"""The doubles in one set of complex lanes."""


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
def _row(bands: Floats, weights: Floats, j: int, u: Lanes, decay: Lanes, shift: complex) -> tuple[Lanes, Lanes, Lanes]:
    """Row j of shift − A is (−lower, diagonal, −upper)."""
    zero = u * 0.0
    lower = pair(zero + bands[j, 0, 0], u * (bands[j, 0, 2] * weights[j, 4]))
    upper = pair(zero + bands[j, 0, 1], u * (bands[j, 0, 2] * weights[j, 5]))
    real = decay * bands[j, 0, 3] + (shift.real + bands[j, 0, 0] + bands[j, 0, 1])
    return lower, pair(real, u * (bands[j, 0, 2] * (weights[j, 4] + weights[j, 5])) + shift.imag), upper


@kernel(
    "void(f8[:, :, ::1], i8, f8[:, ::1], f8[:, ::1], c16[:, ::1], i8[::1], f8[:, ::1], i8[:, ::1], f8[:, :, :, ::1])"
)
def march(
    coefficients: Floats,
    stride: int,
    weights: Floats,
    readers: Floats,
    stages: Complexes,
    ends: Ints,
    frequencies: Floats,
    jobs: Ints,
    out: Floats,
) -> None:
    """Add what `readers` read off φ at each expiry to `out`, for some panels of frequencies.

    coefficients: (1 + tangents, 4, fine node), of `generator` and its derivatives; this grid has every `stride`-th node
    weights: (node, 6), of `difference_weights`
    readers: (reader, node); the first also reads the tangents
    stages: (stage, 3) of shift, keep, gain; expiry e is reached after ends[e] stages
    frequencies: (panel, WIDE)
    jobs: (job, 2) of a panel and how many expiries it is needed for
    out: (panel, expiry, reader then tangent, ROW)
    """
    n, sets = weights.shape[0], coefficients.shape[0]
    bands = _bands(coefficients, stride, weights)
    size = n * ROW
    work = np.empty((2 * sets + 3) * size + WIDTH)
    # Offsets into `work`. State and solution of set p are at phi + p·pitch and x + p·pitch.
    phi = -(np.int64(work.ctypes.data) >> 3) % WIDTH
    x, pitch = phi + size, 2 * size
    inverse, left, right = phi + sets * pitch, phi + sets * pitch + size, phi + sets * pitch + 2 * size

    for job in range(jobs.shape[0]):
        panel = jobs[job, 0]
        u = load_wide(frequencies, panel * WIDE)
        decay = 0.5 * u * u + 0.125
        zero = pair(u * 0.0, u * 0.0)
        for p in range(sets):
            for j in range(n):
                store(work, phi + p * pitch + j * ROW, zero + (1.0 if p == 0 else 0.0))

        for expiry in range(jobs[job, 1]):
            for stage in range(ends[expiry - 1] if expiry else 0, ends[expiry]):
                shift, keep, gain = stages[stage, 0], stages[stage, 1].real, stages[stage, 2]

                # Factorise and eliminate downwards. Row 0's lower weight multiplies x[2]: it is the `corner`.
                corner, carry, solved = zero, zero, zero
                for j in range(n):
                    lower, diagonal, upper = _row(bands, weights, j, u, decay, shift)
                    pivot = 1.0 / (diagonal - lower * carry)
                    if j == 0:
                        corner = lower * pivot
                    elif j == 1:
                        upper = upper + lower * corner
                    carry = upper * pivot
                    solved = (load_complex(work, phi + j * ROW) + lower * solved) * pivot
                    store(work, right + j * ROW, carry)
                    store(work, x + j * ROW, solved)
                    if sets > 1:
                        store(work, inverse + j * ROW, pivot)
                        store(work, left + j * ROW, lower)

                for p in range(sets):
                    state, solution = phi + p * pitch, x + p * pitch
                    if p > 0:
                        solved, here, before = zero, load_complex(work, x), load_complex(work, x + 2 * ROW)
                        for j in range(n):
                            after = load_complex(work, x + min(j + 1, n - 1) * ROW)
                            down, up = before - here, after - here
                            source = load_complex(work, state + j * ROW) + down * bands[j, p, 0] + up * bands[j, p, 1]
                            if bands[j, p, 2] != 0:
                                mixed = down * (bands[j, p, 2] * weights[j, 4]) + up * (bands[j, p, 2] * weights[j, 5])
                                source = source + mixed * pair(u * 0.0, u)
                            if bands[j, p, 3] != 0:
                                source = source - here * (decay * bands[j, p, 3])
                            source = source + load_complex(work, left + j * ROW) * solved
                            solved = source * load_complex(work, inverse + j * ROW)
                            store(work, solution + j * ROW, solved)
                            before, here = here, after

                    solved = zero
                    for j in range(n - 1, -1, -1):
                        solved = load_complex(work, solution + j * ROW) + load_complex(work, right + j * ROW) * solved
                        if j == 0:
                            solved = solved + corner * load_complex(work, solution + 2 * ROW)
                        store(work, solution + j * ROW, solved)
                        store(work, state + j * ROW, load_complex(work, state + j * ROW) * keep + solved * gain)

            for column in range(out.shape[2]):
                tangent = max(column + 1 - readers.shape[0], 0)
                reader = 0 if tangent else column
                at = ((panel * out.shape[1] + expiry) * out.shape[2] + column) * ROW
                reading = load_complex(out, at)
                for j in range(n):
                    if readers[reader, j] != 0:
                        reading = reading + load_complex(work, phi + tangent * pitch + j * ROW) * readers[reader, j]
                store(out, at, reading)
