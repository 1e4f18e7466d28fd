"""Calibrating to calls and puts that early exercise or cash dividends set apart from plain Europeans.

The quotes are stripped of the model's own premiums, the European equivalents are fitted, and the premiums are computed
again on the 2-D engine, until they settle. Forwards that came from put-call parity are inferred again each time,
since parity holds only for the stripped prices.
"""

from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.objective import Objective, Residuals
from sv_models.engines.calibration.problem import Problem
from sv_models.engines.calibration.search import Search
from sv_models.engines.doubts import ERROR_PER_CHANGE
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.european import as_european
from sv_models.engines.vols import model_vols
from sv_models.market.chain import Chain
from sv_models.market.forwards import reinfer_forwards

_MOST_ROUNDS = 25


class Premiums:
    """The rounds of one such fit. The Europeans are fitted on the engine's guide, if it has one."""

    def __init__(self, chain: Chain, engine: Engine, objective: Objective, search: Search) -> None:
        self.chain, self.engine, self.objective, self.search = chain, engine, objective, search
        self.fitter = engine.guide_engine() or engine
        self.values = np.zeros(len(chain))
        """The premiums that the search's chain is net of."""

    def fit(self) -> None:
        """The premiums settle on coarse grids first. Those of the accuracy asked for then need a round or two."""
        search, target = self.search, self.search.level
        search.explore(self._residuals(self.chain, self.values), self.fitter)
        level, settled = target - 2, False
        for _ in range(_MOST_ROUNDS):
            before = search.point.chain.implied_vol
            self.chain, self.values = self._updated(self._compute(level))
            residuals = self._residuals(self.chain, self.values)
            search.polish(residuals, self.fitter)
            settled = np.sqrt(np.mean((residuals.chain.implied_vol - before) ** 2)) < 0.1 * search.tolerance
            if settled and level == target:
                break
            if settled:
                level = target
        if not settled:
            search.descent.converged = False
            search.descent.stop_reason = f"the early-exercise premiums had not settled after {_MOST_ROUNDS} rounds"
        search.check()
        self._check(target)

    def _compute(self, level: int, finer: bool = False) -> Floats:
        """The premiums of the quotes and then of the parity pairs, which share their solves."""
        pairs = self.chain.parity_pairs
        contracts = self.chain.joined(pairs) if pairs else self.chain
        premiums = self.engine.premiums(self.search.point.model, contracts, level, finer)
        return premiums if contracts.dividends else np.maximum(premiums, 0)

    def _updated(self, premiums: Floats) -> tuple[Chain, Floats]:
        return reinfer_forwards(self.chain, premiums[len(self.chain) :]), premiums[: len(self.chain)]

    def _residuals(self, chain: Chain, premiums: Floats) -> Residuals:
        """A quote given as a vol is a European equivalent already."""
        stripped = model_vols(chain, np.nan_to_num(chain.price - premiums), Pricer.floor)
        vols = np.where(np.isnan(chain.price) | chain.is_plain, chain.implied_vol, stripped.vol)
        return Residuals(self.objective, replace(as_european(chain), implied_vol=vols))

    def _check(self, level: int) -> None:
        """Add the error of the premiums to that of the European prices."""
        search, point = self.search, self.search.point
        residuals = self._residuals(*self._updated(self._compute(level, finer=True)))
        finer = Problem(search.space, residuals, self.fitter, search.level, self.fitter.guide_engine()).plan(point.x)
        change = np.abs((finer.vols.vol - finer.plan.market_vol) - (point.vols.vol - point.plan.market_vol))
        search.vol_error += ERROR_PER_CHANGE * float((change * point.vols.resolved).max())
        search.shift = search.shift + search.distance_to_optimum(finer)
