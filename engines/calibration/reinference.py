"""The forwards of an American chain, inferred again in each round of its fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.chain import Chain
from sv_models.market.cleaning.parity import reinfer_forwards

_FASTEST = 1.5


class Reinference:
    """Takes each expiry a share of the way to the forward and discount factor that parity now gives.

    The premiums depend on both, so this is an iteration. The share is the secant method's: above 1 while an expiry
    creeps one way, and halved when it swings back. The robust regression can jump between two answers for ever, and the
    halving then brings it to rest between them.
    """

    def __init__(self, chain: Chain) -> None:
        self._times = chain.expiries[0]
        self._shares, self._last = np.ones(self._times.size), np.zeros((2, self._times.size))

    def restart(self) -> None:
        """Forget the last move, because the premiums will come from another grid."""
        self._last[:] = 0

    def advance(self, chain: Chain, premiums: Floats) -> Chain:
        """The next round's chain, given the premiums of its `parity_pairs`."""
        target, firsts = reinfer_forwards(chain, premiums), np.unique(chain.expiries[1], return_index=True)[1]
        move = np.log([target.forward / chain.forward, target.discount / chain.discount])[:, firsts]
        ratio = (move * self._last).sum(axis=0) / ((self._last**2).sum(axis=0) + 1e-300)
        self._shares, self._last = np.minimum(self._shares / np.maximum(1 - ratio, 2 / 3), _FASTEST), move
        return self._towards(chain, target)

    def preview(self, chain: Chain, premiums: Floats) -> Chain:
        """Where other premiums would take the chain."""
        return self._towards(chain, reinfer_forwards(chain, premiums))

    def _towards(self, chain: Chain, target: Chain) -> Chain:
        if chain.parity_pairs is None or target.parity_pairs is None:
            return chain
        pairs = self._blend(chain.parity_pairs, target.parity_pairs)
        return replace(self._blend(chain, target), parity_pairs=pairs)

    def _blend(self, chain: Chain, target: Chain) -> Chain:
        share = np.interp(chain.time_to_expiry, self._times, self._shares)
        columns: dict[str, Any] = {
            name: getattr(chain, name) * (getattr(target, name) / getattr(chain, name)) ** share
            for name in ("forward", "discount", "implied_vol")
        }
        return replace(chain, **columns)
