"""A random initial variance on any model (Papadopoulos & Lewis 2018, §4.6 and Appendix D)."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.inversion import factor_at
from sv_models.parameters import parameter
from sv_models.wrappers.wrapper import Wrapper

_POINTS = 320
_TAIL = 1e-13
_VARIANCE_LIMITS = math.log(1e-12), math.log(1e7)  # prices no longer move beyond these


class Randomized(Wrapper):
    """Today's variance is drawn from a law with shape `alpha` and scale `beta`, which replace the base's start.

    The density is proportional to v^(−alpha−1) exp(−beta/v) for `inverse_gamma`, and to v^(alpha−1) exp(−v/beta)
    for `gamma`.
    """

    law: Literal["inverse_gamma", "gamma"] = "inverse_gamma"
    alpha: float = parameter(2.0, gt=0, search=(0.05, 1000))
    beta: float = parameter(0.02, gt=0, search=(1e-7, 100))

    def transform(self, dynamics: Dynamics) -> Dynamics:
        first, *others = dynamics.factors
        points, masses = self._law(first)
        median = float(np.interp(0.5, np.cumsum(masses) - masses / 2, points))
        first = first.throughout(lambda at: replace(at, source=self, start=median, initial_law=(points, masses)))
        return replace(dynamics, factors=(first, *others))

    def _law(self, factor: Factor) -> tuple[Floats, Floats]:
        """The trapezoid rule in log variance. The mass beyond its ends, which may have no mean, sits on the ends."""
        sign = 1 if self.law == "gamma" else -1
        # g = (v / beta)^sign is a standard gamma variable.
        quantiles = np.array([special.gammaincinv(self.alpha, _TAIL), special.gammainccinv(self.alpha, _TAIL)])
        ends = np.clip(math.log(self.beta) + sign * np.log(np.maximum(quantiles, 1e-300)), *_VARIANCE_LIMITS)
        log_v = np.linspace(ends[0], ends[1], _POINTS)
        log_g = sign * (log_v - math.log(self.beta))
        masses = np.exp(self.alpha * log_g - np.exp(log_g) - math.lgamma(self.alpha)) * abs(log_v[1] - log_v[0])
        masses[-1] = masses[-1] / 2 + special.gammaincc(self.alpha, math.exp(log_g[-1]))
        tail = masses[0] / 2 + special.gammainc(self.alpha, math.exp(log_g[0]))
        # Rounding in what the others leave would swamp a tiny mass, and with it the law's mean.
        masses[0] = tail if tail < 1e-10 else max(1 - masses[1:].sum(), 0.0)
        masses /= masses.sum()
        points = factor_at(factor, np.exp(log_v))
        order = 1 if points[0] <= points[-1] else -1
        return points[::order], masses[::order]

    def factor_at(self, variance: Floats) -> Floats:
        """The factor values at which the spot has these variances, or the nearest that it can have."""
        return factor_at(self.base.dynamics().factors[0], variance)

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        beta = short_vol**2 * (1 / self.alpha if self.law == "gamma" else self.alpha)
        return super().guess(short_vol, long_vol) | self._searchable(self._renamed({"beta": beta}))

    @property
    def params(self) -> dict[str, float]:
        replaced = self.core._start_parameter()
        return {name: value for name, value in super().params.items() if name != replaced}

    @property
    def label(self) -> str:
        return f"{'randomized' if self.law == 'inverse_gamma' else 'gamma_randomized'}_{self.base.label}"
