"""Rough sizes of a model's variance, for scaling grids."""

import math

import numpy as np

from sv_models.engines.factor.coefficients import evaluate
from sv_models.model import SVModel

_OFFSETS = np.append(0.0, np.exp(np.arange(-16, 6, 0.05)))


def reversion(model: SVModel) -> tuple[float, float, float]:
    """The variance today, that at which the drift would bring the factor to rest, and the rate at which it does so."""
    start, (low, high) = model.start(), model.support()
    pull, _, today = evaluate(model, np.array([start]))[:, 0]
    y = np.clip(start + math.copysign(1, pull) * _OFFSETS, low, high)
    drift, _, variance = evaluate(model, y)
    rest = int(np.argmax(drift * pull <= 0))
    if rest == 0:
        return today, today, 0.0
    share = drift[rest - 1] / (drift[rest - 1] - drift[rest])
    return today, variance[rest - 1] + share * (variance[rest] - variance[rest - 1]), pull / (y[rest] - start)


def typical_deviation(model: SVModel, time: float) -> float:
    """About the at-the-money vol √T that the diffusion gives."""
    today, rest, rate = reversion(model)
    lasting = -math.expm1(-rate * time) / rate if rate else time
    return math.sqrt(max(today * lasting + rest * (time - lasting), 1e-6 * time))
