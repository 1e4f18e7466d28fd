"""Fixing the size of the variance under a variance curve, which the curve divides out.

A fit holds one parameter that sets that size, as a rule today's value. But the quotes may want today's variance to be
a sliver of the later mean. Holding it would then drive the level and the vol of vol to their bounds, so the base is
scaled to the size of the curve, which changes no price, and the parameter that supplies most of its variance is held.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.wrappers.roles import changes
from sv_models.wrappers.stepwise import stepwise_layers
from sv_models.wrappers.symmetry import scale_powers, scaled
from sv_models.wrappers.variance_curve import CURVE, VarianceCurve, base_means
from sv_models.wrappers.wrapper import prefixed

_SLIVER = 0.2
"""Today's variance over the mean. Held at its default of 0.05, it then keeps the base's vol below 50%."""
_OUT_OF_SCALE = 2.0
"""A base whose variance is within this factor of the curve's owes no bound to its scale."""
_TIMES = (np.arange(4) + 0.5) / 4
"""Shares of the horizon at which variances are averaged. Only their rough size matters."""


@dataclass(frozen=True)
class _Scale:
    """That of one curve's base, up to a `horizon` in years. Names are those of the whole model."""

    prefix: str
    curve: VarianceCurve
    horizon: float

    @cached_property
    def powers(self) -> dict[str, float]:
        return prefixed(scale_powers(self.curve.base), self.prefix)

    def mean_variance(self, base: SVModel) -> float:
        return float(base_means(base).total(tuple(self.horizon * _TIMES)).mean())

    def to_curve(self) -> float:
        """The factor that brings the base's variance to the curve's."""
        pieces = np.searchsorted(self.curve.times, self.horizon * _TIMES)
        return float(np.mean(np.take(self.curve.curves()[CURVE], pieces))) / self.mean_variance(self.curve.base)

    def held(self) -> list[str]:
        """The curve's `redundant` parameters, with another in place of one that sets too little of the size."""
        base, usual = self.curve.base, [self.prefix + name for name in self.curve.redundant()]
        sizing, today = [name for name in usual if name in self.powers], base_means(base).means[0]((0.0,))[0]
        if len(sizing) > 1 or (sizing and today > _SLIVER * self.mean_variance(base)):
            return usual
        slopes = prefixed(changes(base, lambda moved: np.array([self.mean_variance(moved)])), self.prefix)
        shares = {name: power * slopes[name][0] for name, power in self.powers.items() if power > 0 and name in slopes}
        return (
            [name for name in usual if name not in sizing] + [max(shares, key=shares.__getitem__)] if shares else usual
        )


@dataclass(frozen=True)
class CurveScales:
    """The scales in a fit to quotes that end at `horizon`. One stays as it is if it moves what the user has set."""

    horizon: float
    fixed: tuple[str, ...]
    bounded: tuple[str, ...]

    def held(self, model: SVModel) -> list[str]:
        """The parameters that a fit from this model holds: the user's, and enough to leave no scale open."""
        names = list(self.fixed)
        for scale in _scales(model, self.horizon):
            own = [scale.prefix + name for name in scale.curve.redundant()]
            with suppress(InputError):  # a mean that cannot be found is for the pricing to report
                own = scale.held() if self._is_free(scale, model) else own
            names += [name for name in own if name in model.params]
        return names

    def rescaled(self, model: SVModel, held: Collection[str], strained: Callable[[], list[str]]) -> dict[str, float]:
        """Values that bring the model's bases to the size of their curves, if a fit is better continued from there.

        That is so if it should hold another parameter, or if the scale moves one that is `strained`: on a bound, or
        beyond its usual range.
        """
        values: dict[str, float] = {}
        for scale in _scales(model, self.horizon):
            with suppress(InputError):
                if self._is_free(scale, model):
                    c, is_strained = scale.to_curve(), not scale.powers.keys().isdisjoint(strained())
                    if set(scale.held()) - set(held) or (is_strained and max(c, 1 / c) > _OUT_OF_SCALE):
                        values |= scaled(model.params, scale.powers, c)
        return model._searchable(values) if values else {}

    def _is_free(self, scale: _Scale, model: SVModel) -> bool:
        return bool(scale.powers) and scale.powers.keys() <= model.params.keys() - {*self.fixed, *self.bounded}


def in_scale_of(model: SVModel, held: Collection[str], other: SVModel) -> SVModel:
    """The other model, scaled so that it agrees with this one on the `held` parameters. The rest then compare."""
    ours, theirs = model.params, other.params
    values: dict[str, float] = {}
    for scale in _scales(other):
        sizing = [name for name in held if name in scale.powers and ours[name] * theirs.get(name, 0) > 0]
        if len(sizing) == 1 and ours[name := sizing[0]] != theirs[name]:
            values |= scaled(theirs, scale.powers, (ours[name] / theirs[name]) ** (1 / scale.powers[name]))
    return other.replace(**other._searchable(values)) if values else other


def _scales(model: SVModel, horizon: float = 1.0) -> Iterator[_Scale]:
    curves = ((prefix, layer) for prefix, layer in stepwise_layers(model) if isinstance(layer, VarianceCurve))
    return (_Scale(prefix, curve, horizon) for prefix, curve in curves)
