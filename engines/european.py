"""The plain European twins of other contracts."""

from dataclasses import replace

import numpy as np

from sv_models.market.chain import Chain
from sv_models.market.terms import EUROPEAN


def as_european(chain: Chain) -> Chain:
    """The same strikes, expiries and forwards, with no early exercise, barriers or cash dividends."""
    return replace(chain, terms=np.full(len(chain), EUROPEAN), dividends=(), parity_pairs=None)
