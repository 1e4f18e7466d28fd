"""Calibrating to calls and puts that early exercise or cash dividends set apart from plain Europeans.

The quotes are stripped of the model's own premiums, the European equivalents are fitted, and the premiums are computed
again on the 2-D engine, until they settle. Forwards that came from put-call parity are inferred again each time,
since parity holds only for the stripped prices.

In the money, a premium moves with the parameters as much as the European does, and the other way. The rounds would
then crawl, so each fit is told the premiums' slopes, which come from a coarse grid.
"""

from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.objective import Objective, Residuals
from sv_models.engines.calibration.problem import Problem
from sv_models.engines.calibration.search import Search
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, Pricer, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.vols import model_vols
from sv_models.market.chain import Chain
from sv_models.market.forwards import reinfer_forwards

_MOST_ROUNDS = 25
_MOST_EXPIRIES_TO_REFINE = 12
"""Each expiry takes its own solves, so beyond this a finer level takes minutes. The fit warns instead."""


class Premiums:
    """The rounds of one such fit. The Europeans are fitted on the engine's guide, if it has one."""

    def __init__(self, chain: Chain, engine: Engine, objective: Objective, search: Search) -> None:
        self.chain, self.engine, self.objective, self.search = chain, engine, objective, search
        self.fitter = engine.guide_engine() or engine
        self.values = np.zeros(len(chain))
        """The premiums that the search's chain is net of."""
        self._slopes = np.zeros((len(chain), len(search.space.names)))
        self._sloped_at = np.full(len(search.space.names), np.inf)

    def fit(self) -> None:
        """The premiums settle on coarse grids first. Each finer level then needs a round or two."""
        search, target = self.search, self.search.level
        spare = self.engine.spare_levels() if self.chain.expiries[0].size <= _MOST_EXPIRIES_TO_REFINE else 0
        search.explore(self._residuals(self.chain, self.values), self.fitter)
        self._settle(target - 2, target - 2)
        for level in range(target, target + spare + 1):
            self._settle(level, target - 2)
            search.check()
            if not worth_refining(self._check(level), search.tolerance, spare):
                break

    def _settle(self, level: int, slope_level: int) -> None:
        search = self.search
        for _ in range(_MOST_ROUNDS):
            before = search.point.chain.implied_vol
            self.chain, self.values = self._updated(self._compute(level))
            self._renew_slopes(slope_level)
            residuals = self._residuals(self.chain, self.values, search.point.x)
            search.polish(residuals, self.fitter)
            if np.sqrt(np.mean((residuals.chain.implied_vol - before) ** 2)) < 0.1 * max(
                vol_tolerance(level), search.tolerance
            ):
                return
        search.descent.converged = False
        search.descent.stop_reason = f"the early-exercise premiums had not settled after {_MOST_ROUNDS} rounds"

    def _compute(self, level: int, finer: bool = False) -> Floats:
        """The premiums of the quotes and then of the parity pairs, which share their solves."""
        pairs, model = self.chain.parity_pairs, self.search.point.model
        contracts = self.chain.joined(pairs) if pairs else self.chain
        premiums = self.engine.premiums(model, contracts, level, finer).prices(model)
        return premiums if contracts.dividends else np.maximum(premiums, 0)

    def _renew_slopes(self, level: int) -> None:
        """d premium / d coordinate over the European's vega, unless the last ones were taken close by."""
        point, space = self.search.point, self.search.space
        if np.abs(point.x - self._sloped_at).max() > 0.1:
            by_param = self.engine.premiums(point.model, self.chain, level).jacobian(point.model, space.names)[1]
            per_price = np.where(np.isnan(self.chain.price) | ~point.vols.resolved, 0, point.vols.per_price)
            self._slopes, self._sloped_at = by_param * per_price[:, None] * space.stretch(point.x), point.x

    def _updated(self, premiums: Floats) -> tuple[Chain, Floats]:
        return reinfer_forwards(self.chain, premiums[len(self.chain) :]), premiums[: len(self.chain)]

    def _residuals(self, chain: Chain, premiums: Floats, x: Floats | None = None) -> Residuals:
        """For premiums computed at x. A quote given as a vol is a European equivalent already."""
        stripped = model_vols(chain, np.nan_to_num(chain.price - premiums), Pricer.floor)
        vols = np.where(np.isnan(chain.price) | chain.is_plain, chain.implied_vol, stripped.vol)
        return Residuals(
            self.objective, replace(as_european(chain), implied_vol=vols), None if x is None else (self._slopes, x)
        )

    def _check(self, level: int) -> float:
        """The error in vol that is due to the premiums, which this adds to the search's own."""
        search, point = self.search, self.search.point
        residuals = self._residuals(*self._updated(self._compute(level, finer=True)), point.x)
        finer = Problem(search.space, residuals, self.fitter, search.level, self.fitter.guide_engine()).plan(point.x)
        change = np.abs((finer.vols.vol - finer.plan.market_vol) - (point.vols.vol - point.plan.market_vol))
        error = ERROR_PER_CHANGE * float((change * point.vols.resolved).max())
        search.vol_error += error
        search.shift = search.shift + search.distance_to_optimum(finer)
        return error
