"""The nodes and times on which densities are carried forward. The spot is z = S/F, which has no drift."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.engine import refinement
from sv_models.engines.factor.grading import equidistribute, grade, integrate_density
from sv_models.engines.factor.scales import typical_deviation
from sv_models.market.chain import Chain


def dimmed(factor: Factor) -> Factor:
    """For sizing the factor's grid. Where the variance is huge L is small, so the spot outlasts it for longer."""
    return replace(factor, variance=lambda y: 0.1 * factor.variance(y))


def spot_nodes(factor: Factor, chain: Chain, level: float, narrowest: float = math.inf) -> Floats:
    """Odd in number, with 1 among every second. They are closest at 1, and thin out fast beyond the strikes."""
    near, far = (
        typical_deviation(factor, time) for time in (min(chain.expiries[0][0], narrowest), chain.expiries[0][-1])
    )
    low, high = min(-chain.log_moneyness.max(), -2 * far), max(-chain.log_moneyness.min(), 1.5 * far)
    beyond = min(3 + level + 3 * far, 30)
    x = near * np.sinh(np.linspace(-1, 1, 1001) * math.asinh((max(-low, high) + 2 * beyond) / near))
    outside = (np.logaddexp(0, (low - x) / far) + np.logaddexp(0, (x - high) / far)) / 2
    density = (0.1 + 1 / (1 + outside**2)) / np.hypot(x, 0.8 * near)
    count = integrate_density(x, density)
    count -= count[x.size // 2]
    step = 1 / (30 * refinement(level))
    first, last = np.interp([low - beyond, high + beyond], x, count) / (2 * step)
    return np.exp(equidistribute(count, x, 1 / density, step * np.arange(2 * math.ceil(first), 2 * int(last) + 1)))


def factor_nodes(factor: Factor, chain: Chain, level: float, narrowest: float = math.inf) -> Floats:
    """Odd in number."""
    grading = grade(dimmed(factor), min(chain.expiries[0][0], narrowest), chain.expiries[0][-1], 12 + 1.5 * level)
    return grading.nodes(2 * math.ceil(2.6 * max(grading.length, 9) * refinement(level)))


def period_ends(dates: Floats, level: float) -> Floats:
    """Times that grow geometrically from almost nothing, and pass through each of the increasing `dates`."""
    pace = 20 * refinement(level)
    # Little has happened yet at first, so the steps may be longer for the time elapsed.
    ends = [dates[0] * np.exp(-np.sinh(np.linspace(math.asinh(9 / 1.5), 0, math.ceil(2 * pace))) * 1.5)]
    ends += [np.geomspace(a, b, max(math.ceil(pace * math.log(b / a)), 2) + 1)[1:] for a, b in pairwise(dates)]
    times = np.concatenate(ends)
    times[np.abs(times[:, None] - dates).argmin(axis=0)] = dates
    return times


def second_difference(z: Floats) -> Floats:
    """(2, node): the weights of ½ z² f″ on (neighbour − value), below and above. The ends absorb."""
    weights, gaps = np.zeros((2, z.size)), np.diff(z)
    weights[:, 1:-1] = z[1:-1] ** 2 / (z[2:] - z[:-2]) / np.array([gaps[:-1], gaps[1:]])
    return weights


def time_values(z: Floats, masses: Floats) -> Floats:
    """Out-of-the-money values at each node, as the last axis: the put up to 1, and the call beyond."""
    gaps, zero = np.diff(z), np.zeros((*masses.shape[:-1], 1))
    puts = np.concatenate([zero, np.cumsum(np.cumsum(masses, -1)[..., :-1] * gaps, -1)], -1)
    calls = np.concatenate([zero, np.cumsum(np.cumsum(masses[..., ::-1], -1)[..., :-1] * gaps[::-1], -1)], -1)
    return np.where(z <= 1, puts, calls[..., ::-1])
