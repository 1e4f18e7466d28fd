"""The Fourier engine: one tridiagonal problem in the factor for each frequency of the log-price."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.dynamics import Factor
from sv_models.engines.engine import Engine, Pricer, refinement, vol_tolerance
from sv_models.engines.factor.axis import RICHARDSON, reading_weights, strided, vega_weights, weight_change
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.factor.grading import grade
from sv_models.engines.factor.stepping import schedule
from sv_models.engines.fourier.march import march
from sv_models.engines.fourier.pricer import TransformPricer, to_complex
from sv_models.kernels.lanes import ROW
from sv_models.kernels.threads import parallel_map, thread_count
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_USUAL_EXPONENT = 8.0
_WORTH_A_THREAD = 6000
"""In solved nodes of a panel: about 0.2 ms, a few times what it costs to wake a thread."""


class Fourier(Engine):
    """European calls and puts under any model. It chooses its own resolution."""

    name: ClassVar[str] = "fourier"

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return FourierPricer(model, chain, level)


class FourierPricer(TransformPricer):
    """Every frequency shares one grid and one set of steps, so their errors act like a slightly different model.

    That keeps the error of a price far in the wings in proportion to the price.
    """

    def __init__(self, model: SVModel, chain: Chain, level: int) -> None:
        super().__init__(chain, level)
        factor = model.dynamics().factor
        grading = grade(factor, self.times[0], self.times[-1], depth=15 + 1.5 * level)
        self.y = grading.nodes(2 * math.ceil(max(grading.length, 9) * 3.2 * refinement(level)))
        coefficients = generator(factor, self.y)
        self.grids, self.differences = zip(*(strided(self.y, coefficients, n) for n, _ in RICHARDSON), strict=True)
        variance = coefficients[3]
        reach = 8 / math.sqrt(max(np.interp(factor.start, self.y, variance), 1e-3) * self.times[0])

        exponents = np.full(self.times.size, _USUAL_EXPONENT)
        self._schedule(exponents)
        wings = np.nan_to_num(0.5 * (chain.log_moneyness / self.adapt(model, reach)) ** 2)
        np.maximum.at(exponents, self.expiry, np.minimum(wings, 20))
        if exponents.max() > 1.25 * _USUAL_EXPONENT:
            self._schedule(exponents)
            self.adapt(model, self.panels[-1][1])

    def _schedule(self, exponents: Floats) -> None:
        # A tighter tolerance alone might leave a step as it was, and its error unseen by the level that checks it.
        base = 2 if self.level >= 2 else 0
        density, spare = 1 + 0.3 * max(self.level - 2, 0), min(self.level - base, 4)
        self.stages, self.ends = schedule(self.times, exponents, 20 * vol_tolerance(base), density, spare)

    def transform(self, factor: Factor, moved: Sequence[tuple[Factor, float]], u: Floats, horizons: Ints) -> Floats:
        # The functions of the model are differenced; the solution is then differentiated exactly.
        base, (points, masses) = generator(factor, self.y), factor.initial_law
        coefficients, readers = [base], [[reading_weights(y, points, masses) for y in self.grids]]
        by_reader, by_tangent = [0], []
        for column, (other, step) in enumerate(moved, 1):
            change = generator(other, self.y) - base
            if change.any():
                coefficients.append(change / step)
                by_tangent.append(column)
            law = other.initial_law
            if law[0].tobytes() != points.tobytes() or law[1].tobytes() != masses.tobytes():
                readers.append([weight_change(y, law, w) / step for y, w in zip(self.grids, readers[0], strict=True)])
                by_reader.append(column)
        out = self._solve(np.array(coefficients), readers, u, horizons)
        if by_reader + by_tangent == list(range(1 + len(moved))):
            return out
        phi = np.zeros((*out.shape[:2], 1 + len(moved), ROW))
        phi[:, :, by_reader] = out[:, :, : len(readers)]
        phi[:, :, by_tangent] += out[:, :, len(readers) :]
        return phi

    def sensitivities(self, factor: Factor, u: Floats, horizons: Ints) -> Complexes:
        coefficients, law = generator(factor, self.y), factor.initial_law
        per_grid = []
        for y, weights, (stride, _) in zip(self.grids, self.differences, RICHARDSON, strict=True):
            drift, half_square, mixed, variance = coefficients[:, ::stride]
            start = reading_weights(y, *law)
            along = _pull_back(start * half_square, weights[:, :2]) + _pull_back(start * drift, weights[:, 2:4])
            cross = _pull_back(start * mixed, weights[:, 4:])
            per_grid.append([start, vega_weights(factor, y), along, cross, start * variance])
        readers = [list(pair) for pair in zip(*per_grid, strict=True)]
        out = to_complex(self._solve(coefficients[None], readers, u, horizons))
        z = 0.5 + 1j * u[:, None]
        out[:, :, 2] += z * out[:, :, 3] + 0.5 * z * (z - 1) * out[:, :, 4]
        return out[:, :, :3]

    def _solve(self, coefficients: Floats, readers: list[list[Floats]], u: Floats, horizons: Ints) -> Floats:
        """(panel, expiry, reader then tangent, lanes), extrapolated. `readers` is [reader][grid]."""
        out = np.zeros((len(self.grids), len(u), self.times.size, len(readers) + len(coefficients) - 1, ROW))
        stacked = [weight * np.array([r[g] for r in readers]) for g, (_, weight) in enumerate(RICHARDSON)]
        # The grids of a panel are separate tasks, dealt out from the largest to whichever thread has least so far.
        stages = self.ends[horizons - 1].tolist()
        tasks = sorted(((-n * y.size, g, p) for g, y in enumerate(self.grids) for p, n in enumerate(stages)))
        threads = max(min(thread_count(), sum(stages) * self.y.size * len(coefficients) // _WORTH_A_THREAD), 1)
        loads = [0] * threads
        shares: list[list[list[tuple[int, int]]]] = [[[] for _ in self.grids] for _ in loads]
        for work, g, p in tasks:
            least = loads.index(min(loads))
            loads[least] -= work
            shares[least][g].append((p, horizons[p]))

        def solve(share: list[list[tuple[int, int]]]) -> None:
            for g, (stride, _) in enumerate(RICHARDSON):
                if share[g]:
                    march(
                        coefficients,
                        stride,
                        self.differences[g],
                        stacked[g],
                        self.stages,
                        self.ends,
                        u,
                        np.array(share[g]),
                        out[g],
                    )

        parallel_map(solve, shares)
        return out[0] + out[1]


def _pull_back(reader: Floats, weights: Floats) -> Floats:
    """The reader of f that gives what `reader` reads of a difference of f."""
    lower, upper = reader * weights[:, 0], reader * weights[:, 1]
    pulled = -lower - upper
    pulled[:-1] += lower[1:]
    pulled[2] += lower[0]
    pulled[1:] += upper[:-1]
    return pulled
