"""A model's steps as tables, so that a path costs the same whatever the model, and a new model compiles nothing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor, Rescaled
from sv_models.engines.monte_carlo import step_kernels as k
from sv_models.engines.monte_carlo.leveraged_step import SPOT_AXIS, leverage_table
from sv_models.engines.monte_carlo.moments import step_moments
from sv_models.engines.monte_carlo.nodes import Axis, factor_axis
from sv_models.engines.monte_carlo.shapes import UNCLIPPED, Shapes, log_mean_exp, shapes
from sv_models.kernels.lanes import WIDE, aligned_zeros

_KEPT = 1536
_LESS_SKEW, _MORE_SLOPE = 0.01, 0.1
"""A step's fourth moments fall short. These corrections, of higher order, make up for about half of that."""


class Step(NamedTuple):
    """A table for each factor, and one for any leverage."""

    tables: tuple[Floats, ...]
    leverage: Floats | None


class Tables:
    """Coefficients are those of the middle of a step. Steps that are alike share their tables."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.axes = dynamics, [factor_axis(factor) for factor in dynamics.factors]
        self._laws, self._tables = lru_cache(64)(_law), lru_cache(_KEPT)(self._table)
        self._at = lru_cache(_KEPT)(self._coefficients)
        self._leverage = lru_cache(_KEPT // 2)(lambda values: leverage_table(np.frombuffer(values)))

    def step(self, start: float, end: float) -> Step:
        """That between two times."""
        middle, dt, leverage = (start + end) / 2, float(f"{end - start:.9e}"), self.dynamics.leverage
        now = [self._at(index, middle) for index in range(len(self.axes))]
        return Step(
            tuple(self._tables(axis, *each, dt) for axis, each in zip(self.axes, now, strict=True)),
            self._leverage(leverage(middle, np.exp(SPOT_AXIS.nodes)).tobytes()) if leverage else None,
        )

    def _coefficients(self, index: int, time: float) -> tuple[Factor, float]:
        """A factor, and a gain on its variance."""
        factor = self.dynamics.factors[index]
        if isinstance(factor.later, Rescaled):
            return factor.later.base.at(time), float(factor.later.gains((time,))[0])
        return factor.at(time), 1.0

    def _table(self, axis: Axis, factor: Factor, gain: float, dt: float) -> Floats:
        columns, table = self._laws(axis, factor, dt).copy(), aligned_zeros(axis.nodes.size, WIDE)
        columns[k.ALONG : k.APART] *= math.sqrt(gain)
        columns[k.MEAN] *= gain
        table[:, : len(columns)] = _compensated(columns).T
        return table


def _law(axis: Axis, factor: Factor, dt: float) -> Floats:
    """A table's columns, with the step's means, covariances and third moments: weak order 2."""
    moments, (low, high), every = step_moments(factor, axis, dt), axis.walls, shapes()
    with np.errstate(all="ignore"):
        deviation, total = np.sqrt(np.maximum(moments.variance, 1e-200)), np.maximum(moments.total, 1e-200)
        skew = np.nan_to_num(moments.third / deviation**3)
        below, above = (deviation / (room + 1e-150) for room in (moments.mean - low, high - moments.mean))
    closeness = np.maximum(below, above)  # near a wall, the step is skewed away from it if it would cross it
    side = np.where(np.where(closeness > every.closeness[0], below >= above, skew >= 0), 1.0, -1.0)
    skew /= 1 + _LESS_SKEW * np.minimum(np.abs(skew), 2) ** 2
    index = np.maximum(every.skew.searchsorted(side * skew), every.closeness.searchsorted(closeness))
    shape = Shapes(*(each[..., np.minimum(index, every.skew.size - 1)] for each in every))

    # From here the normal is multiplied by `side`, so that its skew is positive.
    columns, root = np.empty((k.MEAN + 1, side.size)), np.sqrt(total)
    columns[k.NEXT : k.ALONG] = side * deviation / np.maximum(closeness / shape.closeness, 1) * shape.shock
    columns[k.NEXT] += moments.mean

    first = np.clip(side * moments.with_noise / deviation / root, -1, 1)
    second = (moments.square_with_noise / deviation**2 / root - first * shape.skew) / shape.other_with_square
    second = np.clip(second, -np.sqrt(1 - first**2), np.sqrt(1 - first**2))
    columns[k.ALONG : k.ROOT] = factor.rho * root * (first * shape.shock + second * shape.other)
    columns[k.APART], columns[k.MEAN] = np.maximum(1 - factor.rho**2 * (first**2 + second**2), 0), total

    # The root of I is √E[I] (cos θ + sin θ line), at the angle that gives it its covariance with the factor.
    half, wanted = shape.square_with_shock / 2, side * moments.with_total / deviation / total
    wanted *= 1 + _MORE_SLOPE * np.minimum(np.abs(wanted), 1) ** 2
    reach = np.hypot(shape.line_with_shock, half)
    angle = (np.arcsin(np.clip((wanted - half) / reach, -1, 1)) + np.arcsin(half / reach)) / 2
    columns[k.ROOT : k.APART] = root * np.sin(angle) * shape.line[:2]
    columns[k.ROOT] += root * np.cos(angle)

    columns[[k.NEXT + 1, k.ALONG + 1, k.ROOT + 1]] *= side
    columns[k.FLOOR] = np.where(side > 0, shape.floor, -UNCLIPPED)
    columns[k.CEILING] = np.where(side > 0, UNCLIPPED, -shape.floor)
    return columns


def clipped_side(floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    """The sign that turns z into one that is clipped from below only, and its floor then."""
    return np.where(floor > -ceiling, 1.0, -1.0), np.maximum(floor, -ceiling)


def _compensated(columns: Floats) -> Floats:
    """With the constant at which the mean of S is exactly kept."""
    (level, slope), tied = columns[k.ROOT : k.APART], (1 - columns[k.APART]) / 2
    np.minimum(columns[k.ALONG + 2], 0.2, out=columns[k.ALONG + 2])  # beyond ¼, S would have no variance
    exponent = columns[k.ALONG : k.ROOT] - tied * np.array([level * level, 2 * level * slope, slope * slope])
    side, floor = clipped_side(columns[k.FLOOR], columns[k.CEILING])
    exponent[1] *= side
    columns[k.ALONG] -= log_mean_exp(exponent, floor)
    return columns
