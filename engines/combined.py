"""One pricer for a chain whose parts have their own."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Bools, Floats
from sv_models.engines.engine import Pricer
from sv_models.engines.greeks import Greeks
from sv_models.model import SVModel


class Combined(Pricer):
    """Each part is a mask of contracts, and the pricer of those."""

    def __init__(self, parts: list[tuple[Bools, Pricer]]) -> None:
        self.parts, self.level = parts, parts[0][1].level
        self.floor = max(pricer.floor for _, pricer in parts)
        self.most_levels = min(pricer.most_levels for _, pricer in parts)
        self.least_claim = max(pricer.least_claim for _, pricer in parts)
        self.model_vol_error = max(pricer.model_vol_error for _, pricer in parts)

    def _gather(self, quantities: int, of: Callable[[Pricer], ArrayLike]) -> Floats:
        found = np.empty((quantities, self.parts[0][0].size))
        for rows, pricer in self.parts:
            found[:, rows] = of(pricer)
        return found

    def prices(self, model: SVModel) -> Floats:
        return self._gather(1, lambda pricer: pricer.prices(model))[0]

    def greeks(self, model: SVModel) -> Greeks:
        return Greeks(*self._gather(5, lambda pricer: list(vars(pricer.greeks(model)).values())))

    def least_errors(self, model: SVModel) -> Floats:
        return self._gather(6, lambda pricer: pricer.least_errors(model))
