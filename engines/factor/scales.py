"""Rough sizes of a model's variance, for scaling grids."""

import math
from collections.abc import Sequence

import numpy as np

from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate

_OFFSETS = np.append(0.0, np.exp(np.arange(-16, 6, 0.05)))


def reversion(factor: Factor) -> tuple[float, float, float]:
    """The variance today, that at which the drift would bring the factor to rest, and the rate at which it does so."""
    start, (low, high) = factor.start, factor.support
    pull, _, today = evaluate(factor, np.array([start]))[:, 0]
    y = np.clip(start + math.copysign(1, pull) * _OFFSETS, low, high)
    drift, _, variance = evaluate(factor, y)
    rest = int(np.argmax(drift * pull <= 0))
    if rest == 0:
        return today, today, 0.0
    share = drift[rest - 1] / (drift[rest - 1] - drift[rest])
    return today, variance[rest - 1] + share * (variance[rest] - variance[rest - 1]), pull / (y[rest] - start)


def typical_deviation(factor: Factor, time: float) -> float:
    """About the at-the-money vol √T that the diffusion gives."""
    today, rest, rate = reversion(factor)
    lasting = -math.expm1(-rate * time) / rate if rate else time
    return math.sqrt(max(today * lasting + rest * (time - lasting), 1e-6 * time))


def total_deviation(factors: Sequence[Factor], time: float) -> float:
    """The same for independent factors together."""
    return math.hypot(*(typical_deviation(factor, time) for factor in factors))
