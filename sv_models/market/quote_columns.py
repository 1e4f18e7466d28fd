"""A model's prices beside the quotes, as the columns of a table."""

from typing import Any

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.chain import Chain
from sv_models.market.spreads import spread_vols
from sv_models.market.write import term_columns

_SCHEDULES = ("exercise_dates", "monitoring")


def quote_columns(chain: Chain, model_iv: Floats, model_price: Floats) -> dict[str, Any]:
    """The columns of `quotes.csv` that fits and pricings share."""
    columns: dict[str, Any] = {} if np.isnat(chain.expiry).all() else {"expiry": chain.expiry}
    columns |= {
        "time_to_expiry": chain.time_to_expiry,
        "strike": chain.strike,
        "type": np.where(chain.is_call, "call", "put"),
        "forward": chain.forward,
        "market_iv": chain.implied_vol,
        "model_iv": model_iv,
        "model_price": model_price,
        "discount": chain.discount,
    }
    if np.isfinite(chain.price).any():
        columns["market_price"] = chain.price
    if np.isfinite(chain.bid + chain.ask).any():
        columns |= {"bid": chain.bid, "ask": chain.ask}
        columns["bid_iv"], columns["ask_iv"] = spread_vols(chain)
    if not chain.is_plain.all():
        for name in ("exercise", "payoff", "barrier", "barrier_type", "rebate"):
            columns[name] = [getattr(terms, name) for terms in chain.terms]
    # A schedule may list thousands of dates, which belong in the input only.
    return columns | {name: cells for name, cells in term_columns(chain).items() if name not in _SCHEDULES}
