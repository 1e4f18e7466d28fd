"""The free parameters of a fit, and the coordinates in which the optimizer moves them."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.errors import InputError, unknown
from sv_models.kernels.jit import kernel
from sv_models.model import SVModel
from sv_models.parameters import Range
from sv_models.wrappers.stepwise import stepwise_layers

Bounds = Mapping[str, Sequence[float]]


class Penalty(Protocol):
    """Vols whose squares add to a fit's mean square."""

    def values(self, space: "Space", x: Floats, model: SVModel) -> Floats: ...

    def slopes(self, space: "Space", x: Floats, model: SVModel) -> Floats: ...


class LinearPenalty(NamedTuple):
    matrix: Floats
    offset: Floats

    def values(self, space: "Space", x: Floats, model: SVModel) -> Floats:
        return self.matrix @ x + self.offset

    def slopes(self, space: "Space", x: Floats, model: SVModel) -> Floats:
        return self.matrix


class Space:
    """A step of 1 is a large move in any coordinate.

    A parameter confined to a short interval is scaled to it. Any other is asinh(value / scale): a logarithm at ordinary
    sizes, which still reaches zero in a few steps and keeps a slope there.
    """

    def __init__(self, model: SVModel, fixed: Iterable[str], bounds: Bounds | None) -> None:
        params, ranges, bounds = model.params, model.ranges(), bounds or {}
        self.model, self.fixed = model, tuple(dict.fromkeys(fixed))
        for name in (*self.fixed, *bounds):
            if name not in params:
                raise unknown(f"parameter of {model.label}", name, params)
        self.names = [name for name in params if name not in self.fixed]
        if not self.names:
            raise InputError("every parameter is fixed, so there is nothing to fit; use price")
        limits = {name: (min(r.search[0], params[name]), max(r.search[1], params[name])) for name, r in ranges.items()}
        limits |= {name: _checked(model, name, pair, name in self.fixed) for name, pair in bounds.items()}
        self.limits = np.array([limits[name] for name in self.names], dtype=float).T
        self.linear, self.scale = _scales([ranges[name] for name in self.names], [params[name] for name in self.names])
        self.low, self.high = self._coordinates(self.limits[0]), self._coordinates(self.limits[1])
        self._bounds, self.bounded = bounds, set(bounds)
        """The parameters whose bounds the user chose."""
        self.penalties = self._roughness(params, ranges)

    def penalised(self, **penalties: Penalty) -> "Space":
        """With these penalties added, in place of any that have their names."""
        other = copy.copy(self)
        other.penalties = self.penalties | penalties
        return other

    def holding(self, fixed: Iterable[str], values: Mapping[str, float]) -> "Space":
        """With other parameters fixed, and some of the model's values changed."""
        other = Space(self.model.replace(**values), fixed, self._bounds)
        other.penalties = self.penalties | other.penalties
        return other

    def _coordinates(self, values: Floats) -> Floats:
        return _coordinates(values, self.linear, self.scale)

    def _roughness(self, params: dict[str, float], ranges: dict[str, Range]) -> dict[str, Penalty]:
        """The jumps between pieces, in the coordinates: about log ratios, or differences of correlations."""
        names, rows = list(params), []
        for prefix, layer in stepwise_layers(self.model):
            for curve in layer.curves() if layer.penalty else ():
                for early, late in pairwise(prefix + name for name in layer.names(curve)):
                    rows.append([layer.penalty * ((name == late) - (name == early)) for name in names])
        if not rows:
            return {}
        values, matrix, free = list(params.values()), np.array(rows), np.isin(names, self.names)
        held = _coordinates(np.array(values), *_scales([ranges[name] for name in names], values))[~free]
        return {"roughness": LinearPenalty(matrix[:, free], matrix[:, ~free] @ held)}

    def locate(self, params: Mapping[str, float]) -> Floats:
        """The coordinates of these values, brought inside the bounds."""
        return self.clipped(self._coordinates(np.array([params[name] for name in self.names])))

    def model_at(self, x: Floats) -> SVModel:
        """The model at these coordinates."""
        values = _values(x, self.linear, self.scale, self.low, self.high, self.limits).tolist()
        return self.model.replace(**dict(zip(self.names, values, strict=True)))

    def strained(self, x: Floats, model: SVModel) -> list[str]:
        """The parameters of the model at x that are on a bound or beyond their usual range."""
        ranges, params, inside = model.ranges(), model.params, (self.low < x) & (x < self.high)
        return [
            name
            for name, is_inside in zip(self.names, inside, strict=True)
            if not (is_inside and ranges[name].usual[0] <= params[name] <= ranges[name].usual[1])
        ]

    def clipped(self, x: Floats) -> Floats:
        """Brought inside the bounds."""
        return np.minimum(np.maximum(x, self.low), self.high)

    def stretch(self, x: Floats) -> Floats:
        """d value / d coordinate."""
        return self.scale * np.where(self.linear, 1.0, np.cosh(x))


@kernel("f8[::1](f8[:], b1[:], f8[:], f8[:], f8[:], f8[:, :])")
def _values(x: Floats, linear: Bools, scale: Floats, low: Floats, high: Floats, limits: Floats) -> Floats:
    """A coordinate on its bound gives exactly the limit, and rounding takes none beyond it."""
    values = np.empty(x.size)
    for i in range(x.size):
        value = min(max(scale[i] * (x[i] if linear[i] else math.sinh(x[i])), limits[0, i]), limits[1, i])
        values[i] = limits[0, i] if x[i] <= low[i] else limits[1, i] if x[i] >= high[i] else value
    return values


def _scales(ranges: list[Range], values: list[float]) -> tuple[Bools, Floats]:
    """Which coordinates are linear, and the scale of each."""
    low, high = np.array([valid.search for valid in ranges], dtype=float).T
    size = np.array([abs(valid.default or value) or 10.0 for valid, value in zip(ranges, values, strict=True)])
    # The mean jump has a sign as a correlation does, but its usual values are a small part of its interval.
    unlimited = np.isinf([valid.high for valid in ranges])
    slight = np.isfinite(high - low) & (low < 0) & unlimited & (size < 0.1 * (high - low))
    linear = np.isfinite(high - low) & ((low < 0) | (high <= 4 * low)) & ~slight
    return linear, np.where(linear, (high - low) / 2, np.where(slight, 0.5, 0.03) * size)


def _coordinates(values: Floats, linear: Bools, scale: Floats) -> Floats:
    return np.where(linear, values / scale, np.arcsinh(values / scale))


def _checked(model: SVModel, name: str, pair: Sequence[float], fixed: bool) -> tuple[float, float]:
    valid, value = model.ranges()[name], model.params[name]
    try:
        low, high = map(float, () if isinstance(pair, str | bytes | Mapping) else pair)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be two numbers, [low, high], not {pair!r}") from None
    if not valid.low <= low < high <= valid.high:
        raise InputError(f"the bounds of {name} must be increasing and within {valid}, not [{low:g}, {high:g}]")
    if (fixed or name in model.given()) and not low <= value <= high:
        raise InputError(f"{name} = {value:g} lies outside its bounds [{low:g}, {high:g}]")
    return (low if low in valid or np.isinf(low) else low + 1e-8), (
        high if high in valid or np.isinf(high) else high - 1e-8
    )
