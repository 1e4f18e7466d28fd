"""A factor whose coefficients change, as a few constant ones that bound it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.factor.coefficients import evaluate
from sv_models.memo import by_identity


def cuts(factor: Factor, horizon: float) -> Floats:
    """Times from 0 to the horizon that include the breaks, and are close together near 0."""
    return np.union1d(horizon * np.linspace(0, 1, 9) ** 2, [time for time in factor.breaks if time < horizon])


def _extremes(factor: Factor, horizon: float) -> list[tuple[float, Factor]]:
    begins, seen = [0.0], [factor.at(0.0)]
    for early, late in pairwise(cuts(factor, horizon).tolist()):
        if (now := factor.at((early + late) / 2)) is not seen[-1]:
            begins.append(early)
            seen.append(now)
    y = np.clip(factor.start + max(abs(factor.start), 0.01) * np.array([0.0, 3.0]), *factor.support)
    sizes = np.nan_to_num([[*evaluate(now, y).ravel(), now.rho] for now in seen])
    chosen = sorted({0, *sizes.argmin(axis=0).tolist(), *sizes.argmax(axis=0).tolist()})
    return [(begins[index], replace(seen[index], later=None, breaks=())) for index in chosen]


_remembered = by_identity(_extremes, 64)


def extremes(factor: Factor, horizon: float) -> list[tuple[float, Factor]]:
    """Today's factor and those with the least and most of each coefficient, each with the time from which it holds."""
    return _remembered(factor, horizon) if factor.later else [(0.0, factor)]


def changing_span(factor: Factor) -> float:
    """A horizon that takes in every break, for when no expiry is known."""
    return 1.0 + max(factor.breaks, default=1.0)
