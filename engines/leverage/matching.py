"""The leverage with which a model has a given local vol: L² = σ² / E[v | z], by Gyöngy's theorem.

Two things keep the march stable where the factor's mass piles up at zero. A step cannot resolve anything finer than its
own diffusion length, and ripples of that size in L grow, so E[v | z] is smoothed over it. The bias that this and the
steps leave is then fed back: the local vol is nudged to close the gap to the prices that it should have given so far.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.leverage.density import Density
from sv_models.engines.leverage.dupire import smoothed, values_through
from sv_models.engines.leverage.lattice import time_values
from sv_models.leverage_surface import RESOLUTION

_LIMITS = np.log([0.01, 30])
_SMOOTHING = 0.5
_GAIN, _LARGEST_NUDGE = 0.7, 0.5
_BLOWN_UP = 0.5
"""The negative mass at which the march is given up."""


def _log_conditional(density: Density, spread: float) -> Floats:
    """Smoothing twice and extrapolating leaves a bias of second order in the step."""
    once = smoothed(density.log_conditional_variance(), density.plain[:2], _SMOOTHING * spread)
    return 2 * once - smoothed(once, density.plain[:2], _SMOOTHING * spread)


def own_local_variance(density: Density, times: Floats) -> Floats:
    """E[v | z] without leverage, as (period, node)."""
    variances, ones = np.empty((times.size, density.z.size)), np.ones(density.z.size)
    for period, (start, end) in enumerate(pairwise((0.0, *times))):
        density.try_step(start, end, ones)
        at_the_money = np.exp(density.log_conditional_variance()[density.centre])
        variances[period] = np.exp(_log_conditional(density, (end - start) * at_the_money))
        density.accept()
    return variances


def match_local_variance(
    density: Density, times: Floats, variances: Floats, on_period: Callable[[Floats], None]
) -> tuple[Floats, Floats] | None:
    """L and the `time_values` that it gives, or None if the march breaks down. All are (period, node).

    `on_period` is given each period's L as soon as it is known.
    """
    z, steps, leverage = density.z, np.diff(times, prepend=0), np.empty(variances.shape)
    targets, values = values_through(z, density.plain[:2], variances, steps), np.zeros((times.size + 1, z.size))
    density.try_step(0.0, times[0], np.ones(z.size))
    for period, (start, end) in enumerate(pairwise((0.0, *times))):
        spread = steps[period] * variances[period, density.centre]
        # What a unit more of ln σ² would add over a usual step, however short this one is.
        effect = (targets[period + 1] - targets[period]) * max(1, start / (20 * steps[period]))
        nudge = _GAIN * (targets[period] - values[period]) * effect / (effect**2 + 1e-18)
        nudge = smoothed(np.clip(nudge, -_LARGEST_NUDGE, _LARGEST_NUDGE), density.plain[:2], _SMOOTHING * spread)
        wanted = np.log(variances[period]) + nudge
        for _ in range(2):  # predict from the last step, and correct once
            logs = np.clip(0.5 * (wanted - _log_conditional(density, spread)), *_LIMITS)
            leverage[period] = np.exp(np.rint(logs / RESOLUTION) * RESOLUTION)
            density.try_step(start, end, leverage[period])
        density.accept()
        on_period(leverage[period])
        marginal = density.marginal()
        if not np.abs(marginal).sum() < 1 + 2 * _BLOWN_UP:
            return None
        values[period + 1] = time_values(z, marginal)
    return leverage, values[1:]
