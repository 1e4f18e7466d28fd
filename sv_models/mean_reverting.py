"""What the GARCH, Heston and power-law models share."""

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class MeanRevertingVariance(SVModel):
    """dv = kappa (v_bar − v) dt + … dZ. The defaults are the start that Papadopoulos & Lewis (2018) use."""

    v0: float = parameter(0.05, ge=0, search=(1e-6, 25))
    v_bar: float = parameter(0.05, ge=0, search=(1e-4, 25), usual=(0, 9))
    kappa: float = parameter(5.0, ge=0, search=(1e-3, 200))
    xi: float = parameter(5.0, ge=0, search=(1e-3, 60))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return self.kappa * (self.v_bar - y)
