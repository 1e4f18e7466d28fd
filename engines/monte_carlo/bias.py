"""The bias of a set of steps, found without sampling.

The steps are a Markov chain in each factor, so φ(u) = E[(S/F)^(½ + iu)] under them follows by quadrature. It is
compared with the model's own φ from the Fourier engine. European prices are integrals of φ, which is itself the mean of
a payoff whose variance is 1 − |φ|². So the gap can be told in standard errors.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.fourier.engine import solver_for
from sv_models.engines.fourier.pricer import to_complex
from sv_models.engines.monte_carlo import step_kernels as k
from sv_models.engines.monte_carlo.nodes import Axis
from sv_models.engines.monte_carlo.shapes import gauss_rule
from sv_models.engines.monte_carlo.tables import Tables, clipped_side
from sv_models.kernels.jit import kernel
from sv_models.kernels.lanes import ROW, WIDE, aligned_zeros, load_complex, store

_LEVEL = 4
_NEGLIGIBLE = 1e-13


class Bias:
    """At these `times`, for the model without its jumps, which are exact, and without any leverage."""

    def __init__(self, tables: Tables, times: Floats) -> None:
        self.tables, self.times, factors = tables, times, tables.dynamics.factors
        deviations = np.array([total_deviation(factors, time) for time in times])
        self.frequencies = min(math.ceil(math.log2(48 * deviations.max() / deviations.min())), WIDE)
        self.u = 0.25 / deviations.max() * 2.0 ** np.minimum(np.arange(WIDE), self.frequencies - 1)
        self.exact: Complexes = np.ones((times.size, WIDE), complex)
        for factor in factors:
            solver = solver_for(factor)(factor, times, _LEVEL, len(factors) == 1)
            solver.plan_steps(factor, np.full(times.size, 8.0))
            self.exact *= to_complex(solver.transform(factor, (), self.u[None], np.array([times.size]))[0, :, 0])
        # Frequencies count up to a few times that at which φ has fallen as a normal's does at one over its deviation.
        size = np.clip(np.minimum.accumulate(np.abs(self.exact), axis=1), 1e-300, 1 - 1e-15)
        usual = np.array([np.interp(-0.6 * row[0], -row, self.u) for row in size])
        highest = 7.5 * np.sqrt((self.u[0] ** 2 + 0.25) / (1e-300 - 2 * np.log(size[:, 0])))
        usual = np.minimum(usual, highest / 6)
        # A φ that has not died away by then means a law piled against an edge, whose options have little noise.
        left = np.array([np.interp(top, self.u, row) for top, row in zip(highest, size, strict=True)])
        self.piled = np.where(size[:, 0] < 1 - 1e-6, np.clip(5 * left - 1, 0, 1), 0)
        self.weights = np.clip(2 - self.u / usual[:, None] / 3, 0, 1) / np.sqrt(np.maximum(1 - size**2, 1e-6))
        self.weights *= 1 + 4 * self.piled[:, None]

    def of(self, ends: Floats, count: int) -> Floats:
        """The worst gap at each of the first `count` times, for steps with these ends, in deviations of one path."""
        marches = [
            _March(axis, *factor.initial_law, self.u[0], self.frequencies)
            for axis, factor in zip(self.tables.axes, self.tables.dynamics.factors, strict=True)
        ]
        found, wanted = [], set(self.times.tolist())
        for start, end in pairwise(ends[ends <= self.times[count - 1]].tolist()):
            for march, table in zip(marches, self.tables.step(start, end).tables, strict=True):
                march.advance(table)
            if end in wanted:
                found.append(np.prod([march.transform() for march in marches], axis=0))
        gaps = (np.abs(found - self.exact[:count]) * self.weights[:count])[:, : self.frequencies]
        return np.nan_to_num(gaps, nan=1e9).max(axis=1)


class _March:
    """E[(S/F)^(½ + iu); y] for one factor, on every second cell of its axis, at frequencies that double."""

    def __init__(self, axis: Axis, points: Floats, masses: Floats, lowest: float, count: int) -> None:
        self.axis, self.lowest, self.count, self._table = axis, lowest, count, np.empty(0)
        # At this place in a cell, a table's error of interpolation is its average.
        self.y = axis.nodes[:-1:2] + 0.21 * np.diff(axis.nodes)[::2]
        self.y[[0, -1]] = axis.nodes[[0, -1]]
        self._rows = slice(0, 0)
        self.masses = aligned_zeros(self.y.size, ROW)
        first, weights = self._stencils(np.clip(points, *axis.nodes[[0, -1]]))
        np.add.at(self.masses[:, :WIDE], first[:, None] + np.arange(4), (masses[:, None] * weights)[:, :, None])

    def _stencils(self, points: Floats) -> tuple[Ints, Floats]:
        first = np.clip((self.axis.places(points) / 2 - 1.105).astype(np.int64), 0, self.y.size - 4)
        return first, _cubic_weights(self.y, first, points)

    def advance(self, table: Floats) -> None:
        live = np.flatnonzero(np.abs(self.masses[:, 0]) + np.abs(self.masses[:, WIDE]) > _NEGLIGIBLE)
        low, high = (int(live[0]), int(live[-1]) + 1) if live.size else (0, 1)
        if table is not self._table or low < self._rows.start or high > self._rows.stop:
            self._rows = slice(low, high) if table is not self._table else slice(0, self.y.size)
            self._table, self._moves = table, self._transitions(table, self.y[self._rows])
        after = aligned_zeros(*self.masses.shape)
        own = slice(low - self._rows.start, high - self._rows.start)
        first, weights, growth = (each[own] for each in self._moves)
        _carry(self.masses[low:high], first, weights, growth, after)
        self.masses = after

    def _transitions(self, table: Floats, y: Floats) -> Sequence[np.ndarray]:
        """From each of these values and for each Gauss point: a stencil, and the factor on φ at each frequency."""
        side, floor = clipped_side(
            *(np.interp(y, self.axis.nodes, table[:, column]) for column in (k.FLOOR, k.CEILING))
        )
        z, chances = gauss_rule(floor)
        after, result = np.empty(z.size), np.empty((k.EXPECTED, z.size))
        places = self.axis.places(y).repeat(z.shape[1])
        k.step_factor(table, self.axis.frame, places, (side[:, None] * z).ravel(), after, result)
        first, weights = self._stencils(after)
        growth = _growth(result[k.MOVE], result[k.OWN], chances.ravel(), self.lowest, self.count)
        return first.reshape(z.shape), weights.reshape(*z.shape, 4), growth.reshape(*z.shape, ROW)

    def transform(self) -> Complexes:
        return to_complex(self.masses.sum(axis=0))


@kernel("f8[:, ::1](f8[::1], i8[::1], f8[::1])")
def _cubic_weights(y: Floats, first: Ints, points: Floats) -> Floats:
    weights = np.empty((points.size, 4))
    for i in range(points.size):
        a, b, c, d = y[first[i]], y[first[i] + 1], y[first[i] + 2], y[first[i] + 3]
        point = points[i]
        weights[i, 0] = (point - b) * (point - c) * (point - d) / ((a - b) * (a - c) * (a - d))
        weights[i, 1] = (point - a) * (point - c) * (point - d) / ((b - a) * (b - c) * (b - d))
        weights[i, 2] = (point - a) * (point - b) * (point - d) / ((c - a) * (c - b) * (c - d))
        weights[i, 3] = 1 - weights[i, 0] - weights[i, 1] - weights[i, 2]
    return weights


@kernel("f8[:, ::1](f8[::1], f8[::1], f8[::1], f8, i8)")
def _growth(mean: Floats, variance: Floats, chances: Floats, lowest: float, count: int) -> Floats:
    """The chance times E[exp((½ + iu) X)] for a normal X, as complex lanes."""
    out = np.zeros((mean.size, ROW))
    for i in range(mean.size):
        size, angle = chances[i] * math.exp(mean[i] / 2 + variance[i] / 8), lowest * (mean[i] + variance[i] / 2)
        real, imag, damping = math.cos(angle), math.sin(angle), math.exp(-lowest * lowest * variance[i] / 2)
        for lane in range(count):
            if not size * damping > 1e-30:
                break
            out[i, lane], out[i, WIDE + lane] = size * damping * real, size * damping * imag
            real, imag, damping = real * real - imag * imag, 2 * real * imag, damping**4
    return out


@kernel("void(f8[:, ::1], i8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1])")
def _carry(masses: Floats, first: Ints, weights: Floats, growth: Floats, after: Floats) -> None:
    nodes, points = first.shape
    for node in range(nodes):
        mass = load_complex(masses, node * ROW)
        for point in range(points):
            moved = mass * load_complex(growth, (node * points + point) * ROW)
            for j in range(4):
                at = (first[node, point] + j) * ROW
                store(after, at, load_complex(after, at) + moved * weights[node, point, j])
