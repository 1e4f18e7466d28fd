"""Where on its smile each quote lies."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.market.chain import Chain


def money_vols(chain: Chain) -> Floats:
    """For each quote, the market's vol at the forward of its expiry, or at the nearest strike."""
    (times, expiry), x = chain.expiries, np.clip(-chain.log_moneyness, -10, 10)
    places = 32 * expiry + x  # the smiles laid end to end
    order = np.argsort(places, kind="stable")
    places, first = places[order], np.searchsorted(expiry[order], np.arange(times.size + 1))
    money = np.clip(32 * np.arange(times.size), places[first[:-1]], places[first[1:] - 1])
    return np.interp(money, places, chain.implied_vol[order])[expiry]


def deviations(chain: Chain) -> Floats:
    """ln(K/F) in standard deviations, at the money's vol."""
    return -chain.log_moneyness / (money_vols(chain) * np.sqrt(chain.time_to_expiry))


def zones(chain: Chain) -> tuple[Bools, Bools, Bools]:
    """The quotes more than a standard deviation below the forward, those within one, and those above."""
    z = deviations(chain)
    return z < -1, np.abs(z) <= 1, z > 1
