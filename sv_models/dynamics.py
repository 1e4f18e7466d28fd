"""What a model, however wrapped, tells an engine.

dS/S = (r − q) dt + L(t, S) Σ σ_k(y_k, t) dW_k + jumps
dy_k = a_k(y_k, t) dt + b_k(y_k, t) dZ_k        corr(dW_k, dZ_k) = rho_k(t), and the factors are independent
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats
from sv_models.memo import by_identity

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
    mean_variance: float | None = None
    """E[v(y)] at the time of these coefficients, where a variance curve states it. It serves only to size grids."""
    curve_base: "Factor | None" = None
    """The factor by whose E[v] a variance curve has divided, and whose error in that mean it therefore has."""
    later: "Callable[[float], Factor] | None" = None
    """The factor with its coefficients as they are at a time in years, if they ever change."""
    breaks: Sequence[float] = ()
    """The increasing times at which they change abruptly, and others that part a burst into simple pieces."""
    first_unresolved: Callable[[Sequence[float], float], float | None] | None = None
    """From breaks and a horizon, about when a function of time first changes faster than those breaks allow for."""

    @property
    def label(self) -> str:
        return self.source.label

    def __repr__(self) -> str:
        return repr(self.source)

    def at(self, time: float) -> "Factor":
        """With the functions and `rho` of this time. Two times that give the very same object have the same ones."""
        return self.later(time) if self.later else self

    def throughout(self, change: "Callable[[Factor], Factor]") -> "Factor":
        """With a change made to it today and at every later time."""
        if self.later is None:
            return change(self)
        changed = by_identity(change, 64)
        return replace(change(self), later=lambda time: changed(self.at(time)))


@dataclass(frozen=True, eq=False)
class Rescaled:
    """A factor's `later`, where all that changes it from `base` is a gain on its variance.

    An engine that needs many times can then read the gains at once, and the functions once.
    """

    base: Factor
    gains: Callable[[tuple[float, ...]], Floats]
    means: Callable[[tuple[float, ...]], Floats]
    """Of the base's variance."""

    def __call__(self, time: float) -> Factor:
        factor, gain = self.base.at(time), float(self.gains((time,))[0])
        variance, vol = factor.variance, factor.volatility
        return replace(
            factor,
            variance=lambda y: gain * variance(y),
            volatility=None if vol is None else lambda y: math.sqrt(gain) * vol(y),
            mean_variance=gain * float(self.means((time,))[0]),
            curve_base=self.base,
            square_root=None,
            later=None,
        )


def magnus_times(start: float, end: float) -> tuple[float, float]:
    """The two Gauss points of a step, at which to read coefficients that change during it."""
    middle, offset = (start + end) / 2, (end - start) / math.sqrt(12)
    return middle - offset, middle + offset


def magnus_pair(early: Floats, late: Floats) -> list[Floats]:
    """From a generator at those times, constant ones for the step's two halves that are right to fourth order."""
    lean = (late - early) * (1 / math.sqrt(3) - 0.5)
    return [early - lean, late + lean]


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

    def doubts(self, horizon: float) -> list[str]:
        """Reasons not to trust it up to this time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Dynamics:
    """All that an engine reads of a model."""

    factors: tuple[Factor, ...]
    jumps: JumpLaw | None = None
    leverage: Leverage | None = None

    @property
    def is_steady(self) -> bool:
        """Whether nothing in it depends on the date."""
        return not (self.leverage or any(factor.later for factor in self.factors))

    @property
    def factor(self) -> Factor:
        """The only one, for an engine that takes no more."""
        (factor,) = self.factors
        return factor
