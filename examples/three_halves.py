"""A model of your own: the 3/2 model. From this folder, `sv-models calibrate model=three_halves`."""

from sv_models import SVModel, calibrate, parameter, read_chain


class ThreeHalves(SVModel):
    """dv = kappa v (v_bar − v) dt + xi v^(3/2) dZ"""

    v0: float = 0.04
    v_bar: float = parameter(0.04, gt=0, search=(1e-3, 4))
    kappa: float = parameter(50.0, ge=0, search=(0.1, 2000))
    xi: float = parameter(10.0, ge=0, search=(0.1, 100))
    rho: float = -0.7

    def drift(self, y):
        return self.kappa * y * (self.v_bar - y)

    def diffusion(self, y):
        return self.xi * y**1.5


if __name__ == "__main__":
    print(calibrate(ThreeHalves(), read_chain("chain_a")).report())
