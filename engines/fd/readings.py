"""Running jobs, and reading their legs off the solutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.factor.axis import reading_weights, vega_weights
from sv_models.engines.fd.boundary import read_held
from sv_models.engines.fd.claims import FORWARD_PUT
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.payoffs import intrinsic
from sv_models.engines.fd.planning import Job
from sv_models.engines.fd.solver import march
from sv_models.kernels.threads import parallel_map

VALUE, SLOPE, BEND, VEGA, AGEING, _LOWEST, _CELLS = range(7)
"""The quantities read: the value, its two derivatives in the spot, and those in vol and in time."""


class Reading(NamedTuple):
    """What a job found, with the leg as the last axis."""

    values: Floats
    """The five quantities, extrapolated."""
    corrections: Floats
    """What the extrapolation added to each. Beside an exercise boundary, what being on its other side would."""
    lowest: Floats
    """See `_lowest_nearby`."""


def solve(dynamics: Dynamics, jobs: Sequence[Job], greeks: bool = False, test: bool = False) -> list[Reading]:
    """Meshes run on the thread pool, the largest first."""
    tasks = sorted(
        ((j, m) for j, job in enumerate(jobs) for m in range(len(job.meshes))),
        key=lambda t: -jobs[t[0]].meshes[t[1]][0].work,
    )

    def read(task: tuple[int, int]) -> Floats:
        job = jobs[task[0]]
        return _read(dynamics, job, job.meshes[task[1]][0], greeks, test and task[1] == 0)

    found = dict(zip(tasks, parallel_map(read, tasks), strict=True))
    return [_extrapolated(job, [found[j, m] for m in range(len(job.meshes))]) for j, job in enumerate(jobs)]


def _extrapolated(job: Job, found: list[Floats]) -> Reading:
    legs, fine = job.legs, found[0]
    values = np.sum([weight * each[:_LOWEST] for each, (_, weight) in zip(found, job.meshes, strict=True)], axis=0)
    corrections = values - fine[:_LOWEST]
    if legs.claim.american:
        payoff = np.zeros_like(values)
        payoff[VALUE], payoff[SLOPE] = intrinsic(legs.claim, legs.spots), 1 if legs.claim.is_call else -1
        exercised, unsure = fine[_CELLS] <= 0, np.abs(fine[_CELLS]) < 1
        # Vega and theta grow from zero at the boundary, which each line of the factor places only within its cell.
        per_cell = np.abs(values[VEGA:]) / np.maximum(fine[_CELLS], 1) * (fine[_CELLS] < 8)
        corrections[VEGA:] = np.maximum(np.abs(corrections[VEGA:]), per_cell)
        corrections = np.where(exercised, 0, corrections)
        corrections = np.where(unsure, np.abs(corrections) + 5 * np.abs(values - payoff), corrections)
        values = np.where(exercised, payoff, values)
    return Reading(values, corrections, fine[_LOWEST])


def _read(dynamics: Dynamics, job: Job, mesh: Mesh, greeks: bool, test: bool) -> Floats:
    legs, start = job.legs, reading_weights(mesh.y, *dynamics.factor.initial_law)
    by_vol = vega_weights(dynamics.factor, mesh.y) if greeks else start
    out, times = np.zeros((7, legs.rows.size)), set(legs.times.tolist())
    for snapshot in march(dynamics, legs.claim, mesh, job.scheme):
        if snapshot.time not in times:
            continue
        due, columns = np.flatnonzero(legs.times == snapshot.time), [snapshot.values @ start]
        if greeks:
            columns += [snapshot.values @ by_vol, snapshot.ageing() @ start]
        if legs.claim.american:
            found, out[_CELLS, due] = read_held(legs.claim, mesh.s, np.column_stack(columns), legs.spots[due])
        else:
            found = interpolate(mesh.s, np.column_stack(columns), legs.spots[due], 6)
        out[:VEGA, due] = found[:, :, 0]
        if greeks:
            out[VEGA:_LOWEST, due] = found[0, :, 1:].T
        if test and legs.claim == FORWARD_PUT:
            out[_LOWEST, due] = _lowest_nearby(snapshot.values, mesh, dynamics.factor.start, legs.spots[due])
    return out


def _lowest_nearby(values: Floats, mesh: Mesh, start: float, spots: Floats) -> Floats:
    """The least time value within 10% of the strike of each spot, and within 50% of today's factor."""
    near = np.abs(mesh.y - start) <= 0.5 * abs(start)
    lowest = values[:, near].min(axis=1, initial=np.inf) - intrinsic(FORWARD_PUT, mesh.s)
    return np.where(np.abs(mesh.s - spots[:, None]) <= 0.1, lowest, np.inf).min(axis=1)
