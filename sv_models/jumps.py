"""Log-normal price jumps on any model."""

import math

import numpy as np

from sv_models.arrays import Complexes, Floats
from sv_models.parameters import parameter
from sv_models.wrapper import Wrapper


class LognormalJumps(Wrapper):
    """The spot is multiplied by 1 + J at Poisson times, `jump_intensity` a year, and its drift compensates.

    ln(1 + J) is normal with deviation `jump_vol`, and E[J] = `mean_jump`. Around Heston this is Bates (1996).
    """

    jump_intensity: float = parameter(0.5, ge=0, search=(1e-4, 50))
    mean_jump: float = parameter(-0.1, gt=-1, search=(-0.9, 1))
    jump_vol: float = parameter(0.1, ge=0, search=(1e-2, 2))

    def jumps(self) -> "LognormalJumps":
        return self

    @property
    def mean_log_jump(self) -> float:
        """E[ln(1 + J)]."""
        return math.log1p(self.mean_jump) - self.jump_vol**2 / 2

    def exponent(self, u: Floats) -> Complexes:
        """ψ(u) such that the compensated jumps multiply E[exp((iu + ½) X)] by exp(ψ t)."""
        z: Complexes = 0.5 + 1j * u.astype(complex)
        return self.jump_intensity * (
            np.expm1(z * self.mean_log_jump + (z * self.jump_vol) ** 2 / 2) - z * self.mean_jump
        )

    @property
    def label(self) -> str:
        return f"{self.base.label}_jumps"
