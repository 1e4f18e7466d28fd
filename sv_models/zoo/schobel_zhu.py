"""The Schöbel-Zhu model."""

import math
from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class SchobelZhu(SVModel):
    """dσ = kappa (sigma_bar − σ) dt + xi dZ, where the spot's vol σ may change sign (Schöbel & Zhu 1999)."""

    start_field: ClassVar[str] = "sigma0"

    sigma0: float = parameter(0.2, ge=0, search=(1e-3, 5))
    sigma_bar: float = parameter(0.2, ge=0, search=(0, 5), usual=(0, 3))
    kappa: float = parameter(4.0, ge=0, search=(1e-3, 200))
    xi: float = parameter(0.3, ge=0, search=(1e-3, 15))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return self.kappa * (self.sigma_bar - y)

    def diffusion(self, y: Floats) -> Floats:
        return np.full(np.shape(y), self.xi)

    def volatility(self, y: Floats) -> Floats:
        return y

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf
