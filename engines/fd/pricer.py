"""Prices and Greeks of a chain from its 2-D solves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.engine import Pricer
from sv_models.engines.factor.scales import typical_deviation
from sv_models.engines.fd.discretisation import Discretisation
from sv_models.engines.fd.planning import Job, least_intervals, plan_job, split
from sv_models.engines.fd.portfolio import Legs, Portfolio
from sv_models.engines.fd.readings import Reading, solve
from sv_models.engines.fd.repricing import reprice
from sv_models.engines.greeks import AGEING, BEND, SLOPE, TILT, VALUE, VEGA, Greeks, european_greeks
from sv_models.engines.schemes import BDF3
from sv_models.market.black import black_price
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_LEFT_OF_CORRECTION = 0.2
"""Exercise, barriers and dates make the error less than smooth, so that extrapolation may leave this much of it."""


class FdPricer(Pricer):
    """`boost` multiplies the sizes that the user fixed, and `premiums` is the `Portfolio`'s.

    Which legs are repriced is settled here, with the meshes, so that prices stay smooth in the parameters.
    """

    floor = 1e-8

    def __init__(
        self,
        engine: Discretisation,
        model: SVModel,
        chain: Chain,
        level: int,
        boost: float = 1.0,
        premiums: bool = False,
    ) -> None:
        dynamics = model.dynamics()
        self.chain, self.level, self.portfolio = chain, level, Portfolio(dynamics, chain, level, premiums)
        self.described = dynamics, chain
        # The kinks of L fall differently on each level's nodes. Other contracts are checked as uneven in any case.
        self.converges_slowly = bool(dynamics.leverage and chain.is_plain.any())
        market = black_price(chain.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call)
        share = market / chain.forward if engine.min_resolution else np.full(len(chain), np.nan)
        robust = engine.model_copy(update={"scheme": BDF3(), "coordinate": "log_spot"})

        def plan(legs: Legs, rise: int, settings: Discretisation = robust) -> Job:
            # Each rise doubles the nodes, so that it never lands on the mesh of the level that checks it.
            least = least_intervals(np.fmin.reduce(share[legs.rows]), engine.approach)
            return plan_job(settings, model, dynamics, legs, level + rise * math.log(2, 1.5), least, boost * 2**rise)

        # Time parts the expiries, and a leverage function the strikes too.
        approach = "per_expiry" if dynamics.factor.later and engine.approach == "single_sweep" else engine.approach
        approach = "per_option" if dynamics.leverage else approach
        jobs: list[Job] = []
        by_twin: dict[object, Job] = {}
        for part in (part for legs in self.portfolio.legs for part in split(legs, approach)):
            # An American's and its twin's errors cancel best on one mesh, unless a strong carry parts their kinks.
            twin = replace(part.claim, american=False, shadows_american=True), part.spots.tobytes()
            shared = by_twin.get(twin) if part.claim.shadows_american else None
            jobs.append(replace(shared, legs=part) if shared else plan(part, 0, engine))
            if part.claim.american and abs(part.claim.growth) < typical_deviation(dynamics.factor, part.times[0]):
                by_twin[twin] = jobs[-1]
        solved = list(zip(jobs, solve(dynamics, jobs, greeks=not premiums, test=engine.reprice), strict=True))
        if engine.reprice and not (dynamics.leverage or dynamics.factor.later):  # BDF3 would factorise at every step
            solved, self.repricings = reprice(dynamics, solved, plan, self.floor)
        self.jobs = [job for job, _ in solved]
        self._planned = model, [reading for _, reading in solved]

    def _readings(self, model: SVModel, greeks: bool) -> list[Reading]:
        return self._planned[1] if model is self._planned[0] else solve(model.dynamics(), self.jobs, greeks)

    def _sums(self, by_job: Sequence[Floats], on_forward: bool) -> Floats:
        """(quantity, contract) of one kind of claim, with derivatives in the spot times powers of the spot."""
        sums = np.zeros((6, len(self.chain)))
        for job, found in zip(self.jobs, by_job, strict=True):
            legs = job.legs
            if legs.claim.on_forward == on_forward:
                np.add.at(sums.T, legs.rows, (legs.weights * found * legs.spots ** np.c_[[0, 1, 2, 0, 0, 0]]).T)
        return sums

    def _by_parity(self) -> Floats:
        return self.chain.discount * (self.portfolio.bonds + self.portfolio.shares * self.chain.forward)

    def prices(self, model: SVModel) -> Floats:
        prices = self.portfolio.cash + self._by_parity()
        for job, reading in zip(self.jobs, self._readings(model, False), strict=True):
            np.add.at(prices, job.legs.rows, job.legs.weights * reading.values[VALUE])
        return prices

    def greeks(self, model: SVModel) -> Greeks:
        chain, values = self.chain, [reading.values for reading in self._readings(model, True)]
        forward = self._sums(values, on_forward=True)
        forward[VALUE] += self._by_parity()
        forward[SLOPE] += self.portfolio.shares * chain.discount * chain.forward
        plain, spot = european_greeks(chain, *forward), self._in_spot(values)
        return Greeks(
            plain.delta + spot[SLOPE],
            plain.gamma + spot[BEND],
            plain.vega + spot[VEGA],
            plain.theta - spot[AGEING],
            plain.min_variance_delta + spot[SLOPE] + spot[TILT],
        )

    def least_errors(self, model: SVModel) -> Floats:
        errors = _LEFT_OF_CORRECTION * np.abs(self._in_spot([r.corrections for r in self._readings(model, True)]))
        errors[TILT] += errors[SLOPE]
        return errors

    def _in_spot(self, by_job: Sequence[Floats]) -> Floats:
        return self._sums(by_job, False) / np.nan_to_num(self.chain.spot, nan=1.0) ** np.c_[[0, 1, 2, 0, 0, 1]]
