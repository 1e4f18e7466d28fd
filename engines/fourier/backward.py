"""φ for a factor whose coefficients are constant."""

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import generator, generator_of_each
from sv_models.engines.fourier.march import march
from sv_models.engines.fourier.pricer import Moved
from sv_models.engines.fourier.schedule import schedule
from sv_models.engines.fourier.solver import Readers, Solver
from sv_models.kernels.jit import kernel
from sv_models.kernels.lanes import ROW
from sv_models.kernels.threads import on_threads

_WORTH_A_THREAD = 7000
"""In solved nodes of a panel: about 0.3 ms, a few times what it costs to wake a thread."""


class Backward(Solver):
    """With constant coefficients, one march from φ = 1 passes every expiry."""

    def plan_steps(self, factor: Factor, exponents: Floats) -> None:
        self.steps = schedule(self.times, exponents, self.level)

    def transform(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints) -> Floats:
        readers = self._readers(factor, moved)
        coefficients = generator_of_each([factor, *(other for other, _ in moved)], self.y)
        by_reader, by_tangent = list(readers), []
        if moved:
            by_tangent = _to_changes(coefficients, np.array([step for _, step in moved])).tolist()
        out = self._solve(coefficients[: 1 + len(by_tangent)], list(readers.values()), u, horizons)
        if by_reader + by_tangent == list(range(1 + len(moved))):
            return out
        phi = np.zeros((*out.shape[:2], 1 + len(moved), ROW))
        phi[:, :, by_reader] = out[:, :, : len(readers)]
        phi[:, :, by_tangent] += out[:, :, len(readers) :]
        return phi

    def _read(self, factor: Factor, readers: Readers, u: Floats, horizons: Ints) -> Floats:
        return self._solve(generator(factor, self.y)[None], readers, u, horizons)

    def _solve(self, coefficients: Floats, readers: Readers, u: Floats, horizons: Ints) -> Floats:
        """(panel, expiry, reader then tangent, lanes), extrapolated."""
        out = np.zeros((len(self.grids), len(u), self.times.size, len(readers) + len(coefficients) - 1, ROW))
        stacked = tuple(map(np.array, zip(*readers, strict=True)))
        steps, counter = self.steps, np.zeros(1, np.int64)
        job = coefficients, self.differences, stacked, steps.stages, steps.ends, steps.shares, u, horizons, counter, out
        work = sum(steps.ends[horizons - 1].tolist()) * self.y.size * len(coefficients)
        on_threads(lambda: march(*job), min(work // _WORTH_A_THREAD, 2 * len(u)))
        return out[0] + out[1]


@kernel("i8[::1](f8[:, :, ::1], f8[::1])")
def _to_changes(coefficients: Floats, steps: Floats) -> Ints:
    """Replace the generators after the first by the slopes towards them that are not zero. Returns whose those are."""
    acting, count = np.empty(steps.size, np.int64), 0
    for column in range(1, len(coefficients)):
        changes = False
        for row in range(4):
            for j in range(coefficients.shape[2]):
                change = coefficients[column, row, j] - coefficients[0, row, j]
                coefficients[1 + count, row, j], changes = change / steps[column - 1], changes or change != 0
        acting[count], count = column, count + changes
    return acting[:count]
