"""Log-normal price jumps on any model."""

import math

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats
from sv_models.parameters import parameter
from sv_models.sketch import Sketch
from sv_models.wrappers.jump_model import JumpModel

_KINDS = ((1, 0.25, 0.5), (0.03, 0.25, 0.6), (5, 0.3, 0.5), (0.5, 0.5, 0.8), (5, 0.3, -0.5), (1, 0.25, 0))
"""Jumps a year, their share of the variance, and the mean jump over the typical one, in the direction of the skew."""


class LognormalJumps(JumpModel):
    """The spot is multiplied by 1 + J at Poisson times, `jump_intensity` a year, and its drift compensates.

    ln(1 + J) is normal with deviation `jump_vol`, and E[J] = `mean_jump`. Around Heston this is Bates (1996).
    """

    mean_jump: float = parameter(-0.1, gt=-1, search=(-0.9, 1), usual=(-0.8, 1))
    jump_vol: float = parameter(0.1, ge=0, search=(1e-2, 2), usual=(0, 1))

    def moment(self, z: Complexes) -> Complexes:
        return np.exp(z * self.mean_log_jump + (z * self.jump_vol) ** 2 / 2)

    def option(self, strike: Floats, is_call: Bools) -> Floats:
        from sv_models.market.black import black_price  # loads numba, which making a model should not

        return black_price(self.jump_vol, 1 + self.mean_jump, strike, 1, is_call).reshape(strike.shape)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.mean_log_jump, self.jump_vol, size)

    def draw(self, rng: np.random.Generator, counts: Floats) -> Floats:
        """A sum of these is normal, which spares a European the noise of their sizes."""
        if type(self).sample is not LognormalJumps.sample:  # a subclass with another law
            return super().draw(rng, counts)
        mean, variance = counts * self.mean_log_jump, counts * self.jump_vol**2
        return np.array([mean, variance, mean + np.sqrt(variance) * rng.standard_normal(counts.size)])

    @property
    def smoothness(self) -> float:
        return self.jump_vol

    def guesses(self, quotes: Sketch) -> list[dict[str, float]]:
        """Rare crashes, a patter of small jumps and kinds between them: each can be an optimum of its own."""
        side = math.copysign(1, quotes.skew or -1)
        starts = []
        for intensity, share, lean in _KINDS:
            size = self._typical_jump(quotes, intensity, share)
            jump_vol = size * math.sqrt(1 - lean**2)
            mean_jump = math.expm1(side * lean * size + jump_vol**2 / 2)
            law = {"jump_intensity": intensity, "mean_jump": mean_jump, "jump_vol": jump_vol}
            starts.append(self._diffusion_guess(quotes) | self._renamed(law))
        return starts

    @property
    def mean_log_jump(self) -> float:
        """E[ln(1 + J)]."""
        return math.log1p(self.mean_jump) - self.jump_vol**2 / 2

    @property
    def label(self) -> str:
        return f"{self.base.label}_jumps"
