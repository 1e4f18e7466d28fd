"""Running jobs, and reading their legs off the solutions."""

from collections.abc import Sequence

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.axis import reading_weights, vega_weights
from sv_models.engines.fd.claims import FORWARD_PUT
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.jobs import Job
from sv_models.engines.fd.payoffs import intrinsic
from sv_models.engines.fd.solver import Mesh, march
from sv_models.model import SVModel
from sv_models.threads import parallel_map

VALUE, SLOPE, BEND, VEGA, AGEING, LOWEST = range(6)
"""The quantities read: the value, its two derivatives in the spot, those in vol and in time, and `_lowest_nearby`."""


def solve(model: SVModel, jobs: Sequence[Job], greeks: bool = False, test: bool = False) -> list[Floats]:
    """For each job, the extrapolated (quantity, leg). Meshes run on the thread pool, the largest first."""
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
        reading = np.sum([weight * found[j, m] for m, (_, weight) in enumerate(job.meshes)], axis=0)
        reading[LOWEST] = found[j, 0][LOWEST]
        if job.legs.claim.american:  # the curvature jumps at the exercise boundary, where extrapolating it would ring
            reading[BEND] = found[j, 0][BEND]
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
        out[:VEGA, due] = found[:, :, 0]
        if greeks:
            out[VEGA:LOWEST, due] = found[0, :, 1:].T
        if greeks and legs.claim.american:
            slopes = np.diff(columns[0]) / np.diff(mesh.s)
            out[BEND, due] = np.interp(legs.spots[due], mesh.s[1:-1], 2 * np.diff(slopes) / (mesh.s[2:] - mesh.s[:-2]))
        if test and legs.claim == FORWARD_PUT:
            out[LOWEST, due] = _lowest_nearby(snapshot.values, mesh, model.start(), legs.spots[due])
    return out


def _lowest_nearby(values: Floats, mesh: Mesh, start: float, spots: Floats) -> Floats:
    """The least time value within 10% of the strike of each spot, and within 50% of today's factor."""
    near = np.abs(mesh.y - start) <= 0.5 * abs(start)
    lowest = values[:, near].min(axis=1, initial=np.inf) - intrinsic(FORWARD_PUT, mesh.s)
    return np.where(np.abs(mesh.s - spots[:, None]) <= 0.1, lowest, np.inf).min(axis=1)
