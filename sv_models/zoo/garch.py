"""The GARCH diffusion."""

from sv_models.arrays import Floats
from sv_models.mean_reverting import MeanRevertingVariance


class Garch(MeanRevertingVariance):
    """dv = kappa (v_bar − v) dt + xi v dZ (Papadopoulos & Lewis 2018, equation 1)."""

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y
