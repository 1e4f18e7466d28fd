"""What a fit minimises."""

from typing import Literal

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.engines.vols import model_vols, prices_at
from sv_models.errors import InputError
from sv_models.market.black import black_vega
from sv_models.market.chain import Chain
from sv_models.settings import Settings


class Objective(Settings):
    """The sum of loss(√weight × error) over the quotes. The default is RMSE_IV, the paper's (31).

    Weights are scaled to a mean of 1 and price errors by the mean vega, so `loss_scale` is always a vol.
    """

    errors: Literal["vol", "price"] = "vol"
    weights: Literal["auto", "equal", "spread", "vega", "column"] = "auto"
    """`auto` is the chain's `weight` column if it has one. `spread` is 1 / spread², in the errors' own units. `vega`
    is the vega for vol errors, and 1 / vega² for price errors."""
    loss: Literal["squared", "huber", "soft_l1", "cauchy"] = "squared"
    loss_scale: float = Field(0.01, gt=0)
    """The error at which a robust loss departs from the square."""


class Residuals:
    """An objective on one chain, as residuals whose squares sum to it.

    A `tilt` (D, x0) says that the market vols themselves fall by D (x − x0) as the coordinates x leave x0.
    """

    def __init__(self, objective: Objective, chain: Chain, tilt: tuple[Floats, Floats] | None = None) -> None:
        self.objective, self.chain, self.tilt = objective, chain, tilt
        self.market_price = prices_at(chain, chain.implied_vol)
        self._market_vols: dict[float, Floats] = {}
        vega = self._vega(chain.implied_vol)
        weights = self._weights(vega)
        self.scale = np.sqrt(weights / weights.mean())
        self.count = int(np.count_nonzero(weights))
        if objective.errors == "price":
            self.scale /= np.sqrt(np.mean((self.scale * vega) ** 2))

    def market_vol(self, floor: float) -> Floats:
        """The vols to aim at. A quote below the engine's resolution is mapped as a model price is, to agree with it."""
        if floor not in self._market_vols:
            market = model_vols(self.chain, self.market_price, floor)
            self._market_vols[floor] = np.where(market.resolved, self.chain.implied_vol, market.vol)
        return self._market_vols[floor]

    def errors(self, vol: Floats, market_vol: Floats) -> tuple[Floats, Floats]:
        """The weighted errors of these model vols, and their derivatives in them."""
        if self.objective.errors == "vol":
            return self.scale * (vol - market_vol), self.scale
        return self.scale * (prices_at(self.chain, vol) - self.market_price), self.scale * self._vega(vol)

    def under_loss(self, errors: Floats) -> tuple[Floats, Floats]:
        """The residuals of these errors, and their derivatives in them."""
        if self.objective.loss == "squared":
            return errors, np.ones(errors.size)
        loss, rise, z = self._loss(errors)
        shrink = np.sqrt(loss / z)
        return errors * shrink, rise / shrink

    def rise(self, errors: Floats) -> Floats:
        """The slope of a robust loss in the squared error: 1 for a small error, and less for an outlier."""
        return self._loss(errors)[1]

    def _loss(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """A robust loss and its derivative at z, and z, the squared error in units of `loss_scale`."""
        z = np.maximum((errors / self.objective.loss_scale) ** 2, 1e-30)
        if self.objective.loss == "huber":
            return np.where(z < 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1)), z
        if self.objective.loss == "soft_l1":
            return 2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z), z
        return np.log1p(z), 1 / (1 + z), z

    def _vega(self, vol: Floats) -> Floats:
        c = self.chain
        return np.maximum(black_vega(vol, c.forward, c.strike, c.time_to_expiry, c.discount), 1e-9 * c.unit)

    def _weights(self, vega: Floats) -> Floats:
        chain, kind, in_vol = self.chain, self.objective.weights, self.objective.errors == "vol"
        if kind == "equal" or (kind == "auto" and np.isnan(chain.weight).all()):
            return np.ones(len(chain))
        if kind == "vega":
            return vega if in_vol else vega**-2
        if kind == "spread":
            spread = (chain.ask - chain.bid) / (vega if in_vol else 1)
            if not (np.all(spread >= 0) and np.median(spread) > 0):
                raise InputError("weights by spread need a bid and a higher ask for every quote")
            return np.maximum(spread, 0.1 * np.median(spread)) ** -2  # a locked market must not decide the fit alone
        if not (np.all(np.isfinite(chain.weight) & (chain.weight >= 0)) and chain.weight.any()):
            raise InputError("weights by column need a weight of 0 or more for every quote, and not all 0")
        return chain.weight
