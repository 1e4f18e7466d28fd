"""Implied vols of an engine's prices, continued smoothly below what the engine resolves."""

import math
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.kernels.jit import kernel
from sv_models.kernels.slices import in_slices
from sv_models.market.black import deviations, time_values
from sv_models.market.chain import Chain


@dataclass(frozen=True)
class ModelVols:
    """Vols and their derivatives in the price. Where a price is not `resolved`, the vol is only an upper bound."""

    vol: Floats
    per_price: Floats
    resolved: Bools

    def change_to(self, other: "ModelVols") -> Floats:
        """How far each vol is from the other's, or 0 where both are only bounds."""
        return np.abs(other.vol - self.vol) * (self.resolved | other.resolved)


def model_vols(chain: Chain, prices: Floats, floor: float, guess: Floats | None = None) -> ModelVols:
    """Every finite price gets a finite vol that rises with it, so an optimizer gains nothing by breaking a quote.

    A time value below `floor` (in `Chain.unit`) is first mapped into (floor / 2, floor), with a continuous slope.
    """
    k, time, unit = chain.log_moneyness, chain.time_to_expiry, chain.unit
    guess = chain.implied_vol if guess is None else guess
    rows, resolved = _time_values(prices, chain.intrinsic, unit, k, time, guess, floor)
    deviation, slope = shared_deviations(k, rows[0], rows[1])
    return ModelVols(deviation / rows[2], rows[3] / slope, resolved)


_COLUMN = "Array(f8, 1, 'A', readonly=True), "


@kernel(f"Tuple((f8[:, ::1], b1[::1]))({_COLUMN * 6} f8)")
def _time_values(
    prices: Floats, intrinsic: Floats, unit: Floats, log_moneyness: Floats, time: Floats, guess: Floats, floor: float
) -> tuple[Floats, Bools]:
    """Rows of the value to invert, a guess at vol √T, √T, and d value / d price over √T; and which are resolved."""
    rows, resolved = np.empty((4, prices.size)), np.empty(prices.size, np.bool_)
    for q in range(prices.size):
        value, root_time, gain = (prices[q] - intrinsic[q]) / unit[q], math.sqrt(time[q]), 1.0
        bound = math.exp(-0.5 * abs(log_moneyness[q]))
        least, most = min(floor, 1e-3 * bound), bound * (1 - 1e-9)
        resolved[q] = least <= value <= most
        if value < least:
            squeeze = 1 / (3 - 2 * value / least)
            value, gain = least * (1 + squeeze) / 2, squeeze**2
        elif value > most:
            value, gain = most, 0.0
        rows[0, q], rows[1, q] = value, guess[q] * root_time
        rows[2, q], rows[3, q] = root_time, gain / (root_time * unit[q])
    return rows, resolved


def prices_at(chain: Chain, vols: Floats) -> Floats:
    """Black's prices of the chain's contracts."""
    return chain.intrinsic + chain.unit * time_values(chain.log_moneyness, vols * np.sqrt(chain.time_to_expiry))


def shared_deviations(log_moneyness: Floats, values: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """Black's `deviations`, on several threads if there are many."""
    parts = in_slices(lambda rows: deviations(log_moneyness[rows], values[rows], guess[rows]), values.size, 2e-7)
    return (
        parts[0] if len(parts) == 1 else (np.concatenate([s for s, _ in parts]), np.concatenate([d for _, d in parts]))
    )


def rmse(vols: Floats, market: Floats) -> float:
    """RMSE_IV: unweighted, over every quote, and against the market's vols as they were given."""
    errors = vols - market
    return float(np.sqrt(errors @ errors / errors.size))


def only_bounds(vols: Floats, resolved: Bools, market: Floats) -> Bools:
    """Where the market's vol is under the bound on the model's, so that the two may agree for all that is known."""
    return ~resolved & (market < vols)
