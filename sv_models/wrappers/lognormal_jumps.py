"""Log-normal price jumps on any model."""

import math

import numpy as np

from sv_models.arrays import Complexes, Floats
from sv_models.parameters import parameter
from sv_models.sketch import Sketch
from sv_models.wrappers.wrapper import Wrapper

_KINDS = ((1, 0.25, 0.5), (0.03, 0.25, 0.6), (5, 0.3, 0.5), (0.5, 0.5, 0.8), (5, 0.3, -0.5), (1, 0.25, 0))
"""Jumps a year, their share of the variance, and the mean jump over the typical one, in the direction of the skew."""


class LognormalJumps(Wrapper):
    """The spot is multiplied by 1 + J at Poisson times, `jump_intensity` a year, and its drift compensates.

    ln(1 + J) is normal with deviation `jump_vol`, and E[J] = `mean_jump`. Around Heston this is Bates (1996).
    """

    jump_intensity: float = parameter(0.5, ge=0, search=(1e-4, 50))
    mean_jump: float = parameter(-0.1, gt=-1, search=(-0.9, 1))
    jump_vol: float = parameter(0.1, ge=0, search=(1e-2, 2))

    def jumps(self) -> "LognormalJumps":
        return self

    def guesses(self, quotes: Sketch) -> list[dict[str, float]]:
        """Rare crashes, a patter of small jumps and kinds between them: each can be an optimum of its own."""
        vol, side = math.sqrt(quotes.short_vol * quotes.long_vol), math.copysign(1, quotes.skew or -1)
        diffusion = self.guess(0.9 * quotes.short_vol, 0.9 * quotes.long_vol)  # the jumps supply the rest
        if "rho" in self.params:
            diffusion["rho"] = side * min(5 * abs(quotes.skew), 0.7)
        starts = []
        for intensity, share, lean in _KINDS:
            size = min(vol * math.sqrt(share / intensity), 0.6)
            jump_vol = size * math.sqrt(1 - lean**2)
            mean_jump = math.expm1(side * lean * size + jump_vol**2 / 2)
            starts.append(diffusion | {"jump_intensity": intensity, "mean_jump": mean_jump, "jump_vol": jump_vol})
        return starts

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
