"""What a model, however wrapped, tells an engine.

dS/S = (r − q) dt + L(t, S) Σ σ_k(y_k, t) dW_k + jumps
dy_k = a_k(y_k, t) dt + b_k(y_k, t) dZ_k        corr(dW_k, dZ_k) = rho_k(t), and the factors are independent
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats

Function = Callable[[Floats], Floats]


class Source(Protocol):
    """The model that is described, for messages."""

    @property
    def label(self) -> str: ...


class SquareRoot(NamedTuple):
    """dv = kappa (v_bar − v) dt + xi √v dZ, whose transform has a formula."""

    kappa: float
    v_bar: float
    xi: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Factor:
    """One factor, with its coefficients as they are today."""

    source: Source
    drift: Function
    diffusion: Function
    variance: Function
    volatility: Function | None
    """The spot's vol with its sign, or None if it is the positive root of `variance`."""
    rho: float
    support: tuple[float, float]
    start: float
    """Today's value, or the median of `initial_law`."""
    initial_law: tuple[Floats, Floats]
    """Increasing points and their masses."""
    square_root: SquareRoot | None = None
    feller_ratio: float | None = None
    later: "Callable[[float], Factor] | None" = None
    """The factor with its coefficients as they are at a time in years, if they ever change."""
    breaks: tuple[float, ...] = ()
    """The times at which they change abruptly."""

    @property
    def label(self) -> str:
        return self.source.label

    def __repr__(self) -> str:
        return repr(self.source)

    def at(self, time: float) -> "Factor":
        """With the functions and `rho` of this time."""
        return self.later(time) if self.later else self


class JumpLaw(Protocol):
    """The spot is multiplied by a random X at Poisson times, and its drift compensates. `JumpModel` has the methods."""

    @property
    def jump_intensity(self) -> float: ...

    @property
    def mean_growth(self) -> float: ...

    @property
    def mean_square(self) -> float: ...

    @property
    def smoothness(self) -> float: ...

    def exponent(self, u: Floats) -> Complexes: ...

    def option(self, strike: Floats, is_call: Bools) -> Floats: ...

    def draw(self, rng: np.random.Generator, counts: Floats) -> Floats: ...


class Leverage(Protocol):
    """L, which multiplies the spot's vol."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which it changes abruptly."""

    def __call__(self, time: float, moneyness: Floats) -> Floats:
        """At spots that are these multiples of that time's forward."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Dynamics:
    """All that an engine reads of a model."""

    factors: tuple[Factor, ...]
    jumps: JumpLaw | None = None
    leverage: Leverage | None = None

    @property
    def factor(self) -> Factor:
        """The only one, for an engine that takes no more."""
        (factor,) = self.factors
        return factor
