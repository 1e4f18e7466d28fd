"""A chain's bids and asks as vols."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.black import black_price, black_vols
from sv_models.market.chain import Chain


def spread_vols(chain: Chain) -> tuple[Floats, Floats]:
    """The bids' vols and the asks', on the footing of `chain.implied_vol`: net of any early-exercise premium."""
    contract = chain.forward, chain.strike, chain.time_to_expiry, chain.is_call, chain.discount
    premium = np.nan_to_num(chain.price - black_price(chain.implied_vol, *contract))
    has_vol = chain.is_plain | np.isfinite(chain.implied_vol)
    bid, ask = (black_vols(prices - premium, *contract).vol for prices in (chain.bid, chain.ask))
    return np.where(has_vol, bid, np.nan), np.where(has_vol, ask, np.nan)
