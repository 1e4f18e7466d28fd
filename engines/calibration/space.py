"""The free parameters of a fit, and the coordinates in which the optimizer moves them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError, unknown
from sv_models.model import SVModel

Bounds = Mapping[str, Sequence[float]]


class Space:
    """A step of 1 is a large move in any coordinate.

    A parameter confined to a short interval is scaled to it. Any other is asinh(value / scale): a logarithm at ordinary
    sizes, which still reaches zero in a few steps and keeps a slope there.
    """

    def __init__(self, model: SVModel, fixed: Iterable[str], bounds: Bounds | None) -> None:
        params, ranges, bounds = model.params, model.ranges(), bounds or {}
        self.model, self.fixed = model, tuple(fixed)
        for name in (*self.fixed, *bounds):
            if name not in params:
                raise unknown(f"parameter of {model.label}", name, params)
        self.names = [name for name in params if name not in self.fixed]
        if not self.names:
            raise InputError("every parameter is fixed, so there is nothing to fit; use price")
        limits = {name: (min(r.search[0], params[name]), max(r.search[1], params[name])) for name, r in ranges.items()}
        limits |= {name: _checked(model, name, pair, name in self.fixed) for name, pair in bounds.items()}
        self.limits = np.array([limits[name] for name in self.names], dtype=float).T
        low, high = np.array([ranges[name].search for name in self.names], dtype=float).T
        size = np.array([abs(ranges[name].default or params[name]) or 10.0 for name in self.names])
        # The mean jump has a sign as a correlation does, but its usual values are a small part of its interval.
        unlimited = np.isinf([ranges[name].high for name in self.names])
        slight = np.isfinite(high - low) & (low < 0) & unlimited & (size < 0.1 * (high - low))
        self.linear = np.isfinite(high - low) & ((low < 0) | (high <= 4 * low)) & ~slight
        self.scale = np.where(self.linear, (high - low) / 2, np.where(slight, 0.5, 0.03) * size)
        self.low, self.high = self._coordinates(self.limits[0]), self._coordinates(self.limits[1])

    def _coordinates(self, values: Floats) -> Floats:
        return np.where(self.linear, values / self.scale, np.arcsinh(values / self.scale))

    def locate(self, params: Mapping[str, float]) -> Floats:
        """The coordinates of these values, brought inside the bounds."""
        return np.clip(self._coordinates(np.array([params[name] for name in self.names])), self.low, self.high)

    def model_at(self, x: Floats) -> SVModel:
        """The model at these coordinates."""
        values = self.scale * np.where(self.linear, x, np.sinh(x))
        values = np.where(x <= self.low, self.limits[0], np.where(x >= self.high, self.limits[1], values))
        return self.model.replace(**dict(zip(self.names, np.clip(values, *self.limits).tolist(), strict=True)))

    def stretch(self, x: Floats) -> Floats:
        """d value / d coordinate."""
        return self.scale * np.where(self.linear, 1.0, np.cosh(x))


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
