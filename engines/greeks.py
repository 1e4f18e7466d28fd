"""The Greeks and their conventions, and what the minimum-variance delta takes from a model."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sv_models.arrays import Complexes, Floats
from sv_models.dynamics import Dynamics, Factor, JumpLaw
from sv_models.market.chain import Chain
from sv_models.memo import by_identity

VALUE, SLOPE, BEND, VEGA, AGEING, TILT = range(6)
"""What a PDE engine reads of a solution, in the order in which `european_greeks` takes them."""

_JUMP_SIZES = np.exp(0.02 * np.sinh(np.linspace(-7, 8.5, 776)))
"""From 2e-5 to 2e21, and closest together around 1."""


@dataclass(frozen=True)
class Greeks:
    """Derivatives of the present value, with the model's other parameters held.

    Delta and gamma are in the spot or the future (in the discounted forward if the chain has neither). Vega is per unit
    of today's instantaneous vol, √v0. Theta is per year of calendar time passing. The minimum-variance delta is
    d⟨V, S⟩ / d⟨S, S⟩ today, jumps included, and averaged over a random start as the others are.
    """

    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    min_variance_delta: Floats | float = math.nan


def european_greeks(
    chain: Chain,
    value: Floats,
    slope: Floats,
    bend: Floats,
    vega: Floats,
    ageing: Floats,
    tilt: Floats | float = math.nan,
) -> Greeks:
    """From V, F V_F, F² V_FF, vega, V_T with the forward and the discount factor held, and the `Hedge`'s tilt."""
    spot = underlying(chain)
    rate, growth = -np.log(chain.discount) / chain.time_to_expiry, np.log(chain.forward / spot) / chain.time_to_expiry
    rate_tilt, yield_tilt = (
        curve.rates[0] - curve.integral(chain.time_to_expiry) / chain.time_to_expiry if curve else 0.0
        for curve in (chain.rate_curve, chain.yield_curve)
    )
    carry = np.where(chain.on_future, 0.0, growth + rate_tilt - yield_tilt)
    theta = (rate + rate_tilt) * value - carry * slope - ageing
    return Greeks(slope / spot, bend / spot**2, vega, theta, (slope + tilt) / spot)


def underlying(chain: Chain) -> Floats:
    """That in which delta is taken."""
    return np.where(np.isnan(chain.spot), chain.forward * chain.discount, chain.spot)


class Hedge(NamedTuple):
    """What the minimum-variance delta takes from a model. S times its excess over delta is the tilt

        (Σ rho b σ L V_y + λ E[(V(S X) − V − S V_S (X − 1)) (X − 1)]) / D,    D = L² Σ σ² + λ E[(X − 1)²].

    Arrays follow the points of a factor's initial law. D varies only with those of the factor `lead`.
    """

    lead: int
    moves: list[Floats]
    """For each factor rho b σ L, which for the lead is over D."""
    per_variance: Floats
    """1 / D."""
    of_jumps: float
    """Their part of D."""
    doubt: str | None = None
    """Why there is no such delta. The arrays are then zero."""

    def moved(self, factor: Factor, index: int) -> tuple[Factor, float]:
        """The factor with its start moved a little along `moves`, away from its nearer limit, and the step taken."""
        (points, masses), moves, (low, high) = factor.initial_law, self.moves[index], factor.support
        usual = float(np.interp(factor.start, points, moves))
        inward = math.copysign(1, usual) * (1 if factor.start - low <= high - factor.start else -1)
        step = inward * 1e-6 * max(abs(factor.start), 1e-2) / max(abs(usual), 1e-3)
        return replace(factor, start=factor.start + step * usual, initial_law=(points + step * moves, masses)), step


def _hedge(dynamics: Dynamics) -> Hedge:
    factors = dynamics.factors
    random = [k for k, factor in enumerate(factors) if factor.initial_law[0].size > 1]
    lead, of_jumps = next(iter(random), 0), _jump_variance(dynamics.jumps) if dynamics.jumps else 0.0
    leverage = float(dynamics.leverage(0.0, np.ones(1))[0]) if dynamics.leverage else 1.0

    def terms(inset: float) -> tuple[list[Floats], Floats]:
        moves, variances = map(list, zip(*(_covariances(factor, inset) for factor in factors), strict=True))
        others = sum(own[0] for k, own in enumerate(variances) if k != lead)
        total = leverage**2 * (variances[lead] + others) + of_jumps
        moves[lead] = moves[lead] / total
        return [leverage * each for each in moves], 1 / total

    with np.errstate(all="ignore"):
        # Where the variance is zero the ratio is a limit, if it has one.
        (moves, per_variance), (further, _) = terms(1e-14), terms(1e-10)
        near, far = (np.abs(each[lead]) @ factors[lead].initial_law[1] for each in (moves, further))
    if len(random) > 1:
        doubt = "it is not worked out for two random starts"
    elif math.isnan(of_jumps):
        doubt = "the jumps have no finite variance, or too heavy a tail for it to be found"
    elif not (near <= 2 * far + 1e-3 and np.isfinite(per_variance).all()):
        doubt = "the spot's variance is zero today, while the factor still moves"
    else:
        return Hedge(lead, moves, per_variance, of_jumps)
    zeros = [np.zeros_like(each) for each in moves]
    return Hedge(lead, zeros, zeros[lead], 0.0, f"there is no minimum-variance delta: {doubt}")


hedge_of = by_identity(_hedge, 4)


def _covariances(factor: Factor, inset: float) -> tuple[Floats, Floats]:
    """rho b σ and σ² at each start, or just beside one at which σ is zero."""
    y, high = factor.initial_law[0], factor.support[1]
    y = np.where(factor.variance(y) > 0, y, y + np.where(y < high, inset, -inset) * np.maximum(np.abs(y), 1))
    variance = factor.variance(y) + np.full(y.size, 1e-200)
    vol = factor.volatility(y) if factor.volatility else np.sqrt(variance)
    return factor.rho * factor.diffusion(y) * vol + 0 * y, variance


def jump_masses(law: JumpLaw) -> tuple[Floats, Floats]:
    """Sizes X and the jumps a year at each, from the second differences of the law's options."""
    x, gap = _JUMP_SIZES, np.diff(_JUMP_SIZES)
    puts, calls = (np.diff(law.option(x, np.full(x.size, side))) / gap for side in (False, True))
    masses = np.where(x < 1, np.diff(puts, prepend=0, append=1), np.diff(calls, prepend=-1, append=0))
    return x, law.jump_intensity * masses


def jump_tilt(law: JumpLaw, u: Floats) -> Complexes:
    """The jumps' term in the tilt times D, over V, for V = S^z at z = ½ + iu."""
    shifted: Any = u - 1j
    return law.exponent(shifted) - law.exponent(u) - (0.5 + 1j * u) * _jump_variance(law)


def _jump_variance(law: JumpLaw) -> float:
    """λ E[(X − 1)²], or NaN unless the law's options confirm it: its moments are promised only up to the first."""
    (x, masses), square = jump_masses(law), np.array([-1.5j])
    with np.errstate(all="ignore"):
        variance = float(law.exponent(square)[0].real)
    return variance if abs(masses @ (x - 1) ** 2 - variance) <= 0.01 * variance + 1e-7 < math.inf else math.nan
