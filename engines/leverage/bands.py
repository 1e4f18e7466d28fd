"""The range of vols that each quote allows."""

from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.engines.leverage.quote_noise import quote_noise
from sv_models.market.black import black_vols
from sv_models.market.chain import Chain

_LOCKED = 1e-6
"""A spread of less than this in vol is rounding, and counts as none."""
_NOISES_PER_BAND = 4.0
"""Normal noise passes this many standard deviations less than once in 10,000 quotes."""


@dataclass(frozen=True)
class Bands:
    """Vols by quote. `low` is 0 where there is no bid."""

    low: Floats
    middle: Floats
    high: Floats
    is_spread: Bools
    """Whether a band is a bid and an ask, and not a tolerance."""
    noise: Floats
    """Where it is a tolerance, the standard deviation of `middle` about a smooth smile; otherwise 0."""

    @property
    def half(self) -> Floats:
        """About half the width, even with no bid."""
        return self.high - self.middle

    def edges(self, share: float) -> tuple[Floats, Floats]:
        """This share of the way from the middle to each end."""
        return self.middle + share * (self.low - self.middle), self.middle + share * self.half

    def hold(self, vols: Floats, share: float = 1.0) -> Bools:
        """Which vols lie between those `edges`."""
        low, high = self.edges(share)
        return (low <= vols) & (vols <= high)

    def moved(self, by: Floats) -> "Bands":
        return replace(self, low=self.low + by, middle=self.middle + by, high=self.high + by)

    def select(self, rows: Ints) -> "Bands":
        return Bands(**{name: column[rows] for name, column in vars(self).items()})


def bands_of(chain: Chain, premium: Floats, tolerance: float, widen: bool) -> Bands:
    """From bid to ask, net of `premium`.

    A quote without them, or with the two locked, has `tolerance` either way, which may `widen` to cover its noise.
    """
    contract = chain.forward, chain.strike, chain.time_to_expiry, chain.is_call, chain.discount
    bid, ask = np.maximum(chain.bid - premium, chain.intrinsic), chain.ask - premium
    low, middle, high = (black_vols(prices, *contract).vol for prices in (bid, (bid + ask) / 2, ask))
    low[bid <= chain.intrinsic * (1 + 1e-9)] = 0
    quoted = (high - low > _LOCKED) & (middle > 0)
    noise = np.zeros(len(chain)) if quoted.all() else quote_noise(chain) * ~quoted
    half = np.maximum(tolerance, widen * _NOISES_PER_BAND * noise)
    return Bands(
        np.where(quoted, low, np.maximum(chain.implied_vol - half, 0)),
        np.where(quoted, middle, chain.implied_vol),
        np.where(quoted, high, chain.implied_vol + half),
        quoted,
        np.minimum(noise, half),
    )
