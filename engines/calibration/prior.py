"""Staying near an earlier fit.

The penalty is a weight times the squared distance in the optimizer's coordinates, so it acts first on whatever the
quotes determine least. No one weight suits both a close fit and a poor one. Each fit finds its own, from the share of
its error that it may give up.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.curve_scale import in_scale_of
from sv_models.engines.calibration.problem import Point
from sv_models.engines.calibration.space import LinearPenalty, Space
from sv_models.engines.engine import bump
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.wrappers.stepwise import stepwise_layers, term_structures
from sv_models.wrappers.variance_curve import VarianceCurve

_MOST_OF_THE_GAIN = 0.7
"""Of what the quotes gain over the prior. Giving up all of it, a fit would never leave a prior that is nearly right."""
_WEIGHTS = np.geomspace(1e-12, 1e2, 281)
_ROUNDS = 8


@dataclass(frozen=True)
class Prior:
    """A place among a fit's coordinates, and those of them that are `drawn` towards it."""

    place: Floats
    drawn: Bools
    strength: float
    model: SVModel

    @classmethod
    def within(cls, space: Space, prior: SVModel, strength: float) -> "Prior":
        model = space.model
        for ours, theirs in zip(model.cores(), prior.cores(), strict=False):
            if type(ours).__name__ != type(theirs).__name__:
                raise InputError(
                    f"the prior is a {theirs.label} model, whose parameters mean something else in {ours.label}"
                )
        values = values_for(space, prior)
        drawn = np.array([name in values and not _is_state(model, name) for name in space.names])
        if not drawn.any():
            raise InputError(
                f"the prior would do nothing: it leaves today's vol free, and has no other of {', '.join(space.names)}"
            )
        return cls(space.locate(model.params | values), drawn, strength, prior)

    def distance(self, x: Floats) -> float:
        return float(np.linalg.norm((x - self.place)[self.drawn]))

    def approach(self, start: Point, least: float, descend: Callable[[LinearPenalty], Point]) -> None:
        """From an optimum of the quotes alone, whose best has the mean square `least`. The last descent is the fit."""
        own, excess = start.mean_square, self._expected_excess(start)
        allowed = least * (1 + self.strength) ** 2 - own
        heaviest = math.log(np.interp(_MOST_OF_THE_GAIN * excess[-1], excess, _WEIGHTS))
        low, high, aim = math.log(_WEIGHTS[0]), math.inf, 0.9 * allowed
        for _ in range(_ROUNDS):
            weight = min(math.log(np.interp(aim, excess, _WEIGHTS)), heaviest)
            if not low <= weight < high:
                weight = (max(low, high - 4) + min(high, heaviest)) / 2
            spent = descend(self._penalty(weight)).mean_square - own
            if spent <= allowed and (weight == heaviest or spent > 0.8 * allowed):
                return
            low, high = (weight, high) if spent <= allowed else (low, weight)
            aim = np.interp(math.exp(weight), _WEIGHTS, excess) * 0.9 * allowed / max(spent, 0.01 * allowed)
        descend(self._penalty(low))

    def _penalty(self, log_weight: float) -> LinearPenalty:
        rows = math.exp(log_weight / 2) * np.eye(self.place.size)[self.drawn]
        return LinearPenalty(rows, -rows @ self.place)

    def _expected_excess(self, optimum: Point) -> Floats:
        """By Gauss-Newton, what each of `_WEIGHTS` adds to the mean square, with the free coordinates following."""
        jacobian = optimum.jacobian / math.sqrt(optimum.prices.size)
        drawn, free = jacobian[:, self.drawn], jacobian[:, ~self.drawn]
        drawn = drawn - free @ np.linalg.lstsq(free, drawn)[0]
        stiffness, directions = np.linalg.eigh(drawn.T @ drawn)
        stiffness, gaps = np.maximum(stiffness, 1e-14), (optimum.x - self.place)[self.drawn] @ directions
        return (_WEIGHTS[:, None] / (_WEIGHTS[:, None] + stiffness) * gaps) ** 2 @ stiffness


def values_for(space: Space, prior: SVModel) -> dict[str, float]:
    """Another fit's values under this one's names and scale. A piece takes the value that it has in its middle."""
    model, prior = space.model, in_scale_of(space.model, space.fixed, prior)
    values, curves = (
        {name: value for name, value in prior.params.items() if name in model.params},
        term_structures(prior),
    )
    for curve, (breaks, _) in term_structures(model).items():
        times, pieces = curves.get(curve, ((), (prior.params.get(curve),)))
        for piece, (start, end) in enumerate(pairwise([0.0, *breaks, 1.5 * max(breaks, default=1.0)]), 1):
            if (value := pieces[bisect.bisect_left(times, (start + end) / 2)]) is not None:
                values[f"{curve}_{piece}"] = value
    return values


def _is_state(model: SVModel, name: str) -> bool:
    """Whether a parameter says where the vol stands, which is meant to move every day, and not how it behaves."""
    for prefix, layer in stepwise_layers(model):
        if any(name.removeprefix(prefix) in layer.names(curve) for curve in layer.curves()):
            return isinstance(layer, VarianceCurve)
    here, moved = (each.dynamics().factors for each in (model, bump(model, name, 1e-3)[0]))
    return any(not np.array_equal(a.initial_law, b.initial_law) for a, b in zip(here, moved, strict=True))
