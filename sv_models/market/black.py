"""Black prices and implied vols.

The kernels work on the time value over the discounted √(FK), b(x, s) = e^(−x/2) N(s/2 − x/s) − e^(x/2) N(−s/2 − x/s),
with x = |ln(F/K)| and s = vol √T. It is the same for the call and the put, and keeps its digits far into the wings.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Floats, Ints
from sv_models.errors import InputError
from sv_models.kernels.jit import helper, kernel
from sv_models.market.coercion import check_alignment, numbers, require, sides

_ROOT_2 = math.sqrt(2)
_ROOT_2PI = math.sqrt(2 * math.pi)
_EPSILON = float(np.finfo(float).eps)


@helper
def _value(x: float, s: float, bound: float) -> float:
    if s <= 0:
        return 0.0
    near, far = (x / s - s / 2) / _ROOT_2, (x / s + s / 2) / _ROOT_2
    return max(0.5 * (bound * math.erfc(near) - math.erfc(far) / bound), 0.0)


@helper
def _slope(x: float, s: float) -> float:
    return math.exp(-0.5 * (x / s) ** 2 - s * s / 8) / _ROOT_2PI


@kernel("f8[::1](f8[::1], f8[::1])")
def time_values(log_moneyness: Floats, deviation: Floats) -> Floats:
    """b(x, s) for arrays of one length."""
    values = np.empty(deviation.size)
    for i in range(values.size):
        x = abs(log_moneyness[i])
        values[i] = _value(x, deviation[i], math.exp(-x / 2)) if deviation[i] == deviation[i] else math.nan
    return values


@kernel("UniTuple(f8[::1], 2)(f8[::1], f8[::1], f8[::1])")
def deviations(log_moneyness: Floats, values: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """The s with b(x, s) = value and ∂b/∂s there, or NaN if there is none. A guess of NaN is no guess.

    Halley's iteration on ln b, kept inside a bracket.
    """
    roots, slopes = np.empty(values.size), np.empty(values.size)
    for i in range(values.size):
        x, target = abs(log_moneyness[i]), values[i]
        bound = math.exp(-x / 2)
        s = slope = math.nan
        if 0 < target < bound:
            s = guess[i] if guess[i] > 0 else max(x / math.sqrt(-2 * math.log(target)), _ROOT_2PI * target)
            low, high = 0.0, math.inf
            for _ in range(200):
                value, slope = _value(x, s, bound), _slope(x, s)
                low, high = (s, high) if value < target else (low, s)
                bend = x * x / (s * s * s) - s / 4
                newton = math.log(target / value) * value / slope if value > 0 else math.nan
                step = newton / max(1 + 0.5 * newton * (bend - slope / value), 0.3)
                if abs(step) < 1e-5 * s and abs(step * bend) < 1e-3:
                    s, slope = s + step, slope * (1 + step * bend)
                    break
                s += step
                if not low < s < high:
                    s = 2 * low if high == math.inf else (low + high) / 2
        roots[i], slopes[i] = s, slope
    return roots, slopes


class VolStatus(IntEnum):
    """Whether a price has an implied vol."""

    OK = 0
    TOO_LOW = 1
    TOO_HIGH = 2
    UNIDENTIFIABLE = 3


@dataclass(frozen=True)
class BlackVols:
    """Implied vols, NaN where `status` is not OK. There `bound` is the no-arbitrage limit that the price meets."""

    vol: Floats
    status: Ints
    bound: Floats

    def explain(self, i: int) -> str:
        """Why entry `i` has no vol."""
        return {
            VolStatus.OK: "the price has a vol",
            VolStatus.TOO_LOW: f"the price is below the intrinsic value {self.bound[i]:.8g}",
            VolStatus.TOO_HIGH: f"the price is above the upper bound {self.bound[i]:.8g}",
            VolStatus.UNIDENTIFIABLE: f"the price is missing, or too near its bound {self.bound[i]:.8g} for a vol",
        }[VolStatus(self.status[i])]


def _columns(**arguments: ArrayLike) -> list[Floats]:
    """Flat arrays of one length. NaN stands for a missing number, and gives NaN."""
    arrays: dict[str, Any] = {
        name: (sides if name == "is_call" else numbers)(values, name) for name, values in arguments.items()
    }
    for name, values in arrays.items():
        if name in ("vol", "time"):
            require(name, values, ~((values < 0) | np.isinf(values)), "0 or more")
        elif name in ("forward", "strike", "discount"):
            require(name, values, ~((values <= 0) | np.isinf(values)), "positive")
    check_alignment(arguments)
    try:
        return [np.array(values, dtype=float).ravel() for values in np.broadcast_arrays(*arrays.values())]
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items() if values.size != 1)
        raise InputError(f"the arguments' shapes do not match: {shapes}") from None


def black_price(
    vol: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    is_call: ArrayLike,
    discount: ArrayLike = 1.0,
) -> Floats:
    """Present values, as a flat array."""
    sigma, f, k, t, call, df = _columns(
        vol=vol, forward=forward, strike=strike, time=time, is_call=is_call, discount=discount
    )
    return df * (
        np.maximum((2 * call - 1) * (f - k), 0) + np.sqrt(f * k) * time_values(np.log(f / k), sigma * np.sqrt(t))
    )


def black_vega(
    vol: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, discount: ArrayLike = 1.0
) -> Floats:
    """∂ price / ∂ vol, as a flat array."""
    sigma, f, k, t, df = _columns(vol=vol, forward=forward, strike=strike, time=time, discount=discount)
    total = np.maximum(sigma * sigma * t, 1e-200)
    return df * np.sqrt(f * k * t) * np.exp(-0.5 * np.log(f / k) ** 2 / total - total / 8) / _ROOT_2PI


def black_vols(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    is_call: ArrayLike,
    discount: ArrayLike = 1.0,
) -> BlackVols:
    """The vols of present values. A vol is unidentifiable if rounding the price would move it by 1e-6 of itself."""
    p, f, k, t, call, df = _columns(
        price=price, forward=forward, strike=strike, time=time, is_call=is_call, discount=discount
    )
    lower, upper = df * np.maximum((2 * call - 1) * (f - k), 0), df * np.where(call, f, k)
    unit = df * np.sqrt(f * k)
    s, slope = deviations(np.log(f / k), (p - lower) / unit, np.full_like(p, np.nan))
    rounding = 4 * _EPSILON * np.where(lower > 0, df * np.maximum(f, k), np.abs(p))
    status = np.select(
        [p < lower - rounding, p > upper + rounding, ~((1e-6 * s * slope * unit > rounding) & (t > 0))],
        [VolStatus.TOO_LOW, VolStatus.TOO_HIGH, VolStatus.UNIDENTIFIABLE],
        VolStatus.OK,
    )
    ok = status == VolStatus.OK
    bound = np.where(ok, np.nan, np.where(p > (lower + upper) / 2, upper, lower))
    return BlackVols(s / np.sqrt(np.where(ok, t, np.nan)), status, bound)
