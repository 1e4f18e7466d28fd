"""Log-normal volatility with quadratic drift."""

from sv_models.arrays import Floats
from sv_models.parameters import parameter
from sv_models.zoo.inverse_gamma_vol import InverseGammaVol


class QuadraticDriftVol(InverseGammaVol):
    """dσ = (kappa + kappa2 σ)(sigma_bar − σ) dt + xi σ dZ, with variance σ² (Sepp & Rakhmonov).

    Their volatility beta is rho xi, and their residual vol of vol is xi √(1 − rho²).
    """

    kappa2: float = parameter(5.0, ge=0, search=(0, 200))

    def drift(self, y: Floats) -> Floats:
        return (self.kappa + self.kappa2 * y) * (self.sigma_bar - y)

    @property
    def label(self) -> str:
        return "quadratic_drift" if type(self) is QuadraticDriftVol else super().label
