"""Grouping a chain's legs into solves, and choosing each solve's meshes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.factor.axis import RICHARDSON, strided
from sv_models.engines.factor.clock import Clock, clock_of
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.discretisation import Discretisation
from sv_models.engines.fd.features import known_features, travel, with_boundaries
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.portfolio import Legs
from sv_models.engines.fd.timeline import Segment, graded_timeline, yearly_timeline
from sv_models.engines.grids import Graded, Grid, Span
from sv_models.engines.schemes import MCS, Scheme
from sv_models.errors import InputError
from sv_models.model import SVModel

_BAND = 12
"""A march covers expiries up to this many times its first."""
_LIFE_PER_MOVE = 0.08
"""While a coefficient glides by its own size, a march takes the steps of this share of its life: about four."""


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
    if approach == "single_sweep" and legs.claim.on_forward:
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
    engine: Discretisation,
    model: SVModel,
    dynamics: Dynamics,
    legs: Legs,
    level: float,
    least: tuple[int, int],
    boost: float,
) -> Job:
    """`boost` multiplies the sizes that the user fixed."""
    claim, readings = legs.claim, np.unique(legs.times)
    span = Span(
        model=model,
        dynamics=dynamics,
        shortest=float(readings[0]),
        longest=float(readings[-1]),
        low=float(min(legs.spots.min(), *claim.barriers, math.inf)),
        high=float(max(legs.spots.max(), *claim.barriers, 0)),
        strike=claim.strike,
        logarithmic=(engine.coordinate or engine.grid.coordinate) == "log_spot",
        level=level,
        features=known_features(dynamics, claim, readings[-1], legs.spots[0]),
    )
    if (claim.american or claim.chances_to_exercise) and _may_meet_boundary(span, legs):
        rough = replace(span, level=0, logarithmic=True, sharpness=1.5)
        steps = _timelines(MCS(), rough, claim, readings)
        pilot = _meshes(Graded(), rough, claim, legs.spots[0], (None, None), *steps)[0]
        span = with_boundaries(span, claim, legs.spots, pilot)
    ns, nv = (
        size and round(max(size, floor) * boost) for size, floor in zip((engine.ns, engine.nv), least, strict=True)
    )
    if engine.nt:
        timelines = (yearly_timeline(claim, readings, *_calendar(span), round(engine.nt * boost)),) * 2
    else:
        timelines = _timelines(engine.scheme, span, claim, readings)
    meshes = _meshes(engine.grid, span, claim, legs.spots[0], (ns, nv), *timelines)
    weights = [weight for _, weight in RICHARDSON] if engine.richardson else [1.0]
    return Job(legs, engine.scheme, tuple(zip(meshes, weights, strict=False)))


def _calendar(span: Span) -> tuple[list[float], Clock]:
    """The model's breaks, in years from today, and its clock, which runs back from expiry."""
    factor, leverage = span.dynamics.factor, span.dynamics.leverage
    clock = clock_of([factor], span.longest, _LIFE_PER_MOVE * span.longest)
    return sorted({*factor.breaks, *(leverage.breaks if leverage else ())}), clock.backward()


def _may_meet_boundary(span: Span, legs: Legs) -> bool:
    """Exercise pays only in the money."""
    depth = (1 if legs.claim.is_call else -1) * np.log(legs.spots)
    return bool(depth.max() > -0.3 * span.features[0].width)


def _meshes(
    grid: Grid, span: Span, claim: Claim, spot: float, sizes: tuple[int | None, int | None], *timelines: list[Segment]
) -> list[Mesh]:
    """The fine one and the coarse one."""
    s = _checked(grid.spot_nodes(span, sizes[0]), "spot", grid)
    y = _checked(grid.factor_nodes(span, sizes[1]), "factor", grid)
    centre = int(np.argmin(np.abs(s - 1)))
    if (
        centre % 2
        or abs(s[centre] - 1) > 1e-9
        or not (s[0] <= span.low and span.high <= s[-1])
        or (span.logarithmic and s[0] <= 0)
    ):
        raise InputError(
            f"the spot nodes of {grid!r} must cover {span.low:g} to {span.high:g}, have 1 at an even "
            "index, and be positive in ln S"
        )
    s[centre] = 1
    if claim.absorbing == [0, -1]:
        s = _corridor(s[centre:], claim.corridor[1], span.refinement)
    elif claim.absorbing:
        s = _checked(s[centre:] if claim.absorbing == [0] else s[: centre + 1], "spot", grid)
    coefficients = generator(span.dynamics.factor, y)
    return [
        Mesh(s[::n].copy(), *strided(y, coefficients, n), timeline, span.logarithmic, spot)
        for (n, _), timeline in zip(RICHARDSON, timelines, strict=True)
    ]


def _corridor(s: Floats, top: float, refinement: float) -> Floats:
    """The nodes from 1, stretched a little so that one of both grids falls on `top`."""
    last, fewest = 2 * int(np.argmin(np.abs(s[::2] - top))), 2 * math.ceil(max(8 * refinement, 5))
    if last < fewest:
        return np.geomspace(1, top, fewest + 1)
    return s[: last + 1] ** (math.log(top) / math.log(s[last]))


def _timelines(scheme: Scheme, span: Span, claim: Claim, readings: Floats) -> tuple[list[Segment], list[Segment]]:
    """Fine and coarse steps whose errors differ fourfold, like the grids', so that one extrapolation cancels both.

    Early exercise makes the error of an order near 1.3 in time whatever the scheme, which takes a third of the step.
    """
    american = claim.american or claim.shadows_american
    effort = 1 if american else scheme.effort
    steps = span.refinement * (36 * effort if claim.on_forward else 24 * max(effort, 1))
    steps *= max(travel(span.dynamics.factor, claim, span.longest)[1] / 2, 1) * (1.5 if span.sharpness > 1 else 1)
    jumps = span.dynamics.jumps
    longest = 2 / (steps * jumps.jump_intensity) if jumps and jumps.jump_intensity else math.inf
    closing = (2 if scheme.damps else 3 + 2 * (span.sharpness > 1) + int(span.level > 3)) if american else 0
    coarse = graded_timeline(claim, readings, *_calendar(span), steps, span.level, scheme.damps, longest, closing)
    ratio = 4 if scheme.order == 1 else 3 if american else 2
    return [Segment(end, count * ratio) for end, count in coarse], coarse


def _checked(nodes: Floats, direction: str, grid: Grid) -> Floats:
    nodes = np.array(nodes, dtype=float)
    if nodes.ndim != 1 or nodes.size < 11 or nodes.size % 2 == 0 or not np.all(np.diff(nodes) > 0):
        raise InputError(f"the {direction} nodes of {grid!r} must increase, and be odd in number and at least 11")
    return nodes
