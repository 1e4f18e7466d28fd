"""Changes of several parameters together that only speed a model up, or only scale its variance.

Each parameter is multiplied by a power of one number c. The powers solve a linear system: near c = 1, the changes that
they make in the model's functions must add up to the change that is wanted.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.model import SVModel
from sv_models.wrappers.roles import STEP, changes, probe_points
from sv_models.wrappers.stepwise import stepwise_layers

_UNEXPLAINED = 1e-2
"""The share of any function's size that may be left over. A random start's quantiles are known only to about 1e-3."""
_DIGITS = 3
"""Of a power, so that those of 0, ½ and 1 come out exact."""
_QUANTILES = (0.5, 0.8)
"""Two, so that a law's shape cannot pass for its scale."""


class _Reading(NamedTuple):
    """A factor's functions at the probe points, and the numbers that complete it."""

    drift: Floats
    diffusion: Floats
    variance: Floats
    start: Floats
    rho: Floats


_FASTER, _LARGER = _Reading(*np.array([1, 0.5, 0, 0, 0])), _Reading(*np.array([0, 0, 1, 0, 0]))
"""The power of c by which each is to grow."""
_STRETCH, _SHIFT = (STEP, 0.0), (0.0, STEP)


def pace_powers(model: SVModel) -> dict[str, float]:
    """Those that run a plain model's clock c times as fast, which keeps its stationary law. Empty if there are none."""
    return _powers(model._ordinary(), _FASTER, ())


def scale_powers(model: SVModel) -> dict[str, float]:
    """Those that multiply the variance by c on every path. Empty if there are none.

    A variance or a vol is stretched by that, and a logarithm shifted.
    """
    return _powers(model, _LARGER, (_STRETCH,)) or _powers(model, _LARGER, (_STRETCH, _SHIFT))


def scaled(values: Mapping[str, float], powers: Mapping[str, float], c: float) -> dict[str, float]:
    """New values for those parameters that have a power."""
    return {name: value * c ** powers[name] for name, value in values.items() if name in powers}


def _powers(model: SVModel, wanted: _Reading, moves_of_y: Sequence[tuple[float, float]]) -> dict[str, float]:
    """Besides the parameters, each factor may be changed in any of the `moves_of_y`."""
    times = [0.0, *(np.nextafter(time, np.inf) for _, layer in stepwise_layers(model) for time in layer.times)]
    probes = [probe_points(factor.support) for factor in model.dynamics().factors]
    still = [(0.0, 0.0)] * len(probes)

    def read(moved: SVModel, moves: Sequence[tuple[float, float]] = still) -> list[Floats]:
        factors = zip(moved.dynamics().factors, probes, moves, strict=True)
        return [part for factor, y, move in factors for time in times for part in _read(factor.at(time), y, *move)]

    columns = changes(model, lambda moved: np.concatenate(read(moved)))
    if not columns:
        return {}
    with np.errstate(all="ignore"):
        parts, matrix = read(model), list(columns.values())
        here = np.concatenate(parts)
        for index in range(len(probes)):
            for move in moves_of_y:
                matrix.append((np.concatenate(read(model, [*still[:index], move, *still[index + 1 :]])) - here) / STEP)
    target = np.concatenate([part * wanted[place % len(wanted)] for place, part in enumerate(parts)])
    sizes = np.concatenate([np.full(part.size, np.abs(part).max() or 1.0) for part in parts])
    design, target = np.nan_to_num(np.transpose(matrix) / sizes[:, None]), np.nan_to_num(target / sizes)
    lengths = np.linalg.norm(design, axis=0) + 1e-300
    solution = np.linalg.lstsq(design / lengths, target, rcond=10 * STEP)[0] / lengths
    if np.abs(design @ solution - target).max() > _UNEXPLAINED:
        return {}
    powers = zip(columns, solution.round(_DIGITS).tolist(), strict=False)
    return {name: power for name, power in powers if abs(power) > _UNEXPLAINED}


def _read(factor: Factor, y: Floats, stretch: float, shift: float) -> _Reading:
    """For the factor z with y = (1 + stretch) z + shift, at z = the given points."""
    gain, (points, masses) = 1 + stretch, factor.initial_law
    at, start = gain * y + shift, np.interp(_QUANTILES, np.cumsum(masses) - masses / 2, points)
    drift, diffusion, variance = (each(at) + 0 * at for each in (factor.drift, factor.diffusion, factor.variance))
    return _Reading(drift / gain, diffusion / gain, variance, (start - shift) / gain, np.array([factor.rho]))
