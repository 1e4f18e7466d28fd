"""φ at a time within a step, as a sum of the states after the last few stages.

Each state is a known rational function of the generator, so their sum can be made to match its exponential.
"""

import cmath
import math

import numpy as np

from sv_models.arrays import Complexes, Floats
from sv_models.kernels.jit import helper, kernel

_MOST_GAIN = 300
"""How much a sum may magnify the errors of its states."""


@helper
def _fill_row(stages: Complexes, times: Floats, z: complex, row: Complexes) -> None:
    """The states, and then exp(z t), for a generator that is the number z."""
    row[0] = 1
    for k in range(len(stages)):
        row[k + 1] = row[k] * (stages[k, 1] + stages[k, 2] / (stages[k, 0] - z))
    for e in range(times.size):
        row[len(stages) + 1 + e] = cmath.exp(z * times[e])


@helper
def _solved(system: Complexes) -> Complexes:
    """Gaussian elimination on [matrix, right sides]. LAPACK's would take seconds to compile."""
    n, width = system.shape
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(system[i, k]) > abs(system[best, k]) else best
        inverse = system[best, k].conjugate() * (1 / abs(system[best, k]) ** 2)
        for j in range(k, width):
            system[best, j], system[k, j] = system[k, j], system[best, j] * inverse
        for i in range(k + 1, n):
            for j in range(k + 1, width):
                system[i, j] -= system[i, k] * system[k, j]
    for k in range(n - 1, 0, -1):
        for i in range(k):
            for j in range(n, width):
                system[i, j] -= system[i, k] * system[k, j]
    return system[:, n:]


@kernel("Tuple((c16[:, :], f8))(c16[:, ::1], f8[::1], f8)")
def shares_of(stages: Complexes, times: Floats, rate: float) -> tuple[Complexes, float]:
    """(state, time): the shares that give exp(z t), from the state before the `stages` on; and their error at `rate`.

    They are exact at z = 0 and on a small circle. The error is relative, and infinite if they cannot be trusted.
    """
    n = len(stages) + 1
    system, row = np.empty((n, n + times.size), np.complex128), np.empty(n + times.size, np.complex128)
    for i in range(n):
        _fill_row(stages, times, rate / 4 * cmath.exp(2j * math.pi * (i + 0.5) / (n - 1)) if i else 0j, system[i])
    shares, error = _solved(system), 0.0
    for z in (rate + 0j, rate * 1j, -rate + 0j):
        _fill_row(stages, times, z, row)
        for e in range(times.size):
            miss, gain = row[n + e], 0.0
            for i in range(n):
                miss, gain = miss - shares[i, e] * row[i], gain + abs(shares[i, e])
            error = max(error, abs(miss) / max(abs(row[n + e]), 1.0)) if gain < _MOST_GAIN else math.inf
    return shares, error
