"""Kou's price jumps on any model."""

import math

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats
from sv_models.parameters import parameter
from sv_models.sketch import Sketch
from sv_models.wrappers.jump_model import JumpModel

_KINDS = ((1, 0.25, 0.8), (5, 0.3, 0.7), (0.15, 0.25, 0.9), (5, 0.3, 0.3), (1, 0.25, 0.5))
"""Jumps a year, their share of the variance, and the share of them that go the way of the skew."""


class DoubleExponentialJumps(JumpModel):
    """With chance `p_up` ln X is exponential with rate `eta_up`, or else −ln X with `eta_down` (Kou 2002)."""

    p_up: float = parameter(0.3, ge=0, le=1, search=(0, 1))
    eta_up: float = parameter(20.0, gt=1, search=(1.5, 300), usual=(2, 300))
    eta_down: float = parameter(10.0, gt=0, search=(0.5, 300), usual=(1, 300))

    def moment(self, z: Complexes) -> Complexes:
        return self.p_up * self.eta_up / (self.eta_up - z) + (1 - self.p_up) * self.eta_down / (self.eta_down + z)

    def option(self, strike: Floats, is_call: Bools) -> Floats:
        call = self.p_up * np.maximum(strike, 1) ** (1 - self.eta_up) / (self.eta_up - 1)
        put = (1 - self.p_up) * np.minimum(strike, 1) ** (1 + self.eta_down) / (1 + self.eta_down)
        gain = 1 + self.mean_growth - strike  # each formula holds on its own side of 1, and parity gives the other
        return np.where(strike >= 1, call - gain * ~is_call, put + gain * is_call)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_exponential(size) / np.where(rng.random(size) < self.p_up, self.eta_up, -self.eta_down)

    def guesses(self, quotes: Sketch) -> list[dict[str, float]]:
        starts = []
        for intensity, share, along in _KINDS:
            rate = math.sqrt(2) / self._typical_jump(quotes, intensity, share)
            p_up, eta_up, eta_down = (along, rate, 1.5 * rate) if quotes.skew > 0 else (1 - along, 1.5 * rate, rate)
            law = {"jump_intensity": intensity, "p_up": p_up, "eta_up": eta_up, "eta_down": eta_down}
            starts.append(self._diffusion_guess(quotes) | self._renamed(law))
        return starts

    @property
    def label(self) -> str:
        return f"{self.base.label}_kou" if type(self) is DoubleExponentialJumps else super().label
