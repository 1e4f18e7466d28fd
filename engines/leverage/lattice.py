"""The nodes and times on which densities are carried forward. The spot is z = S/F, which has no drift."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.engine import refinement
from sv_models.engines.factor.grading import equidistribute, grade, integrate_density
from sv_models.engines.factor.scales import reversion, typical_deviation
from sv_models.engines.lagrange import interpolation_weights
from sv_models.kernels.jit import kernel
from sv_models.market.chain import Chain

_FIRST_SHARE = 2.0**-12
"""Of the first expiry, at which the first step ends."""
_FURTHER_CELLS = 4
"""A finer lattice reaches further too, or it would agree with a coarser one that ends too soon."""
_ALIKE = 1.3
"""Lattices within this ratio of each other serve equally well."""
_MOST_REVERSIONS = 300
"""A factor that reverts more often than this by the last expiry gets no more steps for it."""


def dimmed(factor: Factor) -> Factor:
    """For sizing the factor's grid. Where the variance is huge L is small, so the spot outlasts it for longer."""
    return factor.throughout(lambda now: replace(now, variance=lambda y: 0.1 * now.variance(y)))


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
    density = np.clip(_steepness(factor, chain, x) / 10, density, 3 * density)
    density[20:-20] = np.exp(np.convolve(np.log(density), np.hanning(41) / 20, "valid"))
    count = integrate_density(x, density)
    count -= count[x.size // 2]
    step = 1 / (30 * refinement(level))
    first, last = np.interp([low - beyond, high + beyond], x, count) / (2 * step)
    return np.exp(equidistribute(count, x, 1 / density, step * np.arange(2 * math.ceil(first), 2 * int(last) + 1)))


def subdivided(z: Floats, parts: int) -> Floats:
    """Each cell cut into equal parts in ln z, and a little further out at both ends.

    ln L has a kink at each of its nodes. The error falls evenly only on lattices that have a node at every kink.
    """
    x = np.interp(np.arange((z.size - 1) * parts + 1) / parts, np.arange(z.size), np.log(z))
    further = np.arange(1, _FURTHER_CELLS * (parts - 1) + 1)
    return np.exp(np.concatenate([x[0] - (x[1] - x[0]) * further[::-1], x, x[-1] + (x[-1] - x[-2]) * further]))


def can_stand_in(given: Floats, wanted: Floats, chain: Chain) -> bool:
    """Whether nodes are as close together among the strikes as those wanted, reach as far, and are not far more."""
    have, want, strikes = np.log(given), np.log(wanted), np.append(-chain.log_moneyness, 0)
    among = want[(want >= strikes.min()) & (want <= strikes.max())]
    gaps = np.interp(among, have, np.gradient(have)) / np.interp(among, want, np.gradient(want))
    shortfalls = np.concatenate([gaps, want[[0, -1]] / have[[0, -1]]])
    return bool(np.all((shortfalls > 0) & (shortfalls < _ALIKE)) and 0 in have and have.size < 2 * want.size)


def _steepness(factor: Factor, chain: Chain, x: Floats) -> Floats:
    """The fastest decay in ln z of any resolvable price at or beyond each x, by Black's formula."""
    (times, expiry), strikes = chain.expiries, -chain.log_moneyness
    deviation = np.array([typical_deviation(factor, time) for time in times])[expiry]
    deviation = np.where(chain.implied_vol > 0, chain.implied_vol * np.sqrt(chain.time_to_expiry), deviation)
    steepness = np.zeros(x.size)
    cells = np.clip(np.searchsorted(x, strikes + np.sign(strikes) * deviation / 2), 0, x.size - 1)
    np.maximum.at(steepness, cells, np.abs(strikes) / deviation**2 * (np.abs(strikes) < 6 * deviation))
    return np.where(x < 0, np.maximum.accumulate(steepness), np.maximum.accumulate(steepness[::-1])[::-1])


def factor_nodes(factor: Factor, chain: Chain, level: float, narrowest: float = math.inf) -> Floats:
    """Odd in number."""
    grading = grade(dimmed(factor), min(chain.expiries[0][0], narrowest), chain.expiries[0][-1], 12 + 1.5 * level)
    return grading.nodes(2 * math.ceil((14 + 1.4 * max(grading.length, 7)) * refinement(level)))


def period_ends(dates: Floats, level: float, given: Sequence[float] = ()) -> Floats:
    """Times that grow geometrically from almost nothing, and pass through the increasing `dates` and those `given`.

    Little has happened yet at first, so the steps may then be longer for the time elapsed.
    """
    marks = np.concatenate([dates, [time for time in given if time < dates[-1] and np.abs(dates - time).min() > 1e-11]])
    marks = np.union1d(marks, [dates[0] * _FIRST_SHARE] if marks.min() > 2 * dates[0] * _FIRST_SHARE else [])
    ages = np.log(marks / dates[0])
    clock = np.where(ages < 0, 0.7 * np.arcsinh(ages / 0.7), ages)
    counts = np.maximum(
        np.ceil(np.diff(clock) * (14 if len(given) else 20) * refinement(level)), 1 if len(given) else 2
    )
    times = [marks[:1]]
    for (start, end), mark, count in zip(pairwise(clock), marks[1:], counts.astype(int), strict=True):
        between = np.linspace(start, end, count + 1)[1:-1]
        times.append(np.append(dates[0] * np.exp(np.where(between < 0, 0.7 * np.sinh(between / 0.7), between)), mark))
    return np.concatenate(times)


def fitting_times(factor: Factor, expiries: Floats, level: float) -> Floats:
    """The ends of the periods in which L is constant.

    A step much longer than the factor takes to revert leaves ripples of negative mass, from which no E[v | z] follows.
    """
    ends = period_ends(np.union1d(expiries, [time for time in factor.breaks if time < expiries[-1]]), level)
    per_year = min(reversion(factor)[2], _MOST_REVERSIONS / expiries[-1]) * refinement(level)
    parts = np.maximum(np.ceil(np.diff(ends, prepend=0) * per_year), 1).astype(int)
    return np.concatenate([np.linspace(*span, n + 1)[1:] for span, n in zip(pairwise((0, *ends)), parts, strict=True)])


def second_difference(z: Floats) -> Floats:
    """(2, node): the weights of ½ z² f″ on (neighbour − value), below and above. The ends absorb."""
    weights, gaps = np.zeros((2, z.size)), np.diff(z)
    weights[:, 1:-1] = z[1:-1] ** 2 / (z[2:] - z[:-2]) / np.array([gaps[:-1], gaps[1:]])
    return weights


@kernel("f8[:, ::1](f8[::1], f8[:, :])")
def node_values(z: Floats, masses: Floats) -> Floats:
    """Out-of-the-money values as (time, node), from the masses: the put up to 1, and the call beyond."""
    values, last = np.zeros(masses.shape), z.size - 1
    for time in range(len(masses)):
        below = above = 0.0
        for i in range(last):
            below, above = below + masses[time, i], above + masses[time, last - i]
            if z[i + 1] <= 1:
                values[time, i + 1] = values[time, i] + below * (z[i + 1] - z[i])
            if z[last - i - 1] > 1:
                values[time, last - i - 1] = values[time, last - i] + above * (z[last - i] - z[last - i - 1])
    return values


class Strikes:
    """Reads time values at some strikes, in `Chain.unit`, from `node_values` at the nodes."""

    def __init__(self, z: Floats, log_moneyness: Floats) -> None:
        strikes = np.exp(-log_moneyness)
        firsts, weights = interpolation_weights(z, strikes, 4)
        self._nodes, self._weights = firsts[:, None] + np.arange(4), weights / np.sqrt(strikes)[:, None]
        # A node across the money holds the other option, which parity turns into this one.
        across = (z[self._nodes] - 1) * np.where(strikes <= 1, 1, -1)[:, None]
        self.parity = (self._weights * np.maximum(across, 0)).sum(axis=1)

    def __call__(self, values: Floats) -> Floats:
        """(strike, column) from (node, column), without `parity`."""
        return np.einsum("sk,skc->sc", self._weights, values[self._nodes])


def read_quotes(chain: Chain, z: Floats, times: Floats, values: Floats, parity: float = 1.0) -> Floats:
    """Undiscounted time values over √(FK), from `node_values` as (time, node). `parity` is 0 for a derivative's."""
    (expiries, expiry), found = chain.expiries, np.empty(len(chain))
    for index, row in enumerate(np.searchsorted(times, expiries)):
        read = Strikes(z, chain.log_moneyness[expiry == index])
        found[expiry == index] = read(values[row][:, None])[:, 0] + parity * read.parity
    return found
