"""Choosing the steps between the times asked for, so that their bias is lost in the sampling error."""

import math
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.factor.clock import clock_of
from sv_models.engines.factor.horizon import extremes
from sv_models.engines.monte_carlo.bias import Bias
from sv_models.engines.monte_carlo.normals import block_rng, normals
from sv_models.engines.monte_carlo.paths import Paths, draw_starts
from sv_models.engines.monte_carlo.tables import Tables

_USUAL_PATHS = 400_000
"""A smaller run takes the steps that this many would need, unless that is more than `_MANY_STEPS`."""
_AIM, BIAS_LIMIT = 0.25, 0.5
"""In standard errors: the bias at which refining stops, and that beyond which it brings a warning."""
_MANY_STEPS, _MOST_STEPS = 2_000, 20_000
_FIRST_PACE = 16.0
_MONTH = 1 / 12
_YEARS_PER_MOVE = 0.01
"""While a coefficient glides by its own size, paths take the steps of so many years: five, in the engine."""
_LEVERAGE_CHANGE = 0.004
"""The mean square of the change in ln L that one step may bring."""


def choose_steps(tables: Tables, times: Floats, paths: int) -> tuple[Floats, list[str]]:
    """The ends of the steps, from 0 and through these positive times, and any doubt about them.

    An interval takes steps in proportion to the root of its length, which is how the bias over it scales. So a later
    interval is as fine as a first one would be. After the first month, shorter ones count as parts of a month.
    """
    dynamics = tables.dynamics
    knots = with_breaks(np.append(0, times), dynamics)
    spans = np.maximum(np.diff(times, prepend=0), np.minimum(times, _MONTH))[times.searchsorted(knots[1:])]
    bias = Bias(tables, checkpoints(times, 1.6))
    gap, ends = _refined(bias, knots, lengths(knots, dynamics) / np.sqrt(spans), paths)
    doubts = []
    rhos = (then.rho for factor in dynamics.factors for _, then in extremes(factor, float(times[-1])))
    if bias.piled.max() > 0.2 and max(map(abs, rhos)) > 0.99:
        doubts.append(
            "with rho so near ±1 and a variance so often near zero, the spot piles up against a bound; options struck "
            "just inside it are worth almost nothing, but may be out by many standard errors"
        )
    if gap > BIAS_LIMIT:
        doubts.append(
            f"the bias of the {ends.size - 1:,} steps could not be brought well below the sampling error: a European "
            f"priced on these paths may be out by {gap:.2g} standard errors or more"
        )
    return (_for_leverage(tables, ends, paths) if dynamics.leverage else ends), doubts


def _refined(bias: Bias, knots: Floats, efforts: Floats, paths: int) -> tuple[float, Floats]:
    """The least bias found, and its steps. An interval takes its effort times the pace of the next checkpoint."""
    count, late = bias.times.size, bias.times >= _MONTH * (1 - 1e-9)
    groups = np.minimum(bias.times.searchsorted(knots[1:]), count - 1)
    paces, gaps, tried = np.full(count, _FIRST_PACE), np.full(count, np.inf), []
    enough = max(paths, _USUAL_PATHS)
    while True:
        wanted = paces[groups] * efforts
        counts = np.ceil(wanted * min(1 - 1e-9, _MOST_STEPS / wanted.sum()))
        ends, failing = divided(knots, counts), int(np.flatnonzero(gaps > _AIM)[-1]) + 1
        gaps[:failing] = bias.of(ends, failing) * math.sqrt(enough)
        tried.append((gap := float(gaps.max()) * math.sqrt(paths / enough), ends))
        is_met = gaps.max() <= _AIM or (gap <= _AIM and wanted.sum() > _MANY_STEPS / 2)
        if is_met or wanted.sum() > _MOST_STEPS / 2 or (len(tried) > 3 and not gap < 0.7 * tried[-3][0]):
            return min(tried, key=lambda each: each[0])
        taken = np.array([(counts / efforts)[groups == group].min() for group in range(count)])
        taken[late] = taken[late].min(initial=np.inf)
        # The order is 2 in the end, but less while the steps are long.
        paces = np.where(gaps > _AIM, taken * np.clip(1.05 * (gaps / _AIM) ** 0.6, 1.25, 8), paces)
        paces[late] = paces[late].max(initial=0)  # only the first month has paces of its own
        paces = np.maximum.accumulate(paces[::-1])[::-1]


def with_breaks(times: Floats, dynamics: Dynamics) -> Floats:
    """These increasing times, and those among them at which the model changes abruptly, unless they are next to one."""
    for part in (*dynamics.factors, dynamics.leverage):
        breaks = getattr(part, "breaks", ())
        times = np.union1d(times, [time for time in breaks if time < times[-1] and np.abs(times - time).min() > 1e-9])
    return times


def lengths(knots: Floats, dynamics: Dynamics) -> Floats:
    """Of the intervals between these times, with one that has a burst in it counted as longer."""
    return np.diff(clock_of(dynamics.factors, float(knots[-1]), _YEARS_PER_MOVE)(knots))


def divided(knots: Floats, counts: Floats) -> Floats:
    """Each interval in this many equal steps."""
    parts = (np.linspace(*pair, max(int(n), 1) + 1)[1:] for pair, n in zip(pairwise(knots), counts, strict=True))
    return np.concatenate([knots[:1], *parts])


def checkpoints(times: Floats, ratio: float) -> Floats:
    """The first and last of the times, and others about this many times apart."""
    times = times[times > 1e-6 * times[-1]]
    wanted = np.geomspace(times[0], times[-1], math.ceil(math.log(times[-1] / times[0], ratio)) + 1)
    return np.unique([*times[times.searchsorted(wanted * (1 - 1e-9))], times[-1]])


def _for_leverage(tables: Tables, ends: Floats, count: int) -> Floats:
    """The steps, divided where a small sample of paths finds L changing fast along its way."""
    leverage, rng, counts = tables.dynamics.leverage, block_rng(0, 2**32), []
    assert leverage
    allowed = _LEVERAGE_CHANGE * min(_USUAL_PATHS / count, 16) ** 0.25
    paths = Paths(tables, draw_starts(tables, rng, 2048))
    for start, end in pairwise(ends.tolist()):
        before = np.exp(paths.x)
        paths.advance(tables.step(start, end), normals(rng, len(paths.y) + 1, paths.x.size))
        early, late = (np.log(leverage((start + end) / 2, z) + 1e-300) for z in (before, np.exp(paths.x)))
        counts.append(np.mean(np.minimum((late - early) ** 2, 4)) / allowed)
    return divided(ends, np.ceil(np.nan_to_num(counts) * min(_MOST_STEPS / (sum(counts) + 1), 1)))
