"""Simulated paths of the factors and the spot, for any model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.factor.coefficients import generator, singular_limits, spot_vol


class Shocks(NamedTuple):
    """One step's randomness: Brownian increments, with a row for each factor, and the rows of `JumpModel.draw`."""

    factor: Floats
    spot: Floats
    jumps: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, dynamics: Dynamics, dt: float, size: int) -> "Shocks":
        """For a step of `dt` years."""
        law, normals = dynamics.jumps, rng.standard_normal((len(dynamics.factors) + 1, size)) * math.sqrt(dt)
        return cls(
            normals[:-1],
            normals[-1],
            law.draw(rng, rng.poisson(law.jump_intensity * dt, size).astype(float)) if law else np.zeros(3),
        )

    def then(self, later: "Shocks") -> "Shocks":
        """The shocks of the two steps taken as one."""
        return Shocks(*(a + b for a, b in zip(self, later, strict=True)))


class Paths:
    """X is the log of the spot over its forward.

    Given the factors' paths and the number of jumps, X is normal with `mean` and `variance`, so that a European's
    expectation is Black's formula. `x` is one draw from that law, for barriers. Under a leverage the vol depends on
    `x`, so the law is only that of the last step.
    """

    def __init__(self, dynamics: Dynamics, starts: Sequence[Floats]) -> None:
        self.dynamics, self.supports = dynamics, [_safe_support(factor) for factor in dynamics.factors]
        self.y = [np.clip(start, *support) for start, support in zip(starts, self.supports, strict=True)]
        self.mean, self.variance, self.x = np.zeros((3, starts[0].size))
        self.before_jumps, self.step_variance = self.x, self.variance
        self.time, self.heavy_tail = 0.0, False
        """Whether the spot has risen with its vol at any time so far."""

    def advance(self, dt: float, shocks: Shocks) -> None:
        """One step, of weak order 1."""
        middle, parts = self.time + dt / 2, []
        for k, factor in enumerate(factor.at(middle) for factor in self.dynamics.factors):
            self.y[k], *part = _factor_step(factor, self.y[k], self.supports[k], dt, shocks.factor[k])
            self.heavy_tail |= factor.rho > 0 or factor.volatility is not None
            parts.append(part)
        along, explained, apart, self.step_variance = parts[0] if len(parts) == 1 else np.sum(parts, axis=0)
        if leverage := self.dynamics.leverage:
            scale = leverage(middle, np.exp(self.x))
            along, explained, apart = scale * along, scale**2 * explained, scale**2 * apart
            self.mean, self.variance, self.step_variance = self.x, np.zeros_like(apart), scale**2 * self.step_variance

        move = along - (explained + apart) / 2
        if jumps := self.dynamics.jumps:
            move -= jumps.jump_intensity * jumps.mean_growth * dt
        self.time, self.mean, self.variance = self.time + dt, self.mean + move, self.variance + apart
        self.x = self.before_jumps = self.x + move + np.sqrt(apart / dt) * shocks.spot
        if jumps:
            self.mean += shocks.jumps[0]
            self.variance += shocks.jumps[1]
            self.x = self.x + shocks.jumps[2]


def _factor_step(
    factor: Factor, y: Floats, support: tuple[float, float], dt: float, shock: Floats
) -> tuple[Floats, ...]:
    """The next y; the move of X that comes with it, and its variance; the variance apart from it; and the whole."""
    (low, high), rho = support, factor.rho
    drift, nudge = factor.drift(y), 1e-6 * np.abs(y) + 1e-9
    if high < math.inf:
        nudge = np.where(y + nudge > high, -nudge, nudge)
    decay = np.clip((factor.drift(y + nudge) - drift) / nudge * dt, -1e9, 1) - 1e-12
    expected = np.clip(y + drift * dt * np.expm1(decay) / decay, low, high)  # exact for a linear drift
    middle = (y + expected) / 2
    spread = factor.diffusion(middle) * math.sqrt(dt)
    innovation = shock / math.sqrt(dt)
    if low > -math.inf or high < math.inf:
        sign, room = np.where(spread < 0, -1, 1), expected - low
        if high < math.inf:  # the step is kept from the nearer limit
            sign, room = np.where(high - expected < room, -sign, sign), np.minimum(high - expected, room)
        innovation = sign * _keep_positive(sign * innovation, spread / (room + 1e-100))
    after = np.clip(expected + spread * innovation, low, high)

    whole = np.broadcast_to(factor.variance(middle) * dt, y.shape)
    apart = np.broadcast_to((1 - rho**2) * (factor.variance(y) + factor.variance(after)) * (dt / 2), y.shape)
    return after, rho * spot_vol(factor, middle, whole) * innovation, rho**2 * whole, apart, whole


def _safe_support(factor: Factor) -> tuple[float, float]:
    """The support, drawn in from a limit at which a function is undefined: a step, unlike the factor, may end there."""
    (low, high), singular = factor.support, singular_limits(factor)
    inset = 1e-9 * min(high - low, 1)
    for limit in singular:
        generator(factor, np.sort([limit, limit + (inset if limit == low else -inset)]))  # raises if it is reached
    return low + inset * (low in singular), high - inset * (high in singular)


def _keep_positive(normal: Floats, ratio: Floats) -> Floats:
    """A variable of mean 0 and variance 1 that stays above −1 / |ratio|: Andersen's quadratic-exponential scheme."""
    psi = ratio**2
    tame = np.minimum(psi, 1.5)
    root = np.sqrt(2 - tame + np.sqrt(2 * (2 - tame)))  # Andersen's b √psi, which is finite as psi → 0
    result = (2 * root * normal + np.sqrt(tame) * (normal**2 - 1)) / (tame + root**2)
    wild = np.flatnonzero(psi > 1.5)
    stay = 2 / (psi[wild] + 1)
    result[wild] = (np.maximum(np.log(stay / ndtr(-normal[wild])), 0) / stay - 1) / np.sqrt(psi[wild])
    return result
