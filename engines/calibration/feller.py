"""Feller's condition, 2 kappa v_bar ≥ xi², as a constraint on a fit: the method of multipliers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.calibration.space import Space
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.timed import timed_functions
from sv_models.wrappers.piecewise import Piecewise
from sv_models.wrappers.roles import probe_points
from sv_models.wrappers.stepwise import stepwise_layers

_WEIGHT = 0.1
"""In vol, for a log ratio of −1. That is about ten times what the quotes pull with, so each round gains two digits."""
_MARGIN = 1e-4
"""The log ratio aimed at, so that what is left of the last round's error does not break the condition."""


def feller_ratios(model: SVModel) -> list[float | None]:
    """For each factor in each of the model's pieces."""
    breaks = {time for _, layer in stepwise_layers(model) if isinstance(layer, Piecewise) for time in layer.times}
    times = [0.0, *(math.nextafter(time, math.inf) for time in sorted(breaks))]
    is_steady = not any(map(timed_functions, model.cores()))  # or a ratio would hold only at these times
    pieces = (factor.at(time) for factor in model.dynamics().factors for time in times)
    return [_found_ratio(piece) if piece.feller_ratio is None and is_steady else piece.feller_ratio for piece in pieces]


def _found_ratio(factor: Factor) -> float | None:
    """2 a(0) / b²(1), for a factor that does not state its ratio but has a linear drift a and b² in proportion to y."""
    if factor.support != (0, math.inf):
        return None
    y = probe_points(factor.support)
    with np.errstate(all="ignore"):
        squares, drift = factor.diffusion(y) ** 2 / y, factor.drift(y) + 0 * y
    slopes = np.diff(drift) / np.diff(y)
    if not (squares[0] > 0 and np.allclose(squares, squares[0], atol=0) and np.allclose(slopes, slopes[0])):
        return None
    return float(2 * (drift[0] - slopes[0] * y[0]) / squares[0])


@dataclass(frozen=True)
class Feller:
    """A penalty on each log ratio's shortfall from its `shift`, which rises until no ratio is below 1."""

    shifts: Floats

    @classmethod
    def on(cls, model: SVModel) -> "Feller":
        ratios = feller_ratios(model)
        if all(ratio is None for ratio in ratios):
            raise InputError(
                f"{model.label} has no Feller condition. It applies to a square-root variance, as in Heston's model, "
                "and to a model of your own that defines feller_ratio()"
            )
        return cls(np.zeros(len(ratios)))

    def values(self, space: Space, x: Floats, model: SVModel) -> Floats:
        return _WEIGHT * np.maximum(self.shifts - _room(model), 0)

    def slopes(self, space: Space, x: Floats, model: SVModel) -> Floats:
        room = _room(model)
        slopes, binding = np.zeros((room.size, x.size)), room < self.shifts
        for index in range(x.size if binding.any() else 0):
            moved = x.copy()
            moved[index] += (step := 1e-6 if x[index] + 1e-6 < space.high[index] else -1e-6)
            slopes[binding, index] = -_WEIGHT * (_room(space.model_at(moved)) - room)[binding] / step
        return slopes

    def tightened(self, model: SVModel) -> "Feller | None":
        """The next round's penalty, given this round's optimum; or None if that is the constrained one."""
        shifts = np.maximum(self.shifts - _room(model), 0)
        return None if np.abs(shifts - self.shifts).max() < _MARGIN / 2 else replace(self, shifts=shifts)


def _room(model: SVModel) -> Floats:
    """How far each log ratio is above the one aimed at."""
    return np.log([1e9 if ratio is None else max(ratio, 1e-9) for ratio in feller_ratios(model)]) - _MARGIN
