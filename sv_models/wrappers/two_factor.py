"""A second, independent factor on any model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import SerializeAsAny

from sv_models.dynamics import Dynamics
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import Range
from sv_models.sketch import Sketch
from sv_models.wrappers.symmetry import pace_powers
from sv_models.wrappers.wrapper import Wrapper, prefixed, unprefixed

_SECOND = "second_"
_FAST, _SLOW = 4.0, 0.2
"""Multiples of the speed at which a model's factor moves by default."""


class TwoFactor(Wrapper):
    """The spot's variance is the sum of those of `base` and `second`, each with its own correlation to the spot.

    The parameters of `second` are `second_kappa` and so on.
    """

    parts: ClassVar[dict[str, str]] = {"base": "", "second": _SECOND}

    second: SerializeAsAny[SVModel]

    def transform(self, dynamics: Dynamics) -> Dynamics:
        second = self.second.dynamics()
        if dynamics.jumps and second.jumps:
            raise InputError(f"both factors of {self.label} have jumps, and a model takes one law of jumps")
        return replace(dynamics, factors=dynamics.factors + second.factors, jumps=dynamics.jumps or second.jumps)

    def cores(self) -> Iterator[SVModel]:
        yield from self.base.cores()
        yield from self.second.cores()

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        """Each factor supplies half the variance."""
        halves = short_vol / math.sqrt(2), long_vol / math.sqrt(2)
        return self.base.guess(*halves) | prefixed(self.second.guess(*halves), _SECOND)

    def guesses(self, quotes: Sketch) -> list[dict[str, float]]:
        """A fast factor and a slow one. Unlike models try both ways round."""
        alike = self.base.label == self.second.label
        paces = [(_FAST, _SLOW)] if alike else [(_FAST, _SLOW), (_SLOW, _FAST)]
        return [_paced(self.base, one) | prefixed(_paced(self.second, other), _SECOND) for one, other in paces]

    def role_doubts(self) -> list[str]:
        if any(pace_powers(next(part.cores())) for part in (self.base, self.second)):
            return []
        return [
            f"no parameters set the speed of either factor of {self.label}, so the fit could not start with a fast "
            "factor and a slow one, and may have missed a better optimum; try optimizer=multistart"
        ]

    @property
    def params(self) -> dict[str, float]:
        return self.base.params | prefixed(self.second.params, _SECOND)

    def _own_ranges(self) -> dict[str, Range]:
        return prefixed(self.second.ranges(), _SECOND)

    def held(self) -> list[str]:
        return self.base.held() + [_SECOND + name for name in self.second.held()]

    def given(self) -> set[str]:
        return self.base.given() | {_SECOND + name for name in self.second.given()}

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        known = self.base.params
        first = {name: value for name, value in params.items() if name in known}
        second = unprefixed({name: value for name, value in params.items() if name not in known}, _SECOND)
        return super()._changed_fields(first) | {"second": self.second.replace(**second) if second else self.second}

    @property
    def label(self) -> str:
        first, second = self.base.label, self.second.label
        return f"two_{first}" if first == second else f"{first}_and_{second}"


def _paced(model: SVModel, pace: float) -> dict[str, float]:
    """The model's default factor with its clock running at this pace, which keeps its stationary law."""
    core, ranges = next(model.cores()), model.ranges()
    usual = {name: ranges[name].default or value for name, value in core.params.items() if name in ranges}
    powers = pace_powers(core)
    return {name: ranges[name].nearest(value * pace ** powers[name]) for name, value in usual.items() if name in powers}
