"""φ for a factor whose coefficients change."""

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.dynamics import Factor, Rescaled, magnus_pair
from sv_models.engines.factor.axis import (
    RICHARDSON,
    difference_weights,
)
from sv_models.engines.factor.coefficients import generators
from sv_models.engines.fourier.forward_march import march_adjoint, march_forward, to_bands
from sv_models.engines.fourier.legs import Timetable
from sv_models.engines.fourier.pricer import Moved
from sv_models.engines.fourier.solver import Readers, Solver
from sv_models.kernels.lanes import ROW
from sv_models.kernels.threads import parallel_map

Column = tuple[Ints, Floats]
"""The legs in which the generator or one of its derivatives is not zero, and its rows in each."""
_IDLE: Column = np.empty(0, dtype=np.int64), np.empty(0)


class Forward(Solver):
    """With coefficients that change, the transposed march does. A derivative starts when its parameter first acts."""

    def __init__(self, factor: Factor, times: Floats, level: int, alone: bool) -> None:
        super().__init__(factor, times, level, alone)
        around = np.searchsorted(self.y, factor.start) + self.y.size // 8 * np.arange(-1, 2)
        self._timetable = Timetable(factor, times, self.y[np.clip(around, 1, self.y.size - 2)])

    def plan_steps(self, factor: Factor, exponents: Floats) -> None:
        self.legs = self._timetable.legs(exponents, self.level)
        coefficients = self._mixed(self._generators(factor), np.arange(len(self.legs.times)))
        self._weights = [
            np.array([difference_weights(y, leg[0, ::stride], leg[1, ::stride]) for leg in coefficients])
            for y, (stride, _) in zip(self.grids, RICHARDSON, strict=True)
        ]

    def _generators(self, factor: Factor) -> Floats:
        """(leg, 4, node), at the legs' times."""
        return generators(factor, self.y, self.legs.times, np.arange(len(self.legs.times)))

    def _mixed(self, read: Floats, legs: Ints) -> Floats:
        """What each of these legs holds constant, from what was read at its time."""
        mixed, first = read.copy(), np.flatnonzero(self.legs.opens_pair[legs])
        mixed[first], mixed[first + 1] = magnus_pair(read[first], read[first + 1])
        return mixed

    def transform(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints) -> Floats:
        return self._solve(self._columns(factor, moved), self._readers(factor, moved), u, horizons)

    def gradient(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints, weights: Floats) -> Floats:
        columns, readers, legs = self._columns(factor, moved), self._readers(factor, moved), self.legs
        gradient = np.zeros(len(columns))
        for g, (stride, share) in enumerate(RICHARDSON):
            bands = to_bands(columns[0][1], stride, self._weights[g], columns[0][0])

            def solve(p: int, bands: Floats = bands, start: Floats = readers[0][g]) -> tuple[Floats, Floats]:
                found = np.zeros_like(bands), np.zeros_like(start)
                march_adjoint(
                    bands, start, legs.stages, legs.of_stage, legs.ends, u[p], weights[p, : horizons[p]], *found
                )
                return found

            by_band, by_start = (np.sum(each, axis=0) for each in zip(*parallel_map(solve, range(len(u))), strict=True))
            for column, (acting, change) in enumerate(columns):
                if column and acting.size:
                    gradient[column] += share * np.vdot(
                        to_bands(change, stride, self._weights[g], acting), by_band[acting]
                    )
                if column in readers:
                    gradient[column] += share * readers[column][g] @ by_start
        return gradient[1:]

    def _columns(self, factor: Factor, moved: Moved) -> list[Column]:
        read, legs = self._generators(factor), np.arange(len(self.legs.times))
        columns = [(legs, self._mixed(read, legs))]
        for other, step in moved:
            acting = self._legs_that_differ(factor, other)
            change = generators(other, self.y, self.legs.times, acting) - read[acting] if acting.size else read[:0]
            columns.append((acting, self._mixed(change / step, acting)) if change.any() else _IDLE)
        return columns

    def _legs_that_differ(self, one: Factor, other: Factor) -> Ints:
        """All that may, and both of a pair if either does."""
        times, first = self.legs.times, np.flatnonzero(self.legs.opens_pair)
        if isinstance(one.later, Rescaled) and isinstance(other.later, Rescaled):
            differ = (one.later.gains(times) != other.later.gains(times)) | (one.later.base is not other.later.base)
        else:
            differ = np.array([one.at(time) is not other.at(time) for time in times])
        differ[first] = differ[first + 1] = differ[first] | differ[first + 1]
        return np.flatnonzero(differ)

    def _read(self, factor: Factor, readers: Readers, u: Floats, horizons: Ints) -> Floats:
        legs = np.arange(len(self.legs.times))
        columns = [(legs, self._mixed(self._generators(factor), legs)), *[_IDLE] * (len(readers) - 1)]
        return self._solve(columns, dict(enumerate(readers)), u, horizons)

    def _solve(self, columns: list[Column], readers: dict[int, list[Floats]], u: Floats, horizons: Ints) -> Floats:
        """(panel, expiry, column, lanes), extrapolated."""
        legs, band_of = self.legs, np.full((len(self.legs.times), len(columns)), -1)
        first_legs, count = np.zeros(len(columns), dtype=np.int64), 0
        for column, (acting, _) in enumerate(columns):
            band_of[acting, column], count = count + np.arange(acting.size), count + acting.size
            first_legs[column] = 0 if column in readers else acting.min(initial=len(legs.times))
        stacked = np.concatenate([coefficients for acting, coefficients in columns if acting.size])
        owners, inputs = np.concatenate([acting for acting, _ in columns]), []
        for g, (stride, share) in enumerate(RICHARDSON):
            starts = np.zeros((len(columns), self.grids[g].size))
            starts[list(readers)] = [share * reader[g] for reader in readers.values()]
            inputs.append((to_bands(stacked, stride, self._weights[g], owners), band_of, starts, first_legs))
        out = np.zeros((len(self.grids), len(u), self.times.size, len(columns), ROW))

        def solve(task: tuple[int, int]) -> None:
            g, p = task
            march_forward(*inputs[g], legs.stages, legs.of_stage, legs.ends, u[p], horizons[p], out[g, p])

        parallel_map(solve, [(g, p) for g in range(len(self.grids)) for p in range(len(u))])
        return out[0] + out[1]
