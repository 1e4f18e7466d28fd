"""Heston's square-root model."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.mean_reverting import MeanRevertingVariance
from sv_models.model import SVModel
from sv_models.parameters import parameter
from sv_models.wrappers.lognormal_jumps import LognormalJumps


class Heston(MeanRevertingVariance):
    """dv = kappa (v_bar − v) dt + xi √v dZ (Heston 1993)."""

    xi: float = parameter(1.0, ge=0, search=(1e-3, 30))

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * np.sqrt(y)

    def feller_ratio(self) -> float | None:
        is_square_root = type(self).drift is Heston.drift and type(self).diffusion is Heston.diffusion
        return 2 * self.kappa * self.v_bar / self.xi**2 if self.xi and is_square_root else None


def plain_heston(model: SVModel) -> Heston | None:
    """The model without its jumps, if that is Heston's own: a subclass may have changed the dynamics."""
    inner = model.base if type(model) is LognormalJumps else model
    return inner if type(inner) is Heston else None
