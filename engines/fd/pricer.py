"""Prices and Greeks of a chain from its 2-D solves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.engine import Pricer
from sv_models.engines.fd.claims import FORWARD_PUT
from sv_models.engines.fd.jobs import Job, least_intervals, plan_job, split
from sv_models.engines.fd.portfolio import Legs, Portfolio
from sv_models.engines.fd.readings import AGEING, BEND, LOWEST, SLOPE, VALUE, VEGA, solve
from sv_models.engines.fd.repricing import reprice
from sv_models.engines.greeks import Greeks, european_greeks
from sv_models.engines.schemes import BDF3
from sv_models.market.black import black_price
from sv_models.market.chain import Chain
from sv_models.model import SVModel

if TYPE_CHECKING:
    from sv_models.engines.fd.engine import FiniteDifference


class FdPricer(Pricer):
    """`boost` multiplies the sizes that the user fixed, and `premiums` is the `Portfolio`'s.

    Which legs are repriced is settled here, with the meshes, so that prices stay smooth in the parameters.
    """

    floor = 1e-8

    def __init__(
        self,
        engine: FiniteDifference,
        model: SVModel,
        chain: Chain,
        level: int,
        boost: float = 1.0,
        premiums: bool = False,
    ) -> None:
        self.chain, self.portfolio = chain, Portfolio(chain, level, premiums)
        market = black_price(chain.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call)
        share = market / chain.forward if engine.min_resolution else np.full(len(chain), np.nan)
        robust = engine.model_copy(update={"scheme": BDF3(), "coordinate": "log_spot"})

        def plan(legs: Legs, rise: int, settings: FiniteDifference = robust) -> Job:
            # Each rise doubles the nodes, so that it never lands on the mesh of the level that checks it.
            least = least_intervals(np.fmin.reduce(share[legs.rows]), engine.approach)
            return plan_job(settings, model, legs, level + rise * math.log(2, 1.5), least, boost * 2**rise)

        jobs = [plan(part, 0, engine) for legs in self.portfolio.legs for part in split(legs, engine.approach)]
        solved = list(zip(jobs, solve(model, jobs, test=engine.reprice), strict=True))
        if engine.reprice:
            solved, self.repricings = reprice(model, solved, plan, self.floor)
        self.jobs = [job for job, _ in solved]
        self._known = model, self._prices([reading for _, reading in solved])

    def _prices(self, readings: Sequence[Floats]) -> Floats:
        chain = self.chain
        prices = self.portfolio.cash + self.portfolio.forward * chain.discount * (chain.forward - chain.strike)
        for job, reading in zip(self.jobs, readings, strict=True):
            np.add.at(prices, job.legs.rows, job.legs.weights * reading[VALUE])
        return prices

    def prices(self, model: SVModel) -> Floats:
        if self._known[0] is not model:
            self._known = model, self._prices(solve(model, self.jobs))
        return self._known[1]

    def greeks(self, model: SVModel) -> Greeks:
        chain, held = self.chain, self.portfolio.forward * self.chain.discount
        forward, spot = np.zeros((2, LOWEST, len(chain)))
        forward[VALUE], forward[SLOPE] = held * (chain.forward - chain.strike), held * chain.forward
        for job, reading in zip(self.jobs, solve(model, self.jobs, greeks=True), strict=True):
            legs = job.legs
            scaled = legs.weights * reading[:LOWEST] * legs.spots ** np.array([0, 1, 2, 0, 0])[:, None]
            np.add.at((forward if legs.claim == FORWARD_PUT else spot).T, legs.rows, scaled.T)
        plain, level = european_greeks(chain, *forward), np.nan_to_num(chain.spot, nan=1.0)
        return Greeks(
            plain.delta + spot[SLOPE] / level,
            plain.gamma + spot[BEND] / level**2,
            plain.vega + spot[VEGA],
            plain.theta - spot[AGEING],
        )
