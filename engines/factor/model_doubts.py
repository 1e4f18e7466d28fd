"""Reasons to doubt that a model, as it is written, is the one meant, or that a grid can resolve it."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.factor.coefficients import can_reach, evaluate, loses_mass, variance_decay
from sv_models.engines.factor.horizon import changing_span, extremes
from sv_models.inversion import least_variance

_OFFSETS = np.exp(np.arange(-12, 5, 0.05))
_SLOW_DECAY = 0.3
"""Below this `variance_decay`, the 2-D engine misses the 4/2 model's formula by more than it states."""
_STICKY = 0.15
"""Below this Feller ratio, with rho beyond ±0.99, the Fourier engine misses Heston's formula by more than it states."""


def model_doubts(factor: Factor) -> list[str]:
    """Warnings that hold for any prices under this model."""
    bounds = extremes(factor, changing_span(factor))
    return list(dict.fromkeys(doubt for _, then in bounds for doubt in _doubts(replace(then, source=factor.source))))


def time_doubts(dynamics: Dynamics, horizon: float) -> list[str]:
    """Warnings of a change in time that the search for breaks has missed, and so the steps up to this horizon may."""
    return [
        f"the functions of {factor.label} change at about t = {time:.6g} too briefly or too often for the steps to be "
        "sure to follow them, so results after that time may be out by more than their stated error. Wrap the model "
        "in Piecewise, with breaks where that change begins, peaks and ends"
        for factor in dynamics.factors
        if factor.first_unresolved and (time := factor.first_unresolved(factor.breaks, horizon)) is not None
    ]


def grid_doubts(dynamics: Dynamics) -> list[str]:
    """Warnings that hold for prices from any grid on the factors."""
    bounds = (then for factor in dynamics.factors for _, then in extremes(factor, changing_span(factor)))
    # Today is one of the bounds, and spares most models the search for their breaks.
    if not all(map(_pins_the_spot, chain((factor.at(0.0) for factor in dynamics.factors), bounds))):
        return []
    return [
        f"with rho this near ±1 and a Feller ratio below {_STICKY:g}, the spot's law has a spike that no grid "
        "resolves, so vols may be out by several times 1e-4 more than is stated; keep rho within ±0.99, or use "
        "engine=analytic for Heston"
    ]


def _pins_the_spot(factor: Factor) -> bool:
    """Whether the spot moves with the factor alone, while the factor spends most of its time at its lower limit."""
    low = factor.support[0]
    if abs(factor.rho) <= 0.99 or low == -math.inf or not can_reach(factor, low):
        return False
    drift, diffusion, _ = evaluate(factor, np.array([low + 1e-8]))[:, 0]
    return bool(2e-8 * drift < _STICKY * diffusion**2)


def _doubts(factor: Factor) -> list[str]:
    found = []
    if (zero := _unsigned_zero(factor)) is not None:
        found.append(
            f"the variance of {factor.label} touches zero at y = {zero:g}, which the factor can cross. The vol is "
            "taken as its positive root; if it changes sign there, as in Schöbel-Zhu, this is another model. "
            "Define volatility(y) in place of variance(y) to say which is meant"
        )
    if (share := _piled_mass(factor)) > 1e-4:
        found.append(
            f"{share:.2%} of the law of today's variance lies beyond what {factor.label} can start from, and is "
            "moved to the nearest variance that it can"
        )
    if variance_decay(factor) < _SLOW_DECAY:
        found.append(
            f"the factor of {factor.label} comes very near the limit at which its variance is infinite, so prices "
            "converge slowly and may be out by more than their stated error; engine=fourier copes best"
        )
    if loses_mass(factor):
        found.append(
            "at this correlation the spot is a strict local martingale; puts are expected payoffs, and calls follow "
            "from them by parity"
        )
    return found


def _unsigned_zero(factor: Factor) -> float | None:
    """Where the root of the variance falls to zero like an odd power, and so would be smooth with a change of sign."""
    if factor.volatility or not factor.rho:
        return None
    (low, high), start = factor.support, factor.start
    y = start + max(abs(start), 1) * np.concatenate([-_OFFSETS[::-1], _OFFSETS])
    y = np.unique(np.clip(y, low, high))
    variance = evaluate(factor, y)[2]
    dips = np.flatnonzero((variance[1:-1] < variance[:-2]) & (variance[1:-1] <= variance[2:])) + 1
    for dip in dips[np.argsort(np.abs(y[dips] - start))][:8]:
        zero, step = least_variance(factor, y[dip - 1], y[dip + 1]), 1e-3 * (y[dip + 1] - y[dip - 1])
        _, diffusion, (least, near, far, other) = evaluate(factor, zero + step * np.array([0, 1, 2, -1]))
        # A factor whose diffusion dies there too, like a geometric one, does not cross.
        if least < 1e-6 * min(near, other) and far > 0 and abs(diffusion[0]) > 1e-3 * abs(diffusion[1]):
            power = math.log2(far / near) / 2
            if abs(power % 2 - 1) < 0.1:
                return round(zero, 9) + 0.0
    return None


def _piled_mass(factor: Factor) -> float:
    """The mass of a random start that shares its first or last point."""
    points, masses = factor.initial_law
    if points.size == 1:
        return 0.0
    piles = (np.isclose(points, end, rtol=1e-9, atol=0) for end in (points[0], points[-1]))
    return float(sum(masses[pile].sum() for pile in piles if pile.sum() > 1))
