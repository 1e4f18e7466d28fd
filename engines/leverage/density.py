"""The joint law of the spot and the factor on a lattice, carried forward in time."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.axis import difference_weights, reading_weights
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.leverage import density_kernels as k
from sv_models.engines.leverage.lattice import second_difference
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import WIDTH, aligned_zeros, load, total

_NEGLIGIBLE = 1e-8


@helper
def _blur(line: Floats, i: int) -> float:
    return (line[i - 1] + 2 * line[i] + line[i + 1]) / 4


@kernel("f8[::1](f8[:, ::1], f8[::1], i8)")
def _conditional(masses: Floats, variance: Floats, centre: int) -> Floats:
    """ln E[v | row]. Going out from the centre, it leans on the last row wherever its own mass is small or noisy."""
    rows, pitch = masses.shape
    mass, weighted, size, logs = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    for i in range(rows):
        first = second = load(variance, 0) * 0.0
        for j in range(0, pitch, WIDTH):
            first, second = (
                first + load(masses, i * pitch + j),
                second + load(masses, i * pitch + j) * load(variance, j),
            )
        mass[i], weighted[i] = total(first), total(second)
        for j in range(pitch):
            if masses[i, j] < 0:
                size[i] -= masses[i, j] * variance[j]
    for side in (1, -1):
        last = np.log(max(weighted.sum(), 1e-8))
        for i in range(centre, rows - 1 if side > 0 else 0, side):
            p, m, negative = _blur(mass, i), _blur(weighted, i), _blur(size, i)
            if p > 0 and m > 0:
                last += (np.log(m / p) - last) / (1 + (_NEGLIGIBLE / p) ** 2 + (negative / m) ** 2)
            logs[i] = last
    return logs


@kernel("void(f8[:, ::1], f8[:], f8[:, ::1])")
def _lever(plain: Floats, leverage: Floats, spot: Floats) -> None:
    """Fill the kernels' `spot` table."""
    for i, own in enumerate(leverage):
        for side in range(2):
            spot[i + 1, side], spot[i + 1, 2 + side] = plain[side, i] * own**2, plain[2 + side, i] * own


class JointDensity:
    """It starts as today's law."""

    def __init__(self, factor: Factor, z: Floats, y: Floats) -> None:
        self.factor, self.z, self.y, self.centre = factor, z, y, int(np.abs(z - 1).argmin())
        below, above = np.diff(z[:-1]), np.diff(z[1:])
        self.plain = np.vstack([second_difference(z), np.zeros((2, z.size))])
        """The weights of ½ z² f″ and of z f′, each below and above."""
        self.plain[2:, 1:-1] = z[1:-1] / (below + above) * np.array([-above / below, below / above])
        self._taken: Factor | None = None
        rows, columns = (-(-size // WIDTH) * WIDTH for size in (z.size + 2, y.size))
        self._inner = np.s_[1 : z.size + 1, : y.size]
        self._masses, self._next = aligned_zeros(2, rows, columns)
        self._scratch, self._small = aligned_zeros(3, rows, columns), aligned_zeros(2 * WIDTH + 2, columns)
        self._spot, self._table = np.zeros((rows, 4)), aligned_zeros(8, columns)
        self.masses[self.centre] = reading_weights(y, *factor.initial_law)

    @property
    def masses(self) -> Floats:
        """(spot node, factor node), which may be written to."""
        return self._masses[self._inner]

    def _weights(self, time: float, leverage: Floats) -> tuple[Floats, Floats]:
        if (factor := self.factor.at(time)) is not self._taken:
            drift, half_square, mixed, variance = generator(factor, self.y)
            weights = difference_weights(self.y, drift, half_square).T
            own, table = half_square * weights[:2] + drift * weights[2:4], self._table[:, : self.y.size]
            for first, (below, above) in ((k.OWN, own), (k.CROSS, mixed * weights[4:])):
                table[first, 1:], table[first + 1], table[first + 2, :-1] = above[:-1], -below - above, below[1:]
            self._taken, table[k.SECOND, 2], table[k.VARIANCE] = factor, own[0, 0], variance
        _lever(self.plain, leverage, self._spot)
        return self._spot, self._table

    def try_step(self, start: float, end: float, leverage: Floats) -> None:
        """Compute a step under L at each spot node, without taking it."""
        weights = self._weights((start + end) / 2, leverage)
        k.step(*weights, end - start, self._masses, self._next, self._scratch, self._small)

    def accept(self) -> None:
        """Take the step last tried."""
        self._masses, self._next = self._next, self._masses

    def change(self, leverage: Floats) -> Floats:
        """The derivative of today's `masses` in time."""
        return k.change(*self._weights(0.0, leverage), self._masses)[self._inner]

    def marginal(self) -> Floats:
        """The mass at each spot node."""
        return self._masses.sum(axis=1)[self._inner[0]]

    def log_conditional_variance(self) -> Floats:
        """ln E[v | z] over the step last tried."""
        return _conditional(self._scratch[0], self._table[k.VARIANCE], self.centre + 1)[self._inner[0]]
