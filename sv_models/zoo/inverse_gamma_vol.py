"""The inverse-gamma volatility model."""

from typing import ClassVar

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class InverseGammaVol(SVModel):
    """dσ = kappa (sigma_bar − σ) dt + xi σ dZ, with variance σ² (Langrené, Lee & Zhu)."""

    start_field: ClassVar[str] = "sigma0"

    sigma0: float = parameter(0.2, ge=0, search=(1e-3, 5))
    sigma_bar: float = parameter(0.2, ge=0, search=(1e-3, 5), usual=(0, 3))
    kappa: float = parameter(5.0, ge=0, search=(1e-3, 200))
    xi: float = parameter(2.5, ge=0, search=(1e-3, 30))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return self.kappa * (self.sigma_bar - y)

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y

    def variance(self, y: Floats) -> Floats:
        return y * y

    @property
    def label(self) -> str:
        return "inverse_gamma" if type(self) is InverseGammaVol else super().label
