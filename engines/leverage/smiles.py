"""A chain's quotes, expiry by expiry."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.market.chain import Chain


class Smile(NamedTuple):
    rows: Ints
    """Of the chain, by increasing strike."""
    places: Floats
    """asinh of the standard deviations from the forward, in which a smile's features have about one width."""
    at_the_money: float


def smiles(chain: Chain) -> Iterator[Smile]:
    """From the first expiry to the last."""
    times, expiry = chain.expiries
    order = np.lexsort((-chain.log_moneyness, expiry))
    for time, rows in zip(times, np.split(order, np.cumsum(np.bincount(expiry))[:-1]), strict=True):
        strikes = -chain.log_moneyness[rows]
        at_the_money = float(np.interp(0, strikes, chain.implied_vol[rows]))
        yield Smile(rows, np.arcsinh(strikes / (at_the_money * np.sqrt(time))), at_the_money)
