"""Grouping a chain's legs into solves, and choosing each solve's meshes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.axis import RICHARDSON, strided
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.fd.claims import FORWARD_PUT, Claim
from sv_models.engines.fd.portfolio import Legs
from sv_models.engines.fd.solver import Mesh
from sv_models.engines.fd.timeline import Segment, graded_timeline, yearly_timeline
from sv_models.engines.grids import Span
from sv_models.engines.schemes import Scheme
from sv_models.errors import InputError
from sv_models.model import SVModel

if TYPE_CHECKING:
    from sv_models.engines.fd.engine import FiniteDifference

_BAND = 12
"""A march covers expiries up to this many times its first."""


@dataclass(frozen=True)
class Job:
    """Legs that one solution serves, and the meshes, fine first, whose weighted results extrapolate it."""

    legs: Legs
    scheme: Scheme
    meshes: tuple[tuple[Mesh, float], ...]

    @property
    def fine(self) -> Mesh:
        """The finest mesh."""
        return self.meshes[0][0]


def split(legs: Legs, approach: str) -> list[Legs]:
    """The paper's Approach I is `per_option` and its II `per_expiry`."""
    if approach == "per_option":
        return [legs.select(slice(i, i + 1)) for i in range(legs.rows.size)]
    keys = legs.times
    if approach == "single_sweep" and legs.claim == FORWARD_PUT:
        spread = np.log(legs.times / legs.times.min())
        bands = math.ceil(spread.max() / math.log(_BAND))
        keys = np.minimum(spread * (bands / spread.max()) // 1, bands - 1) if bands else spread
    return [legs.select(np.flatnonzero(keys == key)) for key in np.unique(keys)]


def least_intervals(cheapest: float, approach: str) -> tuple[int, int]:
    """The paper's minimum resolution (§3, §3.1) for a solve whose cheapest quote is this share of the spot."""
    if approach == "single_sweep" or not cheapest < 0.005:
        return 0, 0
    share = min(math.log(0.005 / max(cheapest, 1e-300)) / math.log(0.005 / 0.0001), 1)
    ns, nv = (400, 100) if approach == "per_option" else (200, 80)
    return round(120 + share * (ns - 120)), round(70 + share * (nv - 70))


def plan_job(
    engine: FiniteDifference, model: SVModel, legs: Legs, level: float, least: tuple[int, int], boost: float
) -> Job:
    """`boost` multiplies the sizes that the user fixed."""
    claim, readings = legs.claim, np.unique(legs.times)
    gaps = np.diff([0.0, *(date for date in claim.monitor_dates if date > 0), readings[0]])
    span = Span(
        model=model,
        shortest=float(max(gaps.min(), gaps.mean() / 4)),
        longest=float(readings[-1]),
        low=float(legs.spots.min()),
        high=float(legs.spots.max()),
        strike=claim.strike,
        logarithmic=(engine.coordinate or engine.grid.coordinate) == "log_spot",
        level=level,
    )
    ns, nv = (
        size and round(max(size, floor) * boost) for size, floor in zip((engine.ns, engine.nv), least, strict=True)
    )
    s = _checked(engine.grid.spot_nodes(span, ns), "spot", engine)
    y = _checked(engine.grid.factor_nodes(span, nv), "factor", engine)
    centre = int(np.argmin(np.abs(s - 1)))
    if (
        centre % 2
        or abs(s[centre] - 1) > 1e-9
        or not (s[0] <= span.low and span.high <= s[-1])
        or (span.logarithmic and s[0] <= 0)
    ):
        raise InputError(
            f"the spot nodes of {engine.grid!r} must cover {span.low:g} to {span.high:g}, have 1 at an even "
            "index, and be positive in ln S"
        )
    s[centre] = 1
    if claim.knocked_out and not claim.monitor_dates:
        s = _checked(s[: centre + 1] if claim.knocked_out > 0 else s[centre:], "spot", engine)

    if engine.nt:
        fine = coarse = yearly_timeline(claim, readings, round(engine.nt * boost))
    else:
        coarse, fine = _timelines(engine.scheme, model, claim, readings, span.refinement)
    coefficients = generator(model, y)
    meshes = tuple(
        (Mesh(s[::n].copy(), *strided(y, coefficients, n), fine if n == 1 else coarse, span.logarithmic), weight)
        for n, weight in (RICHARDSON if engine.richardson else ((1, 1.0),))
    )
    return Job(legs, engine.scheme, meshes)


def _timelines(
    scheme: Scheme, model: SVModel, claim: Claim, readings: Floats, refinement: float
) -> tuple[list[Segment], list[Segment]]:
    """Coarse and fine steps whose errors differ fourfold, like the grids', so that one extrapolation cancels both.

    Early exercise makes the error first order in time whatever the scheme. At first order the fine steps are
    a quarter of the coarse ones.
    """
    american = claim.american or claim.quartered
    effort = 1 if american else scheme.effort
    steps = refinement * (36 * effort if claim == FORWARD_PUT else 24 * max(effort, 1))
    jumps = model.jumps()
    longest = 2 / (steps * jumps.jump_intensity) if jumps and jumps.jump_intensity else math.inf
    coarse = graded_timeline(claim, readings, steps, scheme.damps, longest)
    return coarse, [Segment(end, count * (4 if american or scheme.order == 1 else 2)) for end, count in coarse]


def _checked(nodes: Floats, direction: str, engine: FiniteDifference) -> Floats:
    nodes = np.array(nodes, dtype=float)
    if nodes.ndim != 1 or nodes.size < 11 or nodes.size % 2 == 0 or not np.all(np.diff(nodes) > 0):
        raise InputError(
            f"the {direction} nodes of {engine.grid!r} must increase, and be odd in number and at least 11"
        )
    return nodes
