"""Implied vols of an engine's prices, continued smoothly below what the engine resolves."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Bools, Floats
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
    values, root_time = (prices - chain.intrinsic) / chain.unit, np.sqrt(chain.time_to_expiry)
    bound = np.exp(-0.5 * np.abs(chain.log_moneyness))
    floors, ceilings = np.minimum(floor, 1e-3 * bound), bound * (1 - 1e-9)
    resolved = (values >= floors) & (values <= ceilings)
    gain: Floats | float = 1.0
    if not resolved.all():
        squeeze = 1 / (3 - 2 * np.minimum(values / floors, 1))
        gain = squeeze**2 * (values <= ceilings)
        values = np.where(values < floors, floors * (1 + squeeze) / 2, np.minimum(values, ceilings))
    deviation, slope = shared_deviations(
        chain.log_moneyness, values, (chain.implied_vol if guess is None else guess) * root_time
    )
    return ModelVols(deviation / root_time, gain / (slope * root_time * chain.unit), resolved)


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
