"""Prices and Greeks of a chain from its 2-D solves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.engine import Pricer
from sv_models.engines.factor.axis import reading_weights, vega_weights
from sv_models.engines.fd.claims import FORWARD_PUT, Legs, decompose
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.jobs import Job, least_intervals, plan_job, split
from sv_models.engines.fd.payoffs import intrinsic
from sv_models.engines.fd.solver import Mesh, march
from sv_models.engines.greeks import Greeks, european_greeks
from sv_models.engines.schemes import BDF3
from sv_models.market.black import black_price
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.threads import parallel_map

if TYPE_CHECKING:
    from sv_models.engines.fd.engine import FiniteDifference

_VALUE, _SLOPE, _BEND, _VEGA, _AGEING, _LOWEST = range(6)
_REPRICINGS = 3
_MOST_REPRICING_NODES = 60_000


class FdPricer(Pricer):
    """Solves run on the thread pool, the largest first."""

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
        self.chain, self.portfolio = chain, decompose(chain, level, premiums)
        market = black_price(chain.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call)
        share = market / chain.forward if engine.min_resolution else np.full(len(chain), np.nan)

        def plan(engine: FiniteDifference, legs: Legs, rise: int = 0) -> Job:
            least = least_intervals(np.fmin.reduce(share[legs.rows]), engine.approach)
            # Each rise doubles the nodes, so that it never lands on the mesh of the level that checks it.
            return plan_job(engine, model, legs, level + rise * math.log(2, 1.5), least, boost * 2**rise)

        self.jobs = [plan(engine, part) for legs in self.portfolio.legs for part in split(legs, engine.approach)]
        readings = _solve(model, self.jobs, test=engine.reprice)

        # The paper's hybrid engine (§3). Which legs it takes over is settled here, so that the prices stay smooth.
        robust = engine.model_copy(update={"scheme": BDF3(), "coordinate": "log_spot"})
        settled: list[tuple[Job, Floats]] = []
        pending = list(zip(self.jobs, readings, strict=True))
        for rise in range(_REPRICINGS if engine.reprice else 0):
            again = []
            for job, reading in pending:
                failed = self._fails(job.legs, reading)
                jobs = [
                    plan(robust, part, rise) for part in split(job.legs.select(np.flatnonzero(failed)), "per_expiry")
                ]
                if any(j.meshes[0][0].s.size * j.meshes[0][0].y.size > _MOST_REPRICING_NODES for j in jobs):
                    failed[:], jobs = False, []
                again += jobs
                if not failed.all():
                    settled.append(
                        (Job(job.legs.select(np.flatnonzero(~failed)), job.scheme, job.meshes), reading[:, ~failed])
                    )
            self.repricings += len(again)
            pending = list(zip(again, _solve(model, again, test=True), strict=True))
        self.jobs, readings = [job for job, _ in settled + pending], [reading for _, reading in settled + pending]
        self._known = model, self._prices(readings)

    def _fails(self, legs: Legs, reading: Floats) -> Bools:
        """Whether a value, or one near it, is negative by more than 1% of the option's own, and beyond mere noise."""
        if legs.claim != FORWARD_PUT:
            return np.zeros(legs.rows.size, dtype=bool)
        value = reading[_VALUE] - intrinsic(FORWARD_PUT, legs.spots)
        return ~(np.minimum(value, reading[_LOWEST]) >= -np.maximum(0.01 * value, self.floor))

    def _prices(self, readings: Sequence[Floats]) -> Floats:
        chain = self.chain
        prices = self.portfolio.cash + self.portfolio.forward * chain.discount * (chain.forward - chain.strike)
        for job, reading in zip(self.jobs, readings, strict=True):
            np.add.at(prices, job.legs.rows, job.legs.weights * reading[_VALUE])
        return prices

    def prices(self, model: SVModel) -> Floats:
        if self._known[0] is not model:
            self._known = model, self._prices(_solve(model, self.jobs))
        return self._known[1]

    def greeks(self, model: SVModel) -> Greeks:
        chain, held = self.chain, self.portfolio.forward * self.chain.discount
        forward, spot = np.zeros((2, _LOWEST, len(chain)))
        forward[_VALUE], forward[_SLOPE] = held * (chain.forward - chain.strike), held * chain.forward
        for job, reading in zip(self.jobs, _solve(model, self.jobs, greeks=True), strict=True):
            legs = job.legs
            scaled = legs.weights * reading[:_LOWEST] * legs.spots ** np.array([0, 1, 2, 0, 0])[:, None]
            np.add.at((forward if legs.claim == FORWARD_PUT else spot).T, legs.rows, scaled.T)
        plain, level = european_greeks(chain, *forward), np.nan_to_num(chain.spot, nan=1.0)
        return Greeks(
            plain.delta + spot[_SLOPE] / level,
            plain.gamma + spot[_BEND] / level**2,
            plain.vega + spot[_VEGA],
            plain.theta - spot[_AGEING],
        )


def _solve(model: SVModel, jobs: Sequence[Job], greeks: bool = False, test: bool = False) -> list[Floats]:
    """For each job, the extrapolated (quantity, leg)."""
    tasks = sorted(
        ((j, m) for j, job in enumerate(jobs) for m in range(len(job.meshes))),
        key=lambda t: -jobs[t[0]].meshes[t[1]][0].work,
    )

    def read(task: tuple[int, int]) -> Floats:
        job = jobs[task[0]]
        return _read(model, job, job.meshes[task[1]][0], greeks, test and task[1] == 0)

    found = dict(zip(tasks, parallel_map(read, tasks), strict=True))
    readings = []
    for j, job in enumerate(jobs):
        reading = sum(weight * found[j, m] for m, (_, weight) in enumerate(job.meshes))
        reading[_LOWEST] = found[j, 0][_LOWEST]
        if job.legs.claim.american:  # the curvature jumps at the exercise boundary, where extrapolating it would ring
            reading[_BEND] = found[j, 0][_BEND]
        readings.append(reading)
    return readings


def _read(model: SVModel, job: Job, mesh: Mesh, greeks: bool, test: bool) -> Floats:
    legs, start = job.legs, reading_weights(mesh.y, *model.initial_law())
    out = np.zeros((6, legs.rows.size))
    for snapshot in march(model, legs.claim, mesh, job.scheme):
        due = np.flatnonzero(legs.times == snapshot.time)
        if not due.size:
            continue
        columns = [snapshot.values @ start]
        if greeks:
            columns += [snapshot.values @ vega_weights(model, mesh.y), snapshot.ageing() @ start]
        found = interpolate(mesh.s, np.column_stack(columns), legs.spots[due], 6)
        out[:_VEGA, due] = found[:, :, 0]
        if greeks:
            out[_VEGA:_LOWEST, due] = found[0, :, 1:].T
        if greeks and legs.claim.american:
            slopes = np.diff(columns[0]) / np.diff(mesh.s)
            out[_BEND, due] = np.interp(legs.spots[due], mesh.s[1:-1], 2 * np.diff(slopes) / (mesh.s[2:] - mesh.s[:-2]))
        if test and legs.claim == FORWARD_PUT:
            out[_LOWEST, due] = _lowest_nearby(snapshot.values, mesh, model.start(), legs.spots[due])
    return out


def _lowest_nearby(values: Floats, mesh: Mesh, start: float, spots: Floats) -> Floats:
    """The least time value within 10% of the strike of each spot, and within 50% of today's factor."""
    near = np.abs(mesh.y - start) <= 0.5 * abs(start)
    lowest = values[:, near].min(axis=1, initial=np.inf) - intrinsic(FORWARD_PUT, mesh.s)
    return np.where(np.abs(mesh.s - spots[:, None]) <= 0.1, lowest, np.inf).min(axis=1)
