"""Which parameter of a plain model does what. It is found by moving each, so that its name does not matter."""

import math
from collections.abc import Callable

import numpy as np

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parametric import FAULTS
from sv_models.timed import function_at

STEP = 1e-6
"""The share by which a parameter is moved to see what it does."""
_EXACT = 1e-4
"""Elasticities that differ by less are equal: it is a hundred times the error of a difference over `STEP`."""
_OFFSETS = np.array([0.013, 0.047, 0.11, 0.29, 0.61, 1.7])
"""Variances and vols, on both sides of 1, where a power of y changes the sign of its effect."""


def probe_points(support: tuple[float, float]) -> Floats:
    """Values of a factor, inside its support, at which to compare its functions."""
    low, high = support
    if high < math.inf:
        return high - (_OFFSETS if low == -math.inf else (high - low) / (1 + 4 * _OFFSETS))
    return low + _OFFSETS if low > -math.inf else np.concatenate([-_OFFSETS[::-1], _OFFSETS])


def level_parameter(model: SVModel) -> str | None:
    """The one that sets the long-run variance.

    It is the level to which the factor reverts; or else it multiplies the variance, as in Bergomi's model; or else it
    does most to raise the drift everywhere, as omega does in omega − kappa v.
    """
    if level := model._level_parameter():
        return level
    ordinary = model._ordinary()
    for name, elasticity in _elasticities(ordinary, "variance").items():
        if np.ptp(elasticity) < _EXACT < abs(elasticity[0]):
            return name
    y, others = probe_points(ordinary.support()), _changes(ordinary, "diffusion")
    pushes = {name: change for name, change in _changes(ordinary, "drift").items() if name not in others}
    rising = {name: push for name, push in pushes.items() if np.all(push * np.sign(ordinary.params[name]) > 0)}
    return max(rising, key=lambda name: abs(np.interp(ordinary.start(), y, rising[name])), default=None)


def vol_of_vol_parameter(model: SVModel) -> str | None:
    """The one that does most to raise the diffusion everywhere.

    If it also moves the drift, as through Itô's term, the diffusion must be in proportion to it. Otherwise a speed,
    whose root the diffusion may hold, would pass for it.
    """
    ordinary = model._ordinary()
    in_drift = _changes(ordinary, "drift")
    sizes = {
        name: (name not in in_drift, round(float(elasticity.min()) / _EXACT))
        for name, elasticity in _elasticities(ordinary, "diffusion").items()
        if elasticity.min() > 0 and (name not in in_drift or np.abs(elasticity - 1).max() < _EXACT)
    }
    return max(sizes, key=sizes.__getitem__, default=None)


def changes(model: SVModel, read: Callable[[SVModel], Floats]) -> dict[str, Floats]:
    """d values / d ln parameter, for each parameter that moves the values. Empty if the model cannot be read."""
    found = {}
    try:
        with np.errstate(all="ignore"):
            here = read(model)
            for name, value in model.params.items():
                for step in (STEP, -STEP):
                    if moved := model._if_valid(name, value * (1 + step)):
                        found[name] = np.nan_to_num((read(moved) - here) / step)
                        break
    except FAULTS:
        return {}
    return {name: change for name, change in found.items() if change.any()}


def _changes(model: SVModel, function: str) -> dict[str, Floats]:
    return changes(model, lambda moved: _values(moved, function, model))


def _elasticities(model: SVModel, function: str) -> dict[str, Floats]:
    """d ln |function| / d ln parameter."""
    return changes(model, lambda moved: np.log(np.abs(_values(moved, function, model))))


def _values(model: SVModel, function: str, probed: SVModel) -> Floats:
    y = probe_points(probed.support())
    return function_at(model, function)(y) + 0 * y
