"""The smoothest local vol that takes one expiry's prices into the next one's bands."""

import math
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.dupire import evolve
from sv_models.engines.leverage.lattice import Strikes, second_difference
from sv_models.engines.leverage.quadratic_program import minimise
from sv_models.market.black import deviations

_INNER, _OUTER = 0.5, 0.85
"""Shares of the way to a band's edge. The rest is left for the errors of the 2-D march."""
_INNER_PRICE = 30.0
"""What it costs to pass the inner share, for each half band. A fit is given the price of the outer one."""
_LESSER = 0.1
"""The most of that price that a wall has which is not a quote's outer one."""
_ROOM_PRICE = 1e3
"""What it costs to leave a later quote less than the usual forward variance, by as much as the vol."""
_SHARED_OF_SPREAD, _SHARED_OF_NOISE = 1 / 5, 1 / 4
"""The error that mids within a standard deviation of each other have in common, as a share of the half spread, or else
of their noise. Many strikes close together therefore pull little harder than a few."""
_LEAST_OF_SPREAD, _LEAST_OF_NOISE = 1e-4, 3e-5
"""The least such errors, in vol. Without them a stale quote would drag its neighbours out of their bands."""
_LOWEST, _HIGHEST = 0.02, 15.0
"""Multiples of the quotes' vols. Quotes on the edge of an arbitrage would drive the local vol to 0 or to infinity."""
_MOST_STEPS, _PATIENCE, _LEAST_REACH = 40, 3, 0.01
_ON_COURSE, _SMALL_STEP, _SMALL_GAIN = 0.1, 0.3, 0.05
"""It stops once the vols land within the first share of their half bands of where a step aimed, if that step was under
the second share of its reach, or promised under the third share of the cost."""


class Interval(NamedTuple):
    """From one expiry, at which the nodes `z` have `values`, to the next at `time`. `prior` is σ² as (step, node)."""

    z: Floats
    values: Floats
    prior: Floats
    steps: Floats
    time: float


class Ceilings(NamedTuple):
    """The vols that later quotes leave: with the `usual` forward variance to spare, and at `most`."""

    log_moneyness: Floats
    usual: Floats
    most: Floats


class _Point(NamedTuple):
    knots: Floats
    vols: Floats
    """Of the quotes and then the ceilings."""
    slopes: Floats
    """(vol, knot)."""
    values: Floats
    cost: float


class ExpiryFit:
    """Minimises the `penalty` ½ kᵀ P k − pᵀ k on the knots, a pull towards each mid, and the price of every breach."""

    def __init__(
        self,
        interval: Interval,
        basis: Floats,
        penalty: tuple[Floats, Floats],
        log_moneyness: Floats,
        bands: Bands,
        ceilings: Ceilings,
        price: float,
    ) -> None:
        self.interval, self.basis, self.stiffness, self.bands = interval, basis, penalty[0], bands
        self.smoothest = np.linalg.solve(*penalty)
        self.log_moneyness = np.append(log_moneyness, ceilings.log_moneyness)
        self.weights, self.read = second_difference(interval.z), Strikes(interval.z, self.log_moneyness)
        at_the_money, count = float(np.interp(0, -log_moneyness, bands.middle)), log_moneyness.size
        places = np.arcsinh(-log_moneyness / (at_the_money * math.sqrt(interval.time)))
        spans = np.clip(np.gradient(places), 1e-3, 1) if count > 1 else 1.0
        shared = np.where(
            bands.is_spread,
            np.maximum(_SHARED_OF_SPREAD * bands.half, _LEAST_OF_SPREAD),
            np.maximum(_SHARED_OF_NOISE * bands.noise, _LEAST_OF_NOISE),
        )
        self.precision = 1 / (bands.noise**2 + shared**2 / spans)

        quotes, later = np.arange(count), count + np.arange(ceilings.usual.size)
        (inner_low, inner_high), (outer_low, outer_high) = bands.edges(_INNER), bands.edges(_OUTER)
        outer_price = price / at_the_money
        inner_price = np.minimum(_INNER_PRICE / bands.half, _LESSER * outer_price)
        walls = [
            (quotes, -1.0, inner_low, inner_price),
            (quotes, 1.0, inner_high, inner_price),
            (quotes, -1.0, outer_low, outer_price),
            (quotes, 1.0, outer_high, outer_price),
            (later, 1.0, ceilings.usual, _ROOM_PRICE / at_the_money),
            (later, 1.0, ceilings.most, _LESSER * outer_price),
        ]
        self.row, self.side, self.level, self.price = (
            np.concatenate([np.full(wall[0].size, wall[part]) for wall in walls]) for part in range(4)
        )
        level = np.log(interval.prior[-1, np.abs(interval.z - 1).argmin()]) / 2
        self.limits = np.log([_LOWEST * bands.middle.min(), _HIGHEST * bands.middle.max()]) - level

    def solve(self, start: Floats) -> tuple[Floats, Floats, Floats]:
        """The knots, the quotes' vols and the values at the nodes, by sequential quadratic programming.

        A good step can leave narrow bands by its curvature alone, which the next one mends. So a few steps may rise
        before it goes back to the best point, with a shorter reach.
        """
        point = best = self._point(np.clip(start, *self.limits))
        reach, rises, count = 1.0, 0, self.precision.size
        for _ in range(_MOST_STEPS):
            step = self._step(point, reach)
            expected = point.vols + point.slopes @ step
            gain = point.cost - self._cost(point.knots + step, expected)
            point = self._point(point.knots + step)
            best, rises = (point, 0) if point.cost < best.cost else (best, rises + 1)
            on_course = np.all(np.abs(point.vols - expected)[:count] < _ON_COURSE * self.bands.half)
            if on_course and (np.abs(step).max() < _SMALL_STEP * reach or gain < 1 + _SMALL_GAIN * point.cost):
                break
            if rises == _PATIENCE:
                point, reach, rises = best, reach / 4, 0
                if reach < _LEAST_REACH:
                    break
        return best.knots, best.vols[:count], best.values

    def _point(self, knots: Floats) -> _Point:
        z, before, prior, steps, time = self.interval
        values, moves = evolve(before, z, self.weights, prior * np.exp(2 * self.basis @ knots), steps, self.basis)
        prices, root = self.read(values)[:, 0] + self.read.parity, math.sqrt(time)
        bounded = np.clip(prices, 1e-13, 0.999 * np.exp(-np.abs(self.log_moneyness) / 2))
        guess = np.append(self.bands.middle * root, np.full(prices.size - self.precision.size, np.nan))
        deviation, slope = deviations(self.log_moneyness, bounded, guess)
        vols, slopes = deviation / root, self.read(moves) * ((bounded == prices) / (slope * root))[:, None]
        return _Point(knots, vols, slopes, values[:, 0], self._cost(knots, vols))

    def _cost(self, knots: Floats, vols: Floats) -> float:
        away = knots - self.smoothest
        pull = self.precision @ (vols[: self.precision.size] - self.bands.middle) ** 2 / 2
        breaches = np.maximum(self.side * (vols[self.row] - self.level), 0)
        return float(away @ self.stiffness @ away / 2 + pull + self.price @ breaches)

    def _step(self, point: _Point, reach: float) -> Floats:
        """The best one if the vols were linear in the knots, none of which moves by more than `reach`."""
        knots, own = point.knots, point.slopes[: self.precision.size]
        weighted = own.T * self.precision
        gradient = self.stiffness @ (knots - self.smoothest) + weighted @ (
            point.vols[: self.precision.size] - self.bands.middle
        )
        box = point.vols.size + np.arange(knots.size)
        room = np.clip(np.append(knots - self.limits[0], self.limits[1] - knots), 0, reach)
        return minimise(
            self.stiffness + weighted @ own,
            gradient,
            np.vstack([point.slopes, np.eye(knots.size)]),
            np.concatenate([self.row, box, box]),
            np.append(self.side, np.repeat([-1.0, 1.0], knots.size)),
            np.append(self.side * (self.level - point.vols[self.row]), room),
            np.append(self.price, np.full(room.size, 100 * self.price.max())),
        )
