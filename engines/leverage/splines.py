"""The shape of ln σ between two expiries: a quadratic spline in the strike, and what its roughness costs."""

import math

import numpy as np

from sv_models.arrays import Floats

_STIFFNESS = 3.0
"""The weight of ∫ (ln σ)″², against half a squared error in standard deviations for each quote."""
_REACH, _WIDENING = 1.3, 2.0
"""How far the knots go on beyond the quotes, and over how many of them their spacing grows by a factor of e."""
_FLATTENING = 10.0
"""How much more a change of slope costs beyond the quotes, where nothing else holds it."""
_FIRST_MEMORY = 1e-3
"""The first expiry has only a guess to keep to, and keeps to it just enough that a single quote has an answer."""


class Spline:
    """In asinh(x / deviation), for x = ln z. Knots are `spacing` apart from `low` to `high`, and it ends flat."""

    def __init__(self, x: Floats, low: float, high: float, deviation: float, spacing: float) -> None:
        first, last = (math.asinh(end / deviation) for end in (low, high))
        inner = math.ceil((last - first) / spacing)
        spacing = (last - first) / inner
        outer = math.ceil(_WIDENING * math.asinh(_REACH / (_WIDENING * spacing)))
        knots = np.arange(-outer - 0.5, inner + outer + 1)
        within = np.clip(knots, 0, inner)
        self._places = first + spacing * (within + _WIDENING * np.sinh((knots - within) / _WIDENING))
        self._is_beyond = np.diff(within) == 0
        self.centres = deviation * np.sinh(self._places)

        place = (np.arcsinh(x / deviation) - first) / spacing
        within = np.clip(place, 0, inner)
        place = np.clip(within + _WIDENING * np.arcsinh((place - within) / _WIDENING), -outer, inner + outer)
        distance = np.abs(place[:, None] - knots)
        self.basis = np.where(distance < 0.5, 0.75 - distance**2, 0.5 * np.maximum(1.5 - distance, 0) ** 2)
        """(node, knot)."""

    def roughness(self) -> Floats:
        """The matrix of the quadratic form in the knots' values."""
        bends, gaps = np.diff(self._slopes(), axis=0), (self._places[2:] - self._places[:-2]) / 2
        return _STIFFNESS * (bends.T / gaps) @ bends

    def memory(self, is_first: bool) -> Floats:
        """The same for a change from the last expiry's shape, in slope and in level."""
        slopes, gaps = self._slopes(), np.diff(self._places)
        strength = _FIRST_MEMORY if is_first else 1.0
        weights = gaps * np.where(self._is_beyond, _FLATTENING, strength)
        return _STIFFNESS * ((slopes.T * weights) @ slopes + np.diag(strength / 4 * np.gradient(self._places)))

    def _slopes(self) -> Floats:
        return np.diff(np.eye(self._places.size), axis=0) / np.diff(self._places)[:, None]
