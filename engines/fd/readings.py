"""Running jobs, and reading their legs off the solutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.factor.axis import reading_weights, vega_weights, weight_slopes
from sv_models.engines.fd.boundary import FAR, read_held
from sv_models.engines.fd.claims import FORWARD_PUT, Claim
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.payoffs import intrinsic
from sv_models.engines.fd.planning import Job
from sv_models.engines.fd.solver import march
from sv_models.engines.greeks import SLOPE, TILT, VALUE, VEGA, hedge_of, jump_masses
from sv_models.kernels.threads import parallel_map

_LOWEST, _CELLS = TILT + 1, TILT + 2
"""The rows after the six quantities: `_lowest_nearby`, and the distance from an exercise boundary."""


class Reading(NamedTuple):
    """What a job found, with the leg as the last axis."""

    values: Floats
    """The six quantities, extrapolated."""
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
        # The last three grow from zero at the boundary, which each line of the factor places only within its cell.
        per_cell = np.abs(values[VEGA:]) / np.maximum(fine[_CELLS], 1) * (fine[_CELLS] < FAR)
        corrections[VEGA:] = np.maximum(np.abs(corrections[VEGA:]), per_cell)
        corrections = np.where(exercised, 0, corrections)
        corrections = np.where(unsure, np.abs(corrections) + 5 * np.abs(values - payoff), corrections)
        values = np.where(exercised, payoff, values)
    return Reading(values, corrections, fine[_LOWEST])


def _read(dynamics: Dynamics, job: Job, mesh: Mesh, greeks: bool, test: bool) -> Floats:
    legs, start = job.legs, reading_weights(mesh.y, *dynamics.factor.initial_law)
    if greeks:
        hedge, (points, masses) = hedge_of(dynamics), dynamics.factor.initial_law
        by_vol, (moved, step) = vega_weights(dynamics.factor, mesh.y), hedge.moved(dynamics.factor, 0)
        with_spot = weight_slopes(mesh.y, *moved.initial_law, start, step)
    out, times = np.zeros((_CELLS + 1, legs.rows.size)), set(legs.times.tolist())
    for snapshot in march(dynamics, legs.claim, mesh, job.scheme, times):
        due, columns = np.flatnonzero(legs.times == snapshot.time), [snapshot.values @ start]
        if greeks:
            columns += [snapshot.values @ by_vol, snapshot.ageing() @ start, snapshot.values @ with_spot]
        if legs.claim.american:
            found, out[_CELLS, due] = read_held(legs.claim, mesh.s, np.column_stack(columns), legs.spots[due])
        else:
            found = interpolate(mesh.s, np.column_stack(columns), legs.spots[due], 6)
        out[:VEGA, due] = found[:, :, 0]
        if greeks:
            out[VEGA:_LOWEST, due] = found[0, :, 1:].T
        if greeks and dynamics.jumps:
            line = snapshot.values @ reading_weights(mesh.y, points, masses * hedge.per_variance)
            out[TILT, due] += _jump_tilt(legs.claim, mesh.s, line, legs.spots[due], *jump_masses(dynamics.jumps))
        if test and legs.claim == FORWARD_PUT:
            out[_LOWEST, due] = _lowest_nearby(snapshot.values, mesh, dynamics.factor.start, legs.spots[due])
    return out


def _jump_tilt(claim: Claim, s: Floats, line: Floats, spots: Floats, sizes: Floats, masses: Floats) -> Floats:
    """The jumps' term, from the values over D. Beyond the nodes they are flat or linear, as the claim is."""
    weights = masses * (sizes - 1)
    sizes, weights = (each[np.abs(weights * (sizes - 1)) > 1e-14] for each in (sizes, weights))
    landings = np.outer(spots, sizes)
    after = interpolate(s, line[:, None], landings.ravel(), 4)[0].reshape(landings.shape)
    if 0 not in claim.absorbing:
        after += np.minimum(landings - s[0], 0) * (line[1] - line[0]) / (s[1] - s[0])
    if not (claim.flat_top or claim.corridor[1] < np.inf):
        after += np.maximum(landings - s[-1], 0) * (line[-1] - line[-2]) / (s[-1] - s[-2])
    value, slope, _ = interpolate(s, line[:, None], spots, 6)
    return (after - value - slope * (landings - spots[:, None])) @ weights


def _lowest_nearby(values: Floats, mesh: Mesh, start: float, spots: Floats) -> Floats:
    """The least time value within 10% of the strike of each spot, and within 50% of today's factor."""
    near = np.abs(mesh.y - start) <= 0.5 * abs(start)
    lowest = values[:, near].min(axis=1, initial=np.inf) - intrinsic(FORWARD_PUT, mesh.s)
    return np.where(np.abs(mesh.s - spots[:, None]) <= 0.1, lowest, np.inf).min(axis=1)
