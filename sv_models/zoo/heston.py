"""Heston's square-root model."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import SquareRoot
from sv_models.mean_reverting import MeanRevertingVariance
from sv_models.parameters import parameter


class Heston(MeanRevertingVariance):
    """dv = kappa (v_bar − v) dt + xi √v dZ (Heston 1993)."""

    xi: float = parameter(1.0, ge=0, search=(1e-3, 30), usual=(0, 15))

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * np.sqrt(y)

    def feller_ratio(self) -> float | None:
        is_square_root = type(self).drift is Heston.drift and type(self).diffusion is Heston.diffusion
        return 2 * self.kappa * self.v_bar / self.xi**2 if self.xi and is_square_root else None

    def _square_root(self) -> SquareRoot | None:
        """A subclass may have changed the dynamics."""
        return SquareRoot(self.kappa, self.v_bar, self.xi) if type(self) is Heston else None
