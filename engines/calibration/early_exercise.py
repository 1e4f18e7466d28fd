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
from sv_models.engines.calibration.idle_calls import idle_calls
from sv_models.engines.calibration.objective import Objective, Residuals
from sv_models.engines.calibration.problem import Problem
from sv_models.engines.calibration.reinference import Reinference
from sv_models.engines.calibration.search import Search
from sv_models.engines.calibration.shift import measured_shift
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, Pricer, bump, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.vols import model_vols
from sv_models.market.chain import Chain

_MOST_ROUNDS = 25
_MOST_EXPIRIES_TO_REFINE = 12
"""Each expiry takes its own solves, so beyond this a finer level takes minutes. The fit warns instead."""
_BUMP = 0.01
"""An exercise boundary crosses the nodes one by one, and a smaller bump would measure that roughness, not the slope."""
_SLOPE_ERROR = 0.05
"""The share by which slopes from that bump on a coarse grid may be out."""


class Premiums:
    """The rounds of one such fit. The Europeans are fitted on the engine's guide, if it has one."""

    def __init__(self, chain: Chain, engine: Engine, objective: Objective, search: Search) -> None:
        self.chain, self.engine, self.objective, self.search = chain, engine, objective, search
        self.fitter = engine.guide_engine() or engine
        self.values = np.zeros(len(chain))
        """The premiums that the search's chain is net of."""
        self._forwards, self._coarse = Reinference(chain), search.level - 2
        self._many, self._rounds = chain.expiries[0].size > _MOST_EXPIRIES_TO_REFINE, 0
        self._slopes = np.zeros((len(chain), len(search.space.names)))
        self._slope_level, self._sloped_at = self._coarse, np.full(len(search.space.names), np.inf)

    def fit(self) -> None:
        """The premiums settle on coarse grids first. Each finer level then needs a round or two.

        A premium is a small part of a price, so one level below the accuracy's own is often enough.
        """
        search, target = self.search, self.search.level
        spare = self.engine.spare_levels()
        levels = range(target - 1, target + 1 + (0 if self._many else spare)) if spare else [target]
        search.explore(self._residuals(self.chain, self.values), self.fitter)
        self._settle(self._coarse, self._compute(self._coarse))
        if search.prior:
            search.approach_prior(search.point.plan.problem.residuals, self.fitter)
        premiums = self._compute(levels[0])
        for level in levels:
            if not self._many:  # along a flat valley, the coarsest slopes would put the optimum in the wrong place
                self._slope_level, self._sloped_at = min(level, target), np.full_like(self._sloped_at, np.inf)
            self._settle(level, premiums)
            search.check()
            premiums = self._compute(level, finer=True)
            error = self._check(*premiums)
            if search.vol_error <= search.tolerance or not worth_refining(error, search.tolerance / 2, len(levels)):
                break

    def _settle(self, level: int, premiums: list[Floats]) -> None:
        """Starting from these premiums at the present point."""
        search = self.search
        enough = 0.1 * (vol_tolerance(level) if level == self._coarse else search.tolerance)
        self._forwards.restart()
        for _ in range(_MOST_ROUNDS):
            before, (self.values, of_pairs) = search.point.chain.implied_vol, premiums
            self.chain = self._forwards.advance(self.chain, of_pairs)
            if self._rounds or not self._many:  # the first round moves far, and would only have them taken again
                self._renew_slopes()
            self._rounds += 1
            residuals = self._residuals(self.chain, self.values, search.point.x)
            search.polish(residuals, self.fitter)
            if np.sqrt(np.mean((residuals.chain.implied_vol - before) ** 2)) < enough:
                return
            premiums = self._compute(level)
        search.descent.converged = False
        search.descent.stop_reason = f"the early-exercise premiums had not settled after {_MOST_ROUNDS} rounds"

    def _compute(self, level: int, finer: bool = False) -> list[Floats]:
        """The premiums of the quotes and those of the parity pairs, which share their solves."""
        pairs, model = self.chain.parity_pairs, self.search.point.model
        contracts = self.chain.joined(pairs) if pairs else self.chain
        premiums, rows = np.zeros(len(contracts)), np.arange(len(contracts))
        if self.fitter is not self.engine:
            rows = rows[~idle_calls(model, contracts, self.fitter, 0.01 * self.search.tolerance)]
        if rows.size:
            pricer = self.engine.premiums(model, contracts.select(rows), level, finer)
            premiums[rows] = pricer.prices(model)
        return np.split(premiums if contracts.dividends else np.maximum(premiums, 0), [len(self.chain)])

    def _renew_slopes(self) -> None:
        """d premium / d coordinate over the European's vega, unless the last ones were taken close by."""
        point, space = self.search.point, self.search.space
        if np.abs(point.x - self._sloped_at).max() <= 0.1:
            return
        stripped = model_vols(self.chain, np.nan_to_num(self.chain.price - self.values), Pricer.floor)
        per_price = np.where(stripped.resolved & point.vols.resolved, stripped.per_price, 0)
        rows = np.flatnonzero(np.abs(self.values) * per_price > self.search.tolerance)
        self._slopes, self._sloped_at = np.zeros_like(self._slopes), point.x
        if rows.size:
            pricer = self.engine.premiums(point.model, self.chain.select(rows), self._slope_level)
            base, bumps = pricer.prices(point.model), (bump(point.model, name, _BUMP) for name in space.names)
            by_param = np.column_stack([(pricer.prices(moved) - base) / step for moved, step in bumps])
            self._slopes[rows] = by_param * per_price[rows, None] * space.stretch(point.x)

    def _residuals(self, chain: Chain, premiums: Floats, x: Floats | None = None) -> Residuals:
        """For premiums computed at x. A quote given as a vol is a European equivalent already."""
        stripped = model_vols(chain, np.nan_to_num(chain.price - premiums), Pricer.floor)
        vols = np.where(np.isnan(chain.price) | chain.is_plain, chain.implied_vol, stripped.vol)
        return Residuals(
            self.objective, replace(as_european(chain), implied_vol=vols), None if x is None else (self._slopes, x)
        )

    def _check(self, premiums: Floats, of_pairs: Floats) -> float:
        """The error in vol that these finer premiums show, which this adds to the search's own."""
        search, point = self.search, self.search.point
        chain = self._forwards.preview(self.chain, of_pairs)
        finer, untilted = (
            Problem(search.space, residuals, self.fitter, search.level, self.fitter.guide_engine()).plan(point.x)
            for residuals in (self._residuals(chain, premiums, point.x), self._residuals(chain, premiums))
        )
        change = np.abs((finer.vols.vol - finer.plan.market_vol) - (point.vols.vol - point.plan.market_vol))
        error = ERROR_PER_CHANGE * float((change * point.vols.resolved).max())
        search.vol_error += error
        search.shift = search.shift + measured_shift(search.descent, finer)
        search.shift += _SLOPE_ERROR * measured_shift(search.descent, untilted)
        return error
