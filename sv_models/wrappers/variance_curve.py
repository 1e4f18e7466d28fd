"""A forward-variance curve on any model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import field_validator

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Rescaled
from sv_models.errors import InputError, unknown
from sv_models.mean_variance import MeanVariance
from sv_models.memo import by_identity
from sv_models.model import SVModel
from sv_models.parameters import Range
from sv_models.sketch import Sketch
from sv_models.wrappers.randomized import Randomized
from sv_models.wrappers.stepwise import Stepwise
from sv_models.wrappers.wrapper import layers

CURVE = "forward_variance"

_RANGE = Range(0, math.inf, search=(1e-5, 25), default=2.0)
"""The default sets the optimizer's scale, here so that it is nearly linear, as total variance is in each piece."""
_SWAP_OVER_MONEY = 1.3
"""About how much more a variance swap is worth than the at-the-money variance."""
_LEAST_ALPHA = 1.6
"""The mean of an inverse-gamma law with a smaller shape lies too far out in its tail to be found."""


class VarianceCurve(Stepwise):
    """The spot's variance is ξ0(t) v(y) / E[v(y_t)], whose mean is the curve ξ0.

    ξ0 is flat between the `breaks`, and `values` lists it. Without them it is today's variance under the base.
    """

    @field_validator("values", mode="before")
    @classmethod
    def _named(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return {CURVE: values}
        for name in values.keys() - {CURVE}:
            raise unknown("curve", name, [CURVE])
        return values

    def model_post_init(self, context: Any) -> None:
        if CURVE in self.base.params:
            raise InputError(f"VarianceCurve cannot wrap {self.base.label}: both have {CURVE}")
        super().model_post_init(context)

    def curve_ranges(self) -> dict[str, Range]:
        return {CURVE: _RANGE}

    def _flat_value(self, name: str) -> float:
        return float(base_means(self.base).total((0.0,))[0])

    def _breaks_among(self, expiries: Sequence[float]) -> list[float]:
        return list(expiries)

    def transform(self, dynamics: Dynamics) -> Dynamics:
        base, curve, breaks = base_means(self.base), np.array(self.curves()[CURVE]), np.array(self.times)

        def gains(times: tuple[float, ...]) -> Floats:
            return curve[breaks.searchsorted(times)] / base.total(times)

        later = (Rescaled(factor, gains, mean) for factor, mean in zip(base.factors, base.means, strict=True))
        return replace(dynamics, factors=tuple(self._changing(each, dynamics.factors) for each in later))

    def redundant(self) -> list[str]:
        """The size of the base's variance cancels, and today's value or the scale of its law is what sets that."""
        known, core = self.base.params, self.core
        laws = [layer for prefix, layer in layers(self.base) if isinstance(layer, Randomized) and not prefix]
        start = laws[0].name_of("beta", laws[0].base.params) if laws else core._start_parameter()
        return [name for name in (start, core.scale_field) if name and name in known]

    def ranges(self) -> dict[str, Range]:
        ranges = super().ranges()
        for prefix, layer in layers(self.base):
            if isinstance(layer, Randomized) and layer.law == "inverse_gamma":
                valid = ranges[name := prefix + layer.name_of("alpha", layer.base.params)]
                ranges[name] = replace(valid, search=(_LEAST_ALPHA, valid.search[1]))
        return ranges

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        """The base's levels keep in proportion to the one that is held."""
        return {}

    def guesses(self, quotes: Sketch) -> list[dict[str, float]]:
        """The slopes of the at-the-money total variance, kept near its level where noise would make them wild."""
        times, variances = np.array(quotes.times), _SWAP_OVER_MONEY * np.square(quotes.vols)
        ends = np.array([*self.times, max(quotes.long_time, 1.01 * max(self.times, default=0))])
        rates = np.interp(ends, times, variances)
        slopes = np.diff(rates * ends, prepend=0) / np.diff(ends, prepend=0)
        return [dict(zip(self.names(CURVE), np.clip(slopes, rates / 2, 2 * rates).tolist(), strict=True))]

    @property
    def label(self) -> str:
        return f"{self.base.label}_curve"


class _Means:
    """A base's factors and their mean variances. Models that differ only in the curve share them."""

    def __init__(self, base: SVModel) -> None:
        self.factors = base.dynamics().factors
        self.means = [lru_cache(4096)(MeanVariance(factor)) for factor in self.factors]
        if not self.total((0.0,))[0] > 0:
            raise InputError(f"a variance curve divides by the mean variance, and that of {base!r} is 0 today")

    def total(self, times: tuple[float, ...]) -> Floats:
        return np.sum([mean(times) for mean in self.means], axis=0)


base_means = by_identity(_Means, 32)
