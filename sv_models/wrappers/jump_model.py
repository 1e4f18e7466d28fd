"""Price jumps on any model. A law is a subclass with three short methods."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats
from sv_models.dynamics import Dynamics
from sv_models.errors import InputError
from sv_models.parameters import parameter
from sv_models.sketch import Sketch
from sv_models.wrappers.wrapper import Wrapper


class JumpModel(Wrapper):
    """The spot is multiplied by a random X > 0 at Poisson times, `jump_intensity` a year, and its drift compensates."""

    jump_intensity: float = parameter(0.5, ge=0, search=(1e-4, 50))

    @abstractmethod
    def moment(self, z: Complexes) -> Complexes:
        """E[X^z], for complex z with a real part from 0 to 1. The transform engines use this."""

    @abstractmethod
    def option(self, strike: Floats, is_call: Bools) -> Floats:
        """E[max(X − strike, 0)] for a call and E[max(strike − X, 0)] for a put. The 2-D engine uses this."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draws of ln X. Monte Carlo uses this."""

    def transform(self, dynamics: Dynamics) -> Dynamics:
        if dynamics.jumps:
            raise InputError(f"{self.base.label} has jumps already, and a model takes one law of jumps")
        return replace(dynamics, jumps=self)

    @property
    def mean_growth(self) -> float:
        """E[X] − 1."""
        return float(self.moment(np.ones(1, complex))[0].real) - 1

    @property
    def mean_square(self) -> float:
        """About E[(ln X)²], for sizing grids."""
        return -2e4 * math.log(max(self.moment(np.array([0.01j]))[0].real, 1e-9))

    @property
    def smoothness(self) -> float:
        """The width in ln X over which the density is smooth, or 0 if it has a kink or a step."""
        return 0.0

    def exponent(self, u: Floats) -> Complexes:
        """ψ(u) such that the compensated jumps multiply E[(S/F)^(iu + ½)] by exp(ψ t)."""
        z: Complexes = 0.5 + 1j * u.astype(complex)
        return self.jump_intensity * (self.moment(z) - 1 - z * self.mean_growth)

    def draw(self, rng: np.random.Generator, counts: Floats) -> Floats:
        """Rows for sums of `counts` draws of ln X: a mean and variance given which the sum is normal, and the sum."""
        owners = np.repeat(np.arange(counts.size), counts.astype(int))
        sums = np.bincount(owners, self.sample(rng, owners.size), counts.size)
        return np.array([sums, np.zeros_like(sums), sums], dtype=float)

    def _diffusion_guess(self, quotes: Sketch) -> dict[str, float]:
        """A start for the base that leaves some of the variance and the skew to the jumps."""
        guess = self.guess(0.9 * quotes.short_vol, 0.9 * quotes.long_vol)
        rho = math.copysign(min(5 * abs(quotes.skew), 0.7), quotes.skew or -1)
        name = (core := self.core)._correlation_parameter()
        return guess | ({name: rho} if name in self.params and getattr(core, name) == core.rho else {})

    @staticmethod
    def _typical_jump(quotes: Sketch, intensity: float, share: float) -> float:
        """The root mean square of ln X at which jumps supply this share of the quotes' variance."""
        return min(math.sqrt(quotes.short_vol * quotes.long_vol * share / intensity), 0.6)

    @property
    def label(self) -> str:
        return f"{self.base.label}_{super().label}"
