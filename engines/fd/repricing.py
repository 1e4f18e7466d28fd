"""The paper's hybrid engine (§3): Europeans near which the solution is negative are priced again, more robustly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools
from sv_models.dynamics import Dynamics
from sv_models.engines.fd.claims import FORWARD_PUT
from sv_models.engines.fd.payoffs import intrinsic
from sv_models.engines.fd.planning import Job, split
from sv_models.engines.fd.portfolio import Legs
from sv_models.engines.fd.readings import Reading, solve
from sv_models.engines.greeks import VALUE

_ATTEMPTS = 3
_MOST_NODES = 100_000

Solved = list[tuple[Job, Reading]]


def reprice(dynamics: Dynamics, solved: Solved, plan: Callable[[Legs, int], Job], floor: float) -> tuple[Solved, int]:
    """The jobs and readings to keep, and the number of extra solves. `plan` gives the job for an attempt from 0 up."""
    kept: Solved = []
    count = 0
    for attempt in range(_ATTEMPTS):
        again: list[Job] = []
        for job, reading in solved:
            failed = _fails(job.legs, reading, floor)
            jobs = [plan(legs, attempt) for legs in split(job.legs.select(np.flatnonzero(failed)), "per_expiry")]
            if not jobs or max(new.fine.s.size * new.fine.y.size for new in jobs) > _MOST_NODES:
                kept.append((job, reading))
                continue
            again += jobs
            if not failed.all():
                rest = Reading(*(part[..., ~failed] for part in reading))
                kept.append((replace(job, legs=job.legs.select(np.flatnonzero(~failed))), rest))
        count += len(again)
        solved = list(zip(again, solve(dynamics, again, greeks=True, test=True), strict=True))
    return kept + solved, count


def _fails(legs: Legs, reading: Reading, floor: float) -> Bools:
    """Whether a time value, or one near it, is negative by more than 1% of the option's own and beyond mere noise."""
    if legs.claim != FORWARD_PUT:
        return np.zeros(legs.rows.size, dtype=bool)
    value = reading.values[VALUE] - intrinsic(FORWARD_PUT, legs.spots)
    return ~(np.minimum(value, reading.lowest) >= -np.maximum(0.01 * value, floor))
