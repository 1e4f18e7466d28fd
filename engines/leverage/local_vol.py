"""A local vol that passes through the quotes' bands, fitted one expiry after another.

Prices that come from a local vol are free of arbitrage by construction. Between two expiries ln σ is a quadratic
spline in the strike, added to that of a prior surface. Beyond the strikes quoted so far, the spline is flat.
"""

import math
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.dupire import evolve
from sv_models.engines.leverage.lattice import Strikes, second_difference
from sv_models.market.black import deviations
from sv_models.market.chain import Chain

_KNOTS = 32
_STIFFEST, _RELAXATION, _RELAXATIONS = 3.0, 4.0, 4
"""The weight of smoothness at first, and by what factor and how often it falls where the quotes do not allow it."""
_EDGE = 0.5
"""The share of a half band beyond which a quote pushes back hard. The rest is left for the errors of the 2-D march."""
_ENOUGH = 0.75
_PULL, _PUSH = 0.4, 6.0


def fit_local_variance(chain: Chain, bands: Bands, rows: Ints, z: Floats, times: Floats, prior: Floats) -> Floats:
    """σ² as (period, node), for the quotes in `rows`. `prior` has that shape, and the periods end at `times`."""
    (expiries, expiry), x, steps = chain.expiries, np.log(z), np.diff(times, prepend=0)
    variances, values, shape = prior.copy(), np.zeros(z.size), None
    low = high = 0.0
    first = 0
    for index, time in enumerate(expiries):
        own, last = rows[expiry[rows] == index], int(np.searchsorted(times, time)) + 1
        if not own.size:
            continue
        own = own[np.argsort(chain.strike[own] / chain.forward[own])]
        strikes, middle = -chain.log_moneyness[own], (bands.low + bands.high)[own] / 2
        at_the_money = float(np.interp(0, strikes, middle))
        deviation = at_the_money * math.sqrt(time)
        low, high = min(low, strikes[0], -deviation), max(high, strikes[-1], deviation)
        basis, places, spacing = _splines(x, low, high, deviation)
        periods = slice(first, last)
        piece = _Slice(
            z, values, prior[periods], steps[periods], basis, spacing, -strikes, middle, bands.high[own] - middle, time
        )
        if shape is None:  # a local vol has about twice the implied skew
            smile = np.interp(places, strikes, middle) ** 2 / at_the_money
            start = np.log(smile) - 0.5 * np.log(np.interp(places, x, prior[last - 1]))
            start = np.zeros(_KNOTS) if np.ptp(prior) else start
        else:
            start = np.interp(places, x, shape)
        knots, values = piece.fit(start, remembers=shape is not None)
        shape, first = basis @ knots, last
        variances[periods.start :] = prior[periods.start :] * np.exp(2 * shape)
    return variances


def _splines(x: Floats, low: float, high: float, deviation: float) -> tuple[Floats, Floats, float]:
    """(node, knot) of quadratic B-splines, equally spaced in asinh(x / deviation); their centres; and that spacing."""
    first, last = (math.asinh(end / deviation) for end in (low, high))
    spacing = (last - first) / (_KNOTS - 2)
    centres = first + spacing * (np.arange(_KNOTS) - 0.5)
    distance = np.abs(np.clip(np.arcsinh(x / deviation), first, last)[:, None] - centres) / spacing
    basis = np.where(distance < 0.5, 0.75 - distance**2, 0.5 * np.maximum(1.5 - distance, 0) ** 2)
    return basis, deviation * np.sinh(centres), spacing


@dataclass
class _Slice:
    """The fit from one expiry's `values` to the next one's quotes, whose vols may be `half` from their `middle`."""

    z: Floats
    values: Floats
    prior: Floats
    steps: Floats
    basis: Floats
    spacing: float
    log_moneyness: Floats
    middle: Floats
    half: Floats
    time: float

    def __post_init__(self) -> None:
        self.weights, self.read = second_difference(self.z), Strikes(self.z, self.log_moneyness)
        # Quotes on the edge of a butterfly arbitrage would otherwise drive the local vol to infinity.
        level = np.log(self.prior[-1, np.abs(self.z - 1).argmin()]) / 2
        self.limits = np.log([0.02 * self.middle.min(), 15 * self.middle.max()]) - level

    def _misses(self, knots: Floats) -> tuple[Floats, Floats, Floats]:
        """Each quote's error over its half band, the derivatives of those in the knots, and u at the nodes."""
        variances = self.prior * np.exp(2 * self.basis @ knots)
        values, moves = evolve(self.values, self.z, self.weights, variances, self.steps, self.basis)
        prices, root = self.read(values)[:, 0] + self.read.parity, math.sqrt(self.time)
        bounded = np.clip(prices, 1e-13, 0.999 * np.exp(-np.abs(self.log_moneyness) / 2))
        deviation, slope = deviations(self.log_moneyness, bounded, self.middle * root)
        per_price = (bounded == prices) / (slope * root * self.half)
        return (deviation / root - self.middle) / self.half, self.read(moves) * per_price[:, None], values[:, 0]

    def fit(self, start: Floats, remembers: bool) -> tuple[Floats, Floats]:
        """The knots and u. If it `remembers`, `start` is the last expiry's shape, from which it strays reluctantly."""
        identity = np.eye(_KNOTS)
        bend = np.diff(identity, 2, axis=0) / self.spacing**1.5
        change = np.vstack([np.diff(identity, axis=0) / self.spacing**0.5, 0.5 * identity * self.spacing**0.5])
        change *= 1.0 if remembers else 0.03
        knots, found, stiffness = start, self._misses(start), np.full(_KNOTS, _STIFFEST**2)
        for _ in range(_RELAXATIONS + 1):
            roughness, memory = ((rows.T * ((rows != 0) * stiffness).max(axis=1)) @ rows for rows in (bend, change))
            knots, found = self._descend(knots, found, roughness + memory, memory @ start)
            if not (strained := np.abs(found[0]) > _ENOUGH).any():
                break
            # Only the knots near a strained quote are let go, so that one far wing roughens nothing else.
            hold = np.abs(found[1][strained])
            near = (hold >= 0.2 * hold.max(axis=1, keepdims=True)).any(axis=0)
            stiffness /= np.where(np.convolve(near, np.ones(5), "same") > 0, _RELAXATION**2, 1)
        return knots, found[2]

    def _descend(
        self, knots: Floats, found: tuple[Floats, Floats, Floats], penalty: Floats, anchor: Floats
    ) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """Gauss-Newton with a line search. The loss is not linearised, so a step knows which edges it will meet."""

        def cost(at: Floats, misses: Floats) -> float:
            return float(_loss(misses)[0].sum() + at @ (penalty @ at / 2 - anchor))

        for _ in range(12):
            (misses, slopes, _), before = found, cost(knots, found[0])
            step = _newton(misses, slopes, penalty, penalty @ knots - anchor)
            if (stuck := ((knots <= self.limits[0]) & (step < 0)) | ((knots >= self.limits[1]) & (step > 0))).any():
                step = _newton(misses, slopes, penalty + np.diag(1e9 * stuck), penalty @ knots - anchor)
            step /= max(np.abs(step).max(), 1.0)
            for _ in range(6):
                trial = np.clip(knots + step, *self.limits)
                if (after := cost(trial, (tried := self._misses(trial))[0])) < before:
                    knots, found = trial, tried
                    break
                step /= 3
            if before - after < 0.05 + 0.02 * _loss(found[0])[0].sum():
                break
        return knots, found


def _loss(misses: Floats) -> tuple[Floats, Floats, Floats]:
    """With its slope and a positive curvature: a gentle pull to the middle, and a wall that far out grows linearly."""
    beyond = misses - np.clip(misses, -_EDGE, _EDGE)
    softening = np.sqrt(1 + beyond**2)
    pull = _PULL**2 * np.sqrt(1 + misses**2 / 4)
    slope = _PUSH**2 * beyond / softening + misses * _PULL**4 / pull
    return (
        _PUSH**2 * (softening - 1) + 4 * (pull - _PULL**2),
        slope,
        _PUSH**2 * (beyond != 0) / softening + _PULL**4 / pull,
    )


def _newton(misses: Floats, slopes: Floats, penalty: Floats, gradient: Floats) -> Floats:
    """The step that minimises the loss of the linearised misses."""

    def cost(step: Floats) -> float:
        return float(_loss(misses + slopes @ step)[0].sum() + step @ (gradient + penalty @ step / 2))

    step = np.zeros(gradient.size)
    best = cost(step)
    for _ in range(8):
        _, pull, curvature = _loss(misses + slopes @ step)
        move = np.linalg.solve((slopes.T * curvature) @ slopes + penalty, pull @ slopes + gradient + penalty @ step)
        for share in (1, 0.3, 0.1, 0.02):
            if (tried := cost(step - share * move)) < best:
                break
        step, gain, best = step - share * move, best - tried, tried
        if gain < 0.02:
            break
    return step
