"""A random initial variance on any model (Papadopoulos & Lewis 2018, §4.6 and Appendix D)."""

import math
from typing import Literal

import numpy as np
from scipy import special

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.function_checks import least_variance
from sv_models.parameters import parameter
from sv_models.wrappers.wrapper import Wrapper

_POINTS = 320
_TAIL = 1e-13
_VARIANCE_LIMITS = math.log(1e-12), math.log(1e7)  # prices no longer move beyond these
_OFFSETS = np.exp(np.arange(-16, 21, 0.1))


class Randomized(Wrapper):
    """Today's variance is drawn from a law with shape `alpha` and scale `beta`, which replace the base's start.

    The density is proportional to v^(−alpha−1) exp(−beta/v) for `inverse_gamma`, and to v^(alpha−1) exp(−v/beta)
    for `gamma`.
    """

    law: Literal["inverse_gamma", "gamma"] = "inverse_gamma"
    alpha: float = parameter(2.0, gt=0, search=(0.05, 1000))
    beta: float = parameter(0.02, gt=0, search=(1e-7, 100))

    def initial_law(self) -> tuple[Floats, Floats]:
        """The trapezoid rule in log variance. The mass beyond its ends, which may have no mean, sits on the ends."""
        sign = 1 if self.law == "gamma" else -1
        # g = (v / beta)^sign is a standard gamma variable.
        quantiles = np.array([special.gammaincinv(self.alpha, _TAIL), special.gammainccinv(self.alpha, _TAIL)])
        ends = np.clip(math.log(self.beta) + sign * np.log(np.maximum(quantiles, 1e-300)), *_VARIANCE_LIMITS)
        log_v = np.linspace(ends[0], ends[1], _POINTS)
        log_g = sign * (log_v - math.log(self.beta))
        masses = np.exp(self.alpha * log_g - np.exp(log_g) - math.lgamma(self.alpha)) * abs(log_v[1] - log_v[0])
        masses[-1] = masses[-1] / 2 + special.gammaincc(self.alpha, math.exp(log_g[-1]))
        masses[0] = max(1 - masses[1:].sum(), 0.0)
        points = self.factor_at(np.exp(log_v))
        order = 1 if points[0] <= points[-1] else -1
        return points[::order], masses[::order]

    def factor_at(self, variance: Floats) -> Floats:
        """The factor values at which the spot has these variances, or the nearest that it can have.

        Where two values give one variance, it is the one on the side of the base's own start.
        """
        low, high = self.support()
        with np.errstate(all="ignore"):
            side = self.volatility(np.array([self.base.start()])) if self.has_signed_vol() else None
            for candidate in (variance, np.sqrt(variance), np.log(variance), np.log(variance) / 2):
                if np.all(np.abs(self.variance(candidate) / variance - 1) < 1e-13) and (
                    side is None or np.all(self.volatility(candidate) * side >= 0)
                ):
                    return np.clip(candidate, low, high)
            least, most = (np.full_like(variance, math.asinh(end)) for end in self._branch())
            for _ in range(64):
                middle = (least + most) / 2
                short = self.variance(np.sinh(middle)) < variance
                least, most = np.where(short, middle, least), np.where(short, most, middle)
        return np.clip(np.sinh(most), low, high)

    def _branch(self) -> tuple[float, float]:
        """The factor values of least and of most variance, between which it is monotonic, around the base's start."""
        start = self.base.start()
        y = np.unique(np.clip(start + np.concatenate([-_OFFSETS, _OFFSETS]), *self.support()))
        slopes = np.sign(np.diff(self.variance(y) + 0 * y))
        sloping = np.flatnonzero(np.abs(slopes) == 1)
        if not sloping.size:
            raise InputError(f"cannot randomize {self.base.label}: its variance does not change with its factor")
        here = sloping[min(int(np.searchsorted(y[sloping], start)), sloping.size - 1)]
        turns = np.flatnonzero(slopes == -slopes[here])
        first, last = turns[turns < here].max(initial=-1) + 1, turns[turns > here].min(initial=y.size - 1)
        bottom, top = (first, last) if slopes[here] > 0 else (last, first)
        around = y[max(bottom - 1, 0)], y[min(bottom + 1, y.size - 1)]
        return least_variance(self, *around), y[top]

    def start(self) -> float:
        """The median of the law."""
        points, masses = self.initial_law()
        return float(np.interp(0.5, np.cumsum(masses) - masses / 2, points))

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        beta = short_vol**2 * (1 / self.alpha if self.law == "gamma" else self.alpha)
        return super().guess(short_vol, long_vol) | self._searchable({"beta": beta})

    @property
    def params(self) -> dict[str, float]:
        replaced = self.core.start_field
        return {name: value for name, value in super().params.items() if name != replaced}

    @property
    def label(self) -> str:
        return f"{'randomized' if self.law == 'inverse_gamma' else 'gamma_randomized'}_{self.base.label}"
