"""φ for one factor on a frozen grid: backward if its coefficients are constant, and forward if they change."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.dynamics import Factor, Rescaled, magnus_pair
from sv_models.engines.engine import refinement
from sv_models.engines.factor.axis import (
    RICHARDSON,
    difference_weights,
    reading_weights,
    strided,
    vega_weights,
    weight_slopes,
)
from sv_models.engines.factor.coefficients import generator, generator_of_each, generators
from sv_models.engines.factor.grading import grade
from sv_models.engines.fourier.forward import march_adjoint, march_forward, to_bands
from sv_models.engines.fourier.legs import Timetable
from sv_models.engines.fourier.march import march
from sv_models.engines.fourier.pricer import Moved, contract, to_complex
from sv_models.engines.fourier.schedule import schedule
from sv_models.kernels.jit import kernel
from sv_models.kernels.lanes import ROW
from sv_models.kernels.threads import on_threads, parallel_map

_WORTH_A_THREAD = 7000
"""In solved nodes of a panel: about 0.3 ms, a few times what it costs to wake a thread."""

Readers = list[list[Floats]]
"""Weights on the nodes, as [reader][grid]."""
Column = tuple[Ints, Floats]
"""The legs in which the generator or one of its derivatives is not zero, and its rows in each."""
_IDLE: Column = np.empty(0, dtype=np.int64), np.empty(0)


class Solver(ABC):
    """Every frequency shares one grid and one set of steps, so their errors act like a slightly different model.

    That keeps the error of a price far in the wings in proportion to the price.
    """

    def __init__(self, factor: Factor, times: Floats, level: int, alone: bool) -> None:
        self.times, self.level = times, level
        # Another factor damps the high frequencies, at which a perfect correlation needs so many nodes.
        felt = factor if alone else replace(factor, rho=0.98 * factor.rho)
        grading = grade(felt, times[0], times[-1], depth=15 + 1.5 * level)
        self.y = grading.nodes(2 * math.ceil(max(grading.length, 9) * 3.2 * refinement(level)))
        coefficients = generator(factor, self.y)
        self.grids, self.differences = zip(*(strided(self.y, coefficients, n) for n, _ in RICHARDSON), strict=True)
        self.variance = float(np.interp(factor.start, self.y, coefficients[3]))
        """Today's."""

    @abstractmethod
    def plan_steps(self, factor: Factor, exponents: Floats) -> None:
        """Choose the time steps, for each expiry's exponent in `steps_between`."""

    @abstractmethod
    def transform(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints) -> Floats:
        """That of `Transform`. The model's functions are differenced; the solution is then differentiated exactly."""

    @abstractmethod
    def _read(self, factor: Factor, readers: Readers, u: Floats, horizons: Ints) -> Floats:
        """(panel, expiry, reader, lanes): what the readers take from today's φ."""

    def gradient(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints, weights: Floats) -> Floats:
        """The derivatives of Re Σ weights φ towards the `moved` factors. `weights` is (panel, expiry, lanes)."""
        return contract(weights, self.transform(factor, moved, u, horizons))[1:]

    def sensitivities(self, factor: Factor, u: Floats, horizons: Ints) -> Complexes:
        """That of `Transform`."""
        coefficients, law = generator(factor, self.y), factor.initial_law
        per_grid = []
        for y, weights, (stride, _) in zip(self.grids, self.differences, RICHARDSON, strict=True):
            drift, half_square, mixed, variance = coefficients[:, ::stride]
            start = reading_weights(y, *law)
            along = _pull_back(start * half_square, weights[:, :2]) + _pull_back(start * drift, weights[:, 2:4])
            cross = _pull_back(start * mixed, weights[:, 4:])
            per_grid.append([start, vega_weights(factor, y), along, cross, start * variance])
        out = to_complex(self._read(factor, [list(pair) for pair in zip(*per_grid, strict=True)], u, horizons))
        z = 0.5 + 1j * u[:, None]
        out[:, :, 2] += z * out[:, :, 3] + 0.5 * z * (z - 1) * out[:, :, 4]
        return out[:, :, :3]

    def _readers(self, factor: Factor, moved: Moved) -> dict[int, list[Floats]]:
        """By column: the weights of today's law on each grid, and their derivatives where that law moves."""
        points, masses = factor.initial_law
        readers = {0: [reading_weights(y, points, masses) for y in self.grids]}
        for column, (other, step) in enumerate(moved, 1):
            law = other.initial_law
            if law[0].tobytes() != points.tobytes() or law[1].tobytes() != masses.tobytes():
                readers[column] = [weight_slopes(y, *law, w, step) for y, w in zip(self.grids, readers[0], strict=True)]
        return readers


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


def _pull_back(reader: Floats, weights: Floats) -> Floats:
    """The reader of f that gives what `reader` reads of a difference of f."""
    lower, upper = reader * weights[:, 0], reader * weights[:, 1]
    pulled = -lower - upper
    pulled[:-1] += lower[1:]
    pulled[2] += lower[0]
    pulled[1:] += upper[:-1]
    return pulled
