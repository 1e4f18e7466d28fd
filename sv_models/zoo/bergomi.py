"""Bergomi's one-factor model."""

import math
from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class Bergomi(SVModel):
    """dx = −kappa x dt + xi dZ, with variance v_bar exp(x).

    Inside a `VarianceCurve` the variance is ξ0(t) exp(x − Var(x_t) / 2) at x0 = 0, which is the published model.
    """

    start_field: ClassVar[str] = "x0"
    scale_field: ClassVar[str | None] = "v_bar"

    x0: float = parameter(0.0, ge=-20, le=20, search=(-4, 4))
    v_bar: float = parameter(0.04, gt=0, search=(1e-5, 25))
    kappa: float = parameter(5.0, ge=0, search=(1e-3, 200))
    xi: float = parameter(4.0, ge=0, search=(1e-3, 60))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return -self.kappa * y

    def diffusion(self, y: Floats) -> Floats:
        return np.full(np.shape(y), self.xi)

    def variance(self, y: Floats) -> Floats:
        return self.v_bar * np.exp(y)

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        return self._searchable({"v_bar": short_vol * long_vol})
