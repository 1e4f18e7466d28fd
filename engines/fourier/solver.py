"""φ for one factor on a frozen grid: what the backward and the forward solver share."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.dynamics import Factor
from sv_models.engines.engine import refinement
from sv_models.engines.factor.axis import (
    RICHARDSON,
    reading_weights,
    strided,
    vega_weights,
    weight_slopes,
)
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.factor.grading import grade
from sv_models.engines.fourier.pricer import Moved, contract, to_complex

Readers = list[list[Floats]]
"""Weights on the nodes, as [reader][grid]."""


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


def _pull_back(reader: Floats, weights: Floats) -> Floats:
    """The reader of f that gives what `reader` reads of a difference of f."""
    lower, upper = reader * weights[:, 0], reader * weights[:, 1]
    pulled = -lower - upper
    pulled[:-1] += lower[1:]
    pulled[2] += lower[0]
    pulled[1:] += upper[:-1]
    return pulled
