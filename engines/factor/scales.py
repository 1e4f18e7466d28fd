"""Rough sizes of a model's variance, for scaling grids."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate
from sv_models.engines.factor.horizon import changing_span, cuts, extremes
from sv_models.memo import by_identity

_OFFSETS = np.append(0.0, np.exp(np.arange(-16, 6, 0.05)))


def _reversion(factor: Factor) -> tuple[float, float, float]:
    """The variance today, that at which the drift would bring the factor to rest, and the rate at which it does so.

    If the coefficients change, these are of the time with the highest variance at rest.
    """
    if factor.later:
        later = (then for _, then in extremes(factor, changing_span(factor)))
        rest, rate = max((then.mean_variance or rest, rate) for then in later for _, rest, rate in [reversion(then)])
        return evaluate(factor, np.array([factor.start]))[2, 0], rest, rate
    start, (low, high) = factor.start, factor.support
    pull, _, today = evaluate(factor, np.array([start]))[:, 0]
    y = np.clip(start + math.copysign(1, pull) * _OFFSETS, low, high)
    drift, _, variance = evaluate(factor, y)
    rest = int(np.argmax(drift * pull <= 0))
    if rest == 0:
        return today, today, 0.0
    share = drift[rest - 1] / (drift[rest - 1] - drift[rest])
    return today, variance[rest - 1] + share * (variance[rest] - variance[rest - 1]), pull / (y[rest] - start)


reversion = by_identity(_reversion, 16)


def typical_deviation(factor: Factor, time: float) -> float:
    """About the at-the-money vol √T that the diffusion gives."""
    if factor.later:
        return math.sqrt(max(_gathered(factor, time), 1e-6 * time))
    today, rest, rate = reversion(factor)
    lasting = -math.expm1(-rate * time) / rate if rate else time
    return math.sqrt(max(today * lasting + rest * (time - lasting), 1e-6 * time))


def _variance_along_drift(factor: Factor, time: float) -> float:
    """The variance gathered by this time, on the path that the factor's drift alone would take."""
    y, total = factor.start, 0.0
    for early, late in pairwise(cuts(factor, time).tolist()):
        now, dt, nudge = factor.at((early + late) / 2), late - early, 1e-6 * abs(y) + 1e-9
        (pull, nudged), _, _ = evaluate(now, np.array([y, y + nudge]))
        decay = min(np.nan_to_num((nudged - pull) / nudge) * dt, 1) - 1e-12
        path = np.clip(y + pull * dt / decay * np.expm1(decay * np.array([0.5, 1])), *factor.support)
        y, total = path[1], total + dt * (now.mean_variance or evaluate(now, path)[2, 0])
    return total


_gathered = by_identity(_variance_along_drift, 1024)


def total_deviation(factors: Sequence[Factor], time: float) -> float:
    """The same for independent factors together."""
    return math.hypot(*(typical_deviation(factor, time) for factor in factors))
