"""The power-law family, from Heston (p = ½) to the GARCH diffusion (p = 1) and beyond."""

from sv_models.arrays import Floats
from sv_models.mean_reverting import MeanRevertingVariance
from sv_models.parameters import parameter


class PowerLaw(MeanRevertingVariance):
    """dv = kappa (v_bar − v) dt + xi v^p dZ (Papadopoulos & Lewis 2018, equation 32)."""

    xi: float = parameter(2.5, ge=0, search=(1e-3, 60))
    p: float = parameter(0.75, ge=0.5, le=1.5, search=(0.5, 1))

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y**self.p

    def feller_ratio(self) -> float | None:
        is_heston = self.p == 0.5 and type(self).drift is PowerLaw.drift and type(self).diffusion is PowerLaw.diffusion
        return 2 * self.kappa * self.v_bar / self.xi**2 if self.xi and is_heston else None
