"""A model of your own, with time in it. From this folder, `sv-models calibrate model=seasonal`."""

import numpy as np

from sv_models import SVModel, calibrate, parameter, read_chain


class Seasonal(SVModel):
    """dv = kappa (v_bar exp(swing sin 2πt) − v) dt + xi v dZ"""

    v0: float = 0.04
    v_bar: float = parameter(0.04, gt=0, search=(1e-3, 4))
    swing: float = parameter(0.1, search=(-2, 2))
    kappa: float = parameter(5.0, ge=0, search=(0.1, 200))
    xi: float = parameter(5.0, ge=0, search=(0.1, 60))
    rho: float = -0.7

    def drift(self, y, t):
        return self.kappa * (self.v_bar * np.exp(self.swing * np.sin(2 * np.pi * t)) - y)

    def diffusion(self, y):
        return self.xi * y


if __name__ == "__main__":
    print(calibrate(Seasonal(), read_chain("chain_a")).report())
