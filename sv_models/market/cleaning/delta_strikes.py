"""The strikes of quotes by delta, and the smile that reprices a market strangle (Clark, FX Option Pricing, ch. 3).

With s = vol √T and d± = ln(F/K) / s ± s / 2, an option of sign φ has the forward delta φ N(φ d+), or φ (K/F) N(φ d−)
if its premium is paid in the foreign currency. A spot delta is that times the foreign discount factor. Strikes here
are ln(K/F).
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sv_models.arrays import Floats
from sv_models.market.black import black_price

_NORMAL = NormalDist()
_FAR = 20.0


def _log_cdf(d: float) -> float:
    return math.log(math.erfc(-d / math.sqrt(2)) / 2)


@dataclass(frozen=True)
class Deltas:
    """The conventions at one expiry."""

    time: float
    foreign_discount: float
    """1 for forward deltas."""
    premium_adjusted: bool
    atm: float | None
    """The strike at the money, or None for the one whose straddle has no delta."""

    def at_the_money(self, vol: float) -> float:
        if vol * math.sqrt(self.time) > _FAR / 2:
            return math.nan
        return (-0.5 if self.premium_adjusted else 0.5) * vol**2 * self.time if self.atm is None else self.atm

    def strike(self, delta: float, vol: float) -> float:
        """A put's `delta` is negative. NaN if no strike has it."""
        sign, size, s = math.copysign(1, delta), abs(delta) / self.foreign_discount, vol * math.sqrt(self.time)
        if not 0 < s < _FAR / 2:
            return math.nan
        if not self.premium_adjusted:
            return s * (s / 2 - sign * _NORMAL.inv_cdf(size)) if size < 1 else math.nan
        from scipy.optimize import brentq

        def excess(d: float) -> float:
            return _log_cdf(sign * d) - s * (d + s / 2) - math.log(size)

        # Such a call's delta rises and falls again, and the market takes the strike above its peak.
        last = _FAR if sign < 0 else brentq(lambda d: _log_cdf(d) + math.log(s / _NORMAL.pdf(d)), -_FAR, _FAR)
        if excess(-_FAR) * excess(last) > 0:
            return math.nan
        return -s * (brentq(excess, -_FAR, last, xtol=1e-14) + s / 2)

    def smile_butterflies(self, atm: float, deltas: Floats, reversals: Floats, strangles: Floats) -> Floats:
        """The butterflies of the smile on which each market strangle has its price, or NaN if there is no such smile.

        A market strangle has both strikes and its price from the one vol, atm + strangle. The smile's vol is a
        natural cubic spline in ln(K/F), and straight beyond its ends. A polynomial in delta swings too far to reprice
        a steep skew such as EURJPY's.
        """
        from scipy.interpolate import CubicSpline
        from scipy.optimize import root

        signed = np.concatenate([deltas, -deltas])
        flat = np.tile(atm + strangles, 2)
        strikes = np.array([*map(self.strike, signed, flat)])

        def value(vols: Floats) -> Floats:
            return black_price(vols, 1.0, np.exp(strikes), self.time, signed > 0).reshape(2, -1).sum(axis=0)

        def errors(flies: Floats) -> Floats:
            vols = np.maximum(np.concatenate([atm + flies + reversals / 2, atm + flies - reversals / 2]), 1e-4)
            nodes = np.array([self.at_the_money(atm), *map(self.strike, signed, vols)])
            if not np.isfinite(nodes).all() or np.unique(nodes).size < nodes.size:
                return np.ones(deltas.size)
            smile = CubicSpline(np.sort(nodes), np.append(atm, vols)[np.argsort(nodes)], bc_type="natural")
            inside = strikes.clip(nodes.min(), nodes.max())
            return value(np.maximum(smile(inside) + smile(inside, 1) * (strikes - inside), 1e-4)) / value(flat) - 1

        if np.isfinite(strikes).all():
            flies = root(errors, strangles, tol=1e-13).x
            if np.abs(errors(flies)).max() < 1e-9:
                return flies
        return np.full(deltas.size, np.nan)
