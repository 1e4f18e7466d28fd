"""The quintic Ornstein-Uhlenbeck model."""

import math
from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.model import SVModel
from sv_models.parameters import parameter


class Quintic(SVModel):
    """dx = −(½ − hurst) x / eps dt + eps^(hurst − ½) dZ, with the vol a0 + a1 x + a3 x³ + a5 x⁵.

    Inside a `VarianceCurve`, and at x0 = 0, this is the model of Abi Jaber, Illand & Li (arXiv 2212.10917).
    """

    start_field: ClassVar[str] = "x0"
    scale_field: ClassVar[str | None] = "a0"
    eps: ClassVar[float] = 1 / 52

    x0: float = parameter(0.0, ge=-20, le=20, search=(-2, 2))
    a0: float = parameter(0.15, ge=0, search=(1e-3, 5))
    a1: float = parameter(0.15, ge=0, search=(0, 50))
    a3: float = parameter(0.03, ge=0, search=(0, 50))
    a5: float = parameter(0.01, ge=0, search=(0, 50))
    hurst: float = parameter(0.3, le=0.5, search=(-0.5, 0.5))
    rho: float = parameter(-0.7, ge=-1, le=1)

    def drift(self, y: Floats) -> Floats:
        return -(0.5 - self.hurst) / self.eps * y

    def diffusion(self, y: Floats) -> Floats:
        return np.full(np.shape(y), self.eps ** (self.hurst - 0.5))

    def volatility(self, y: Floats) -> Floats:
        square = y * y
        return self.a0 + y * (self.a1 + square * (self.a3 + square * self.a5))

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        return self._searchable({"a0": short_vol, "a1": long_vol})
