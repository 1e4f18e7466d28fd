"""The law of a factor through time, from the Fokker-Planck equation on three grids at once."""

import bisect
import math
import threading
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg.lapack import zgtsv

from sv_models.arrays import Floats
from sv_models.dynamics import Factor, magnus_pair, magnus_times

_ABOVE, _BELOW = Polynomial([840, 360, 60, 4]), Polynomial([840, -480, 120, -16, 1])
_POLES = [
    (pole, -2 * _ABOVE(pole) / _BELOW.deriv()(pole)) for pole in np.roots([1, -16, 120, -480, 840]) if pole.imag > 0
]
"""The (3, 4) Padé approximant of exp(z) is the real part of the sum of residue / (pole − z)."""
_STENCIL = np.arange(6)
_LONGEST_STEP, _LEAST_STEPS = 0.02, 12
"""In years, and between two breaks, while the coefficients keep changing. The error in time is then below 1e-6."""


class FactorDensity:
    """Masses on `nodes` intervals, and on every second and fourth node. It marches as far as it is asked to."""

    def __init__(self, factor: Factor, nodes: int) -> None:
        self.factor, self.nodes, self._lock = factor, nodes, threading.Lock()
        self._times = [0.0]
        self._latest: tuple[Factor, Floats] | None = None

    def mean_variance(self, time: float) -> tuple[float, float]:
        """Extrapolated, with an error from the coarser extrapolation and from what lies near the grid's open ends."""
        with self._lock:
            while (end := self._next_time()) < time:
                self._masses.append(self._advanced(self._masses[-1], self._times[-1], end))
                self._times.append(end)
            last = bisect.bisect_left(self._times, time) - 1
            masses = self._advanced(self._masses[last], self._times[last], time)
        shares = masses * self.factor.at(time).variance(self._inside)
        fine, middle, coarse = (part.sum() for part in np.split(shares, np.cumsum([y.size for y in self._grids])[:2]))
        mean, rim = (4 * fine - middle) / 3, self.nodes // 12
        rims = zip((slice(rim), slice(self.nodes - rim, self.nodes + 1)), self.factor.support, strict=True)
        beyond = sum(abs(shares[at].sum()) for at, limit in rims if math.isinf(limit) and not self._linear(time, at))
        return float(mean), float(abs(mean - (4 * middle - coarse) / 3) / 4 + beyond)

    def _linear(self, time: float, nodes: slice) -> bool:
        """Whether an open end is exact, as it is for the GARCH diffusion, whose mean can lie beyond any grid."""
        factor, y = self.factor.at(time), self._grids[0][nodes]
        slopes = (np.diff(function(y) + 0 * y) / np.diff(y) for function in (factor.drift, factor.variance))
        growth = np.abs(factor.diffusion(y) / y)[np.argsort(np.abs(y))]
        return all(np.ptp(slope) <= 1e-8 * np.abs(slope).max() for slope in slopes) and growth[-1] <= 1.001 * growth[0]

    def _next_time(self) -> float:
        """Steps grow from the last break. Those of coefficients that keep changing stay short."""
        now, breaks = self._times[-1], self.factor.breaks
        passed = bisect.bisect_right(breaks, now)
        last, coming = breaks[passed - 1] if passed else 0.0, breaks[passed] if passed < len(breaks) else math.inf
        step = max(0.4 * (now - last), 1e-4)
        if self.factor.at(now + 1e-9) is not self.factor.at(now + 2e-9):
            step = min(step, _LONGEST_STEP, max((coming - last) / _LEAST_STEPS, 1e-9))
        return coming if now + step > coming - 1e-12 else now + step

    def _advanced(self, masses: Floats, start: float, end: float) -> Floats:
        early, late = (self._rates(self.factor.at(time)) for time in magnus_times(start, end))
        parts = [early] if early is late else magnus_pair(early, late)
        for rates in parts:
            down, up = rates * ((end - start) / len(parts))
            solved = (gain * zgtsv(-up[:-1], pole + down + up, -down[1:], masses)[3] for pole, gain in _POLES)
            masses = np.sum(list(solved), axis=0).real
        return masses

    def _rates(self, factor: Factor) -> Floats:
        """The rates down and up a node, by central differences. A limit reflects, and an open end is linear."""
        if self._latest is None or self._latest[0] is not factor:
            drift, square = factor.drift(self._inside), factor.diffusion(self._inside) ** 2
            below = np.concatenate([np.append(np.inf, np.diff(y)) for y in self._grids])
            above = np.roll(below, -1)
            inner = np.array([(square - drift * above) / below, (square + drift * below) / above]) / (below + above)
            ends: Any = [(square / gap + np.maximum(side * drift, 0)) / gap for side, gap in ((-1, below), (1, above))]
            is_open = np.where(np.isinf(below), *np.isinf(factor.support))
            ends = np.where(is_open, [-drift / below, drift / above], ends)
            self._latest = factor, np.where(np.isinf(below + above), ends, inner)
        return self._latest[1]

    @cached_property
    def _map(self) -> tuple[float, float, float, float]:
        """y = origin + scale sinh(x), and the first and last x. More nodes reach further."""
        (low, high), start, more = self.factor.support, self.factor.start, math.log(self.nodes / 400)
        if low > -math.inf:
            origin, scale, reach = low, 0.03 * max(start - low, 0.01), 15 + 4 * more
        else:
            spread = float(np.max(np.abs(self.factor.diffusion(np.array([start])))))
            origin, scale, reach = start, 0.3 * max(spread, 0.1), 4.5 + more
        first, last = np.clip(np.arcsinh((np.array([low, high]) - origin) / scale), -reach, reach)
        return origin, scale, first, last

    @cached_property
    def _grids(self) -> list[Floats]:
        origin, scale, first, last = self._map
        y = np.clip(origin + scale * np.sinh(np.linspace(first, last, self.nodes + 1)), *self.factor.support)
        return [y, y[::2], y[::4]]

    @cached_property
    def _inside(self) -> Floats:
        """All the grids' nodes. One on a limit at which a function is undefined is read half way to the next."""
        factor, grids = self.factor, [y.copy() for y in self._grids]
        for y in grids:
            ends = y[[0, -1]]
            sound = np.isfinite(factor.drift(ends) + factor.diffusion(ends) + factor.variance(ends))
            y[[0, -1]] = np.where(sound, ends, (ends + y[[1, -2]]) / 2)
        return np.concatenate(grids)

    @cached_property
    def _masses(self) -> list[Floats]:
        """At each of `_times`. Today's law is spread over the nodes by Lagrange's weights."""
        (origin, scale, first, last), (points, masses) = self._map, self.factor.initial_law
        share, spread = np.clip((np.arcsinh((points - origin) / scale) - first) / (last - first), 0, 1), []
        for y in self._grids:
            place = share * (y.size - 1)
            left = np.clip(place.astype(int) - 2, 0, y.size - _STENCIL.size)
            others = [np.delete(_STENCIL, k) for k in _STENCIL]
            weights = [np.prod(((place - left)[:, None] - rest) / (k - rest), axis=1) for k, rest in enumerate(others)]
            spread.append(np.bincount((left + _STENCIL[:, None]).ravel(), (masses * weights).ravel(), y.size))
        return [np.concatenate(spread)]
