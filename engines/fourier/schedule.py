"""Time steps for a factor whose coefficients are constant, and how each expiry is read from them."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.engines.engine import vol_tolerance
from sv_models.engines.factor.stepping import Step, felt_exponents, poles_for, stage_table, steps_between
from sv_models.engines.fourier.dense_output import shares_of

_WIDEST_WINDOW = 0.6
"""The steps from which an expiry is read span at most this share of the time so far."""
_FINEST_TO_LEAP = 3
"""Higher levels end a step on every expiry, so that they check the readings within steps against none."""


def strictness(level: int) -> tuple[float, float, int]:
    """The tolerance and density of `steps_between`, and the spare poles that each step gets.

    A tighter tolerance alone might leave a step as it was, and its error unseen by the level that checks it.
    """
    base = 2 if level >= 2 else 0
    return 20 * vol_tolerance(base), 1 + 0.3 * max(level - 2, 0), min(level - base, 4)


@dataclass(frozen=True)
class Schedule:
    """φ at expiry e is the sum of shares[stage, e] times the state after that stage, over the first ends[e] stages."""

    stages: Complexes
    """Rows of shift, keep and gain."""
    ends: Ints
    shares: Complexes


def schedule(times: Floats, exponents: Floats, level: int) -> Schedule:
    """Steps end on expiries. Where those are close together, one step passes several, as that takes fewer stages."""
    tolerance, density, spare = strictness(level)
    expiries, felt = times.tolist(), felt_exponents(times, exponents).tolist()
    stretches = zip([0.0, *expiries[:-1]], expiries, felt, strict=True)
    apart = [steps_between(*stretch, tolerance, density) for stretch in stretches]
    costs = [(poles + spare) * len(sizes) for poles, sizes in apart]
    steps: list[Step] = []
    ends: list[int] = []
    blocks: list[tuple[int, Complexes]] = []
    while (first := len(ends)) < times.size:
        now, done = (expiries[first - 1], ends[-1]) if first else (0.0, 0)
        settled = steps[len(apart[0][1]) :]  # before the first expiry, the high frequencies have not been damped
        leaps = _leaps(expiries, first, felt[first], tolerance) if settled and level <= _FINEST_TO_LEAP else []
        for last, poles in leaps:
            step = poles + spare, expiries[last] - now
            window = _window(settled, step, expiries[last]) if step[0] < sum(costs[first : last + 1]) else None
            offsets, rate = times[first:last] - now, felt[first] / expiries[first]
            if window and (inside := _shares_within(window, offsets, rate, tolerance / 5**spare)) is not None:
                blocks.append((first, inside))
                steps.append(step)
                ends += [done + step[0]] * (last + 1 - first)
                break
        else:
            steps += [(apart[first][0] + spare, size) for size in apart[first][1]]
            ends.append(done + costs[first])
    shares = np.zeros((ends[-1], times.size), dtype=complex)
    shares[np.subtract(ends, 1), np.arange(times.size)] = 1
    for first, inside in blocks:
        shares[ends[first] - len(inside) : ends[first], first : first + inside.shape[1]] = inside
    return Schedule(stage_table(steps), np.array(ends), shares)


def _leaps(expiries: list[float], first: int, exponent: float, tolerance: float) -> list[tuple[int, int]]:
    """The later expiries that one step past the `first` can end on, furthest first, each with the poles it needs."""
    found = []
    for last in range(first + 1, len(expiries)):
        if not (poles := poles_for((expiries[last] - expiries[first - 1]) / expiries[first], exponent, tolerance)):
            break
        found.append((last, poles))
    return found[::-1]


def _window(before: list[Step], step: Step, end: float) -> list[Step] | None:
    """The step, after as many of those before it as double its poles. None if they are too few, or reach too far."""
    window = [step]
    for earlier in reversed(before):
        window.insert(0, earlier)
        if sum(poles for poles, _ in window) >= 2 * step[0]:
            return window if sum(size for _, size in window) <= _WIDEST_WINDOW * end else None
    return None


def _shares_within(window: list[Step], offsets: Floats, rate: float, tolerance: float) -> Complexes | None:
    """Those that give φ at these times into the window's last step, if they follow a growth `rate` as a step must."""
    shares, error = shares_of(stage_table(window), sum(size for _, size in window[:-1]) + offsets, rate)
    return shares if error < tolerance * rate * window[-1][1] else None
