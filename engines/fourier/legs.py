"""Time steps for a factor whose coefficients change."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sv_models.arrays import Bools, Complexes, Floats, Ints
from sv_models.dynamics import Factor, magnus_times
from sv_models.engines.engine import refinement
from sv_models.engines.factor.clock import PACED, USUAL_SIZE
from sv_models.engines.factor.coefficients import generators
from sv_models.engines.factor.stepping import felt_exponents, poles_for, stage_table, steps_between
from sv_models.engines.fourier.schedule import strictness

_SAMPLES_A_YEAR = 50
_LEAST_SAMPLES = 9
"""For each half year or less of a function of time, which may rise and fall between two breaks however close."""
_CHANGE_PER_STEP = 0.25
"""At the default level, as a share of a coefficient's size."""
_SLIGHT = 0.1


@dataclass(frozen=True)
class Legs:
    """A leg is a stretch of time over which the march holds the generator constant."""

    times: tuple[float, ...]
    """At which the coefficients are read, one for each leg."""
    opens_pair: Bools
    """Whether a leg is the first half of a step with changing coefficients, which takes their `magnus_pair`."""
    stages: Complexes
    of_stage: Ints
    ends: Ints
    """How many stages precede each expiry."""


@dataclass(frozen=True)
class _Stretch:
    """The time between neighbouring breaks or expiries."""

    start: float
    end: float
    follows_break: bool
    pace: float
    """How many times faster than usual things happen in it: 1 unless it is a burst."""
    profile: tuple[Floats, Floats] | None
    """Times, and how far the coefficients have moved by each, unless they are constant."""


class Timetable:
    """How a factor changes up to the last expiry, from which `legs` are cut. Steps end on expiries and on breaks."""

    def __init__(self, factor: Factor, expiries: Floats, probes: Floats) -> None:
        breaks = np.array([time for time in factor.breaks if time < expiries[-1]])
        knots = np.union1d(expiries, [time for time in breaks if np.abs(expiries - time).min() > 1e-10]).tolist()
        self.expiries, self.stretches = expiries, []
        paces = _paces(factor, np.array([0.0, *knots]), expiries, probes).tolist()
        for (start, end), pace in zip(pairwise([0.0, *knots]), paces, strict=True):
            follows_break = bool(np.any(np.abs(breaks - start) <= 1e-10))
            self.stretches.append(_Stretch(start, end, follows_break, pace, _profile(factor, start, end, probes)))

    def legs(self, exponents: Floats, level: int) -> Legs:
        """`exponents` are those of `steps_between`, for each expiry."""
        tolerance, density, spare = strictness(level)
        rates = felt_exponents(self.expiries, exponents) / self.expiries
        times: list[float] = []
        pairs, steps, of_stage, ends = [], [], [], []
        for stretch in self.stretches:
            start, end = stretch.start, stretch.end
            exponent = float(rates[np.searchsorted(self.expiries, end)] * end * stretch.pace)
            # A break sets off fast transients again, as the start does, and it takes a few steps to damp them.
            least = math.ceil(density * min(3, 8 * (1 - start / end))) if stretch.follows_break else 1
            poles, sizes = steps_between(start, end, exponent, tolerance, density, least)
            # The coarsest level reads a short stretch of slight change at its middle. The next one checks that.
            if stretch.profile is None or (level == 0 and start > 0.75 * end and stretch.profile[1][-1] < _SLIGHT):
                steps += [(poles + spare, size) for size in sizes]
                of_stage += [len(times)] * ((poles + spare) * len(sizes))
                times.append((start + end) / 2)
            else:
                for early, late in pairwise(_edges(stretch.profile, sizes, level)):
                    half = (late - early) / 2
                    fewer = poles_for(half / (late if start else end), exponent, tolerance) or poles
                    pairs.append(len(times))
                    steps += [(fewer, half)] * 2
                    of_stage += [len(times)] * fewer + [len(times) + 1] * fewer
                    times += magnus_times(early, late)
            if end in self.expiries:
                ends.append(len(of_stage))
        return Legs(
            tuple(times), np.isin(range(len(times)), pairs), stage_table(steps), np.array(of_stage), np.array(ends)
        )


def _paces(factor: Factor, knots: Floats, expiries: Floats, probes: Floats) -> Floats:
    """For each stretch, from its coefficients over their means up to the next expiry.

    Pieces that run from expiry to expiry hide no burst between them. Pacing them made a curve's fit 80% slower.
    """
    if knots.size == expiries.size + 1 and not factor.first_unresolved:
        return np.ones(expiries.size)
    middles, lengths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)[:, None]
    sizes = np.abs(generators(factor, probes, tuple(middles.tolist()), np.arange(middles.size))[:, PACED]).max(axis=2)
    means = np.cumsum(sizes * lengths, axis=0) / knots[1:, None] + 1e-300
    ratios = (sizes / means[knots[1:].searchsorted(expiries[expiries.searchsorted(middles)])]).max(axis=1)
    return np.where(ratios > USUAL_SIZE, ratios, 1.0)


def _profile(factor: Factor, start: float, end: float, probes: Floats) -> tuple[Floats, Floats] | None:
    shares = np.linspace(0, 1, 2 + min(math.ceil((end - start) * _SAMPLES_A_YEAR * (start < 3)), 200))
    shares = np.union1d(
        shares**1.1, np.geomspace(1e-4, 1, 13) if start == 0 else np.linspace(0, 1, 2 + int(4 * (end - start)))
    )
    if factor.first_unresolved:
        shares = np.union1d(shares, np.linspace(0, 1, _LEAST_SAMPLES * math.ceil(2 * (end - start))))
    times = start + (end - start) * shares
    inside = (start + (end - start) * np.clip(shares, 1e-6, 1 - 1e-6)).tolist()
    if factor.at(inside[0]) is factor.at(inside[-1]):
        return None
    rows = generators(factor, probes, tuple(inside), np.arange(len(inside)))
    sizes = np.abs(rows[1:]) + np.abs(rows[:-1])
    sizes[:, ::2] = sizes[:, ::2].max(axis=2, keepdims=True)  # these two can pass through zero
    moves = (2 * np.abs(np.diff(rows, axis=0)) / (sizes + 1e-300)).max(axis=(1, 2))
    return times, np.append(0.0, np.cumsum(moves))


def _edges(profile: tuple[Floats, Floats], sizes: list[float], level: int) -> list[float]:
    """Steps that are as short as half of `sizes` asks, and shorter where the coefficients move. Each level has more."""
    times, moved = profile
    usual = np.interp(times, times[0] + np.cumsum([0, *sizes]), np.arange(len(sizes) + 1))
    base = 2 if level >= 2 else 0
    count = usual / 2 + moved * (refinement(base) / _CHANGE_PER_STEP)
    steps = max(math.ceil(count[-1] * refinement(level) / refinement(base)), math.ceil(count[-1]) + level - base)
    return np.interp(np.linspace(0, count[-1], steps + 1), count, times).tolist()
