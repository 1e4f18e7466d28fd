"""The 3/2 model."""

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class ThreeHalves(SVModel):
    """dv = kappa v (v_bar − v) dt + xi v^(3/2) dZ. The drift is quadratic, unlike that of `PowerLaw` at p = 3/2."""

    v0: float = parameter(0.04, gt=0, search=(1e-4, 25))
    v_bar: float = parameter(0.04, ge=0, search=(1e-3, 25), usual=(0, 9))
    kappa: float = parameter(50.0, ge=0, search=(0.01, 5000))
    xi: float = parameter(10.0, ge=0, search=(0.01, 300))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return self.kappa * y * (self.v_bar - y)

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y**1.5
