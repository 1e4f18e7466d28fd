"""A local vol that passes through the quotes' bands, fitted one expiry after another.

Prices that come from a local vol are free of arbitrage by construction. Between two expiries ln σ is a spline in the
strike, added to that of a prior surface.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sv_models.arrays import Bools, Floats, Ints
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.expiry_fit import Ceilings, ExpiryFit, Interval
from sv_models.engines.leverage.smiles import smiles
from sv_models.engines.leverage.splines import Spline
from sv_models.engines.leverage.static_arbitrage import CallSpreads
from sv_models.market.chain import Chain


class _Effort(NamedTuple):
    spacing: float
    """Of the knots, in asinh of the standard deviations."""
    price: float
    """The roughness that is worth as much as missing a quote by the whole of its vol."""


_EFFORTS = _Effort(0.2, 2e6), _Effort(0.1, 5e7), _Effort(0.05, 2e9)
"""Each is tried if the last misses a quote. The first serves a smooth smile. The last follows a lump at every strike,
which is worth it for a bid and an ask, but not for a mid."""
_LIKE_THE_WORST = 0.5
"""Misses of this share of the worst are given up with it, unless a neighbour's is greater and may be their cause."""
_INERTIA = 10.0
"""How many times its roughness it costs to change a shape that has been fitted, so that corrections settle."""
_LEAST_FORWARD_VOL, _USUAL_FORWARD_VOL = 0.1, 0.4
"""As shares of a later quote's vol: what an expiry must leave for the time up to that quote, and what it should."""


class _Shape(NamedTuple):
    spline: Spline
    knots: Floats
    effort: int

    @property
    def at_nodes(self) -> Floats:
        return self.spline.basis @ self.knots


class LocalVol:
    """`prior` is σ² as (period, node), for periods that end at `times`."""

    def __init__(self, chain: Chain, usable: Bools, z: Floats, times: Floats, prior: Floats) -> None:
        self.chain, self.z, self.times, self.prior = chain, z, times, prior
        self.usable = self._worth_trying = usable
        """Less the quotes that the last fit had to give up."""
        self._expiries = [smile.rows for smile in smiles(chain)]
        self._shapes: dict[int, _Shape] = {}

    def fit(self, bands: Bands) -> Floats:
        """σ² as (period, node). A later fit starts from the last, and does not try what the first gave up."""
        self.usable = self._worth_trying.copy()
        if not self._shapes:
            self._worth_trying = self.usable
        variances, steps = self.prior.copy(), np.diff(self.times, prepend=0)
        values, earlier, first = np.zeros(self.z.size), None, 0
        for index, later in enumerate(CallSpreads(self.chain, bands).ceilings(~self.usable)):
            if not self.usable[self._expiries[index]].any():
                continue
            time = float(self.chain.expiries[0][index])
            last = int(np.searchsorted(self.times, time)) + 1
            interval = Interval(self.z, values, self.prior[first:last], steps[first:last], time)
            self._shapes[index], values = self._fit_expiry(index, interval, bands, later, earlier)
            earlier = self._shapes[index].at_nodes
            variances[first:], first = self.prior[first:] * np.exp(2 * earlier), last
        return variances

    def _fit_expiry(
        self, index: int, interval: Interval, bands: Bands, later: Ints, earlier: Floats | None
    ) -> tuple[_Shape, Floats]:
        """Its shape and the values at its end. If the greatest effort misses quotes, the worst are given up."""
        x, rows = np.log(self.z), self._expiries[index][self.usable[self._expiries[index]]]
        strikes, own = -self.chain.log_moneyness[rows], bands.select(rows)
        at_the_money = float(np.interp(0, strikes, own.middle))
        deviation, ceilings = at_the_money * math.sqrt(interval.time), self._ceilings(interval.time, rows, later, bands)
        if (remembered := earlier) is None:  # a local vol has about twice the implied skew
            remembered = 0 * x if np.ptp(self.prior) else np.log(np.interp(x, strikes, own.middle) ** 2 / at_the_money)

        def shape_like(at_nodes: Floats, effort: int) -> _Shape:
            span = min(strikes[0], -deviation), max(strikes[-1], deviation)
            spline = Spline(x, *span, deviation, _EFFORTS[effort].spacing)
            return _Shape(spline, np.interp(spline.centres, x, at_nodes), effort)

        shape, inertia = self._shapes.get(index) or shape_like(remembered, 0), _INERTIA * (index in self._shapes)
        while True:
            spline, start, effort = shape
            memory = spline.memory(is_first=earlier is None)
            matrix, anchor = spline.roughness() + memory, memory @ np.interp(spline.centres, x, remembered)
            penalty = (1 + inertia) * matrix, anchor + inertia * matrix @ start
            fit = ExpiryFit(interval, spline.basis, penalty, -strikes, own, ceilings, _EFFORTS[effort].price)
            knots, vols, values = fit.solve(start)
            shape, misses = _Shape(spline, knots, effort), np.maximum(vols - own.high, own.low - vols)
            if misses.max() <= 0 or rows.size == 1:
                self.usable[rows] = misses <= 0
                return shape, values
            if effort + 1 >= len(_EFFORTS) - (not own.is_spread[misses > 0].any()):
                break
            shape = shape_like(shape.at_nodes, effort + 1)
        nearby = sliding_window_view(np.pad(misses, 2), 5).max(axis=1)
        self.usable[rows[(misses == nearby) & (misses >= _LIKE_THE_WORST * misses.max())]] = False
        return self._fit_expiry(index, interval, bands, later, earlier)

    def _ceilings(self, time: float, rows: Ints, later: Ints, bands: Bands) -> Ceilings:
        """What the `later` quotes leave for an expiry, where its own asks do not already keep it below that."""
        elapsed, strikes = time / self.chain.time_to_expiry[later], -self.chain.log_moneyness
        usual, most = (
            vols[later] * np.sqrt((1 - share**2 * (1 - elapsed)) / elapsed)
            for vols, share in ((bands.middle, _USUAL_FORWARD_VOL), (bands.high, _LEAST_FORWARD_VOL))
        )
        binds = np.interp(strikes[later], strikes[rows], bands.high[rows], left=np.inf, right=np.inf) > usual
        return Ceilings(-strikes[later[binds]], usual[binds], most[binds])
