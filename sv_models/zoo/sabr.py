"""The SABR model with beta = 1."""

from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class Sabr(SVModel):
    """dσ = xi σ dZ, with variance σ². In SABR's own letters `sigma0` is alpha and `xi` is nu."""

    start_field: ClassVar[str] = "sigma0"

    sigma0: float = parameter(0.2, gt=0, search=(1e-3, 5))
    xi: float = parameter(1.0, ge=0, search=(1e-3, 30))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return np.zeros(np.shape(y))

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y

    def variance(self, y: Floats) -> Floats:
        return y * y
