"""The leverage with which a model has a given local vol: L² = σ² / E[v | z], by Gyöngy's theorem.

Two things keep the march stable where the factor's mass piles up at zero. A step cannot resolve anything finer than its
own diffusion length, and ripples of that size in L grow, so E[v | z] is smoothed over it. The bias that this and the
steps leave is then fed back: the local vol is nudged to close the gap to the prices that it should have given so far.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.leverage.density import JointDensity
from sv_models.engines.leverage.dupire import values_through
from sv_models.engines.leverage.lattice import node_values, second_difference
from sv_models.kernels.jit import helper, kernel
from sv_models.leverage_surface import LARGEST_LOG, RESOLUTION

_LOWEST, _HIGHEST = math.log(0.01), math.log(30)
"""Limits on ln L, for where the lattice holds too little to give E[v | z]. They widen with its value at the money."""
_SMOOTHING = 0.5
_GAIN, _LARGEST_NUDGE = 0.7, 0.5
_BLOWN_UP = 0.5
"""The negative mass at which the march is given up."""
_TOLERATED_RISE, _MOST_HALVINGS = 1.5, 5
"""A step is halved for each doubling of the local variance beyond that rise, up to that many times."""
_BODY = 0.01
"""Rises count at the strikes that are worth this share of the option at the money."""


@helper
def _smooth(values: Floats, weights: Floats) -> None:
    """In place, by an implicit step of diffusion with the `_smoothing` weights."""
    carries = np.zeros(values.size)
    for i in range(1, values.size - 1):
        lower, upper = weights[0, i], weights[1, i]
        pivot = 1 / (1 + lower + upper - lower * carries[i - 1])
        values[i], carries[i] = (values[i] + lower * values[i - 1]) * pivot, upper * pivot
    for i in range(values.size - 2, 0, -1):
        values[i] += carries[i] * values[i + 1]


@kernel("f8[::1](f8[::1], f8[:, ::1])")
def _smoothed(values: Floats, weights: Floats) -> Floats:
    """Smoothing twice and extrapolating leaves a bias of second order in the step."""
    once = values.copy()
    _smooth(once, weights)
    twice = once.copy()
    _smooth(twice, weights)
    for i in range(once.size):
        once[i] = 2 * once[i] - twice[i]
    return once


@kernel("f8[::1](f8[::1], f8[:, ::1], f8[::1], f8, f8[:, ::1])")
def _nudged(variances: Floats, targets: Floats, values: Floats, stretch: float, weights: Floats) -> Floats:
    """ln σ² for a step that should take the `values` to targets[1], and finds them off targets[0].

    `stretch` makes a short step count as a usual one, in what a unit more of ln σ² would add.
    """
    logs = np.empty(values.size)
    for i in range(logs.size):
        effect = (targets[1, i] - targets[0, i]) * stretch
        nudge = _GAIN * (targets[0, i] - values[i]) * effect / (effect**2 + 1e-18)
        logs[i] = min(max(nudge, -_LARGEST_NUDGE), _LARGEST_NUDGE)
    _smooth(logs, weights)
    for i in range(logs.size):
        logs[i] += math.log(variances[i])
    return logs


@kernel("void(f8[::1], f8[::1], f8[:, ::1], i8, f8, f8[::1])")
def _set_leverage(
    wanted: Floats, conditional: Floats, weights: Floats, centre: int, resolution: float, out: Floats
) -> None:
    """L from ln σ² and ln E[v | z], as it will be stored."""
    logs = _smoothed(conditional, weights)
    usual = 0.5 * (wanted[centre] - logs[centre])
    low, high = max(_LOWEST + min(usual, 0.0), -LARGEST_LOG), min(_HIGHEST + max(usual, 0.0), LARGEST_LOG)
    for i, own in enumerate(logs):
        out[i] = math.exp(np.rint(min(max(0.5 * (wanted[i] - own), low), high) / resolution) * resolution)


def _smoothing(density: JointDensity, variances: Floats, step: float) -> Floats:
    """(2, node): the weights of a diffusion as far as the spot goes in a step, from there or from the money."""
    return density.plain[:2] * (_SMOOTHING * step * np.maximum(variances, variances[density.centre]))


def own_local_variance(density: JointDensity, times: Floats) -> Floats:
    """E[v | z] without leverage, as (period, node)."""
    variances, ones = np.empty((times.size, density.z.size)), np.ones(density.z.size)
    for period, (start, end) in enumerate(pairwise((0.0, *times))):
        density.try_step(start, end, ones)
        logs = density.log_conditional_variance()
        variances[period] = np.exp(_smoothed(logs, _smoothing(density, np.exp(logs), end - start)))
        density.accept()
    return variances


def graded_times(z: Floats, times: Floats, variances: Floats) -> Floats:
    """The `times`, with short steps wherever the local variance rises at once.

    The joint law then changes as many times faster, and a usual step would leave ripples in it and so in L.
    """
    values = values_through(z, second_difference(z), variances, np.diff(times, prepend=0))[1:-1]
    rises = np.where(values > _BODY * values.max(axis=1, keepdims=True), variances[1:] / variances[:-1], 1).max(axis=1)
    halvings = np.clip(np.log2(rises / _TOLERATED_RISE), 0, _MOST_HALVINGS).astype(int)
    early = [
        times[i] + (times[i + 1] - times[i]) / 2 ** np.arange(1, halvings[i] + 1) for i in np.flatnonzero(halvings)
    ]
    return np.sort(np.concatenate([times, *early]))


def match_local_variance(
    density: JointDensity, times: Floats, variances: Floats, on_period: Callable[[Floats], None]
) -> tuple[Floats, Floats] | None:
    """L and the `node_values` that it gives, or None if the march breaks down. All are (period, node).

    `on_period` is given each period's L as soon as it is known.
    """
    z, steps, leverage = density.z, np.diff(times, prepend=0), np.empty(variances.shape)
    targets, values = values_through(z, density.plain[:2], variances, steps), np.zeros((times.size + 1, z.size))
    density.try_step(0.0, times[0], np.ones(z.size))
    for period, (start, end) in enumerate(pairwise((0.0, *times))):
        weights, stretch = _smoothing(density, variances[period], end - start), max(1, start / (20 * steps[period]))
        wanted = _nudged(variances[period], targets[period : period + 2], values[period], stretch, weights)
        for _ in range(2):  # predict from the last step, and correct once
            conditional = density.log_conditional_variance()
            _set_leverage(wanted, conditional, weights, density.centre, RESOLUTION, leverage[period])
            density.try_step(start, end, leverage[period])
        density.accept()
        on_period(leverage[period])
        marginal = density.marginal()
        if not np.abs(marginal).sum() < 1 + 2 * _BLOWN_UP:
            return None
        values[period + 1] = node_values(z, marginal[None])[0]
    return leverage, values[1:]
