"""Choosing panels of frequencies: added until φ has decayed, and halved until it is resolved.

Both are judged by the quotes' own vegas.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.engines.engine import Pricer, vol_tolerance
from sv_models.engines.fourier.quadrature import TO_LEGENDRE, Panel, frequencies, quadrature_of
from sv_models.engines.vols import shared_deviations
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDE, load_wide, total
from sv_models.market.chain import Chain

_MARGIN = 3
"""On the expected reach. Going too far costs less than a second pass does."""
_EDGE_WEIGHT = 2.0
"""A φ that is not resolved is largest at its panel's lower edge, which weighs about this many times the mean."""
_FALLING = 0.1
"""A series whose last terms are below this share of its middle ones is converging, and its size tells the rest."""


@dataclass(frozen=True)
class Panels:
    """Those chosen for one model, and what was found of that model on the way."""

    spans: list[Panel]
    horizons: Ints
    """For each panel, how many expiries come before φ has died away on it."""
    phi: Floats
    deviations: Floats
    """Each quote's vol √T, roughly."""


def choose_panels(transform: Callable[[Floats, Ints], Floats], chain: Chain, level: int, reach: float) -> Panels:
    """`transform` gives φ for frequencies and horizons. It is expected to reach the frequency `reach` at the first
    expiry, and less far by the root of time at later ones.
    """
    # The limits rise with the level, so that the check of a level sees the error of stopping at one.
    most, highest, (times, expiry) = 28 + 10 * level, 4.0 ** (9 + level), chain.expiries
    fresh, top = {(0.0, 4.0): times.size, (4.0, 16.0): times.size}, 16.0
    expiries = times.tolist()
    while top < min(4 * reach, highest):
        fresh[top, 4 * top] = max(bisect_left(expiries, expiries[0] * (_MARGIN * reach / top) ** 2), 1)
        top *= 4
    k, root_time, quadrature = chain.log_moneyness, np.sqrt(chain.time_to_expiry), quadrature_of(chain)
    deviation, (slope, values) = chain.implied_vol * root_time, np.zeros((2, len(chain)))
    found: dict[Panel, tuple[int, Floats]] = {}
    while fresh:
        solved = transform(frequencies(list(fresh)), np.array(list(fresh.values())))
        found |= zip(fresh, zip(fresh.values(), solved, strict=True), strict=True)
        spans = sorted(found)
        reached, phi = [found[span][0] for span in spans], np.array([found[span][1] for span in spans])
        rows = _renew(values, quadrature.integrate(spans, phi, _lifetimes(phi)), k, Pricer.floor)
        deviation[rows], slope[rows] = shared_deviations(k[rows], values[rows], deviation[rows])
        allowed = 0.1 * vol_tolerance(level) * np.maximum(slope, Pricer.floor) * root_time
        horizons, alive, rough = _judge(np.array(spans), phi, TO_LEGENDRE, k, expiry, allowed).tolist()
        fresh = _further(spans, reached, alive, highest)
        if not fresh:
            for p in [p for p in range(len(spans)) if rough[p]][: max(most - len(found), 0)]:
                low, high = spans[p]
                middle = 2 * low if high == 4 * low else (low + high) / 2
                fresh[low, middle] = fresh[middle, high] = max(horizons[p], 1)
                del found[low, high]
    kept = [p for p, horizon in enumerate(horizons) if horizon]
    return Panels([spans[p] for p in kept], np.array([horizons[p] for p in kept], np.int64), phi[kept], deviation)


def _further(spans: list[Panel], reached: list[int], alive: list[int], highest: float) -> dict[Panel, int]:
    """The panels that follow one on whose upper edge φ is `alive` for more expiries than they have been solved for."""
    following, top = zip(spans[1:], reached[1:], alive, strict=False), spans[-1][1]
    wanted = {span: needed for span, solved, needed in following if needed > solved}
    return wanted or ({(top, 4 * top): alive[-1]} if alive[-1] and top < highest else {})


@kernel("i8[::1](f8[:, :, :, ::1])")
def _lifetimes(phi: Floats) -> Ints:
    """For each panel, how many expiries come before φ is lost in rounding."""
    counts = np.zeros(len(phi), np.int64)
    for p in range(len(phi)):
        for e in range(phi.shape[1]):
            for n in range(ROW):
                counts[p] = counts[p] if abs(phi[p, e, 0, n]) < 1e-15 else e + 1
    return counts


@kernel("i8[::1](f8[::1], f8[:, ::1], f8[::1], f8)")
def _renew(values: Floats, integrals: Floats, log_moneyness: Floats, floor: float) -> Ints:
    """Put the time values in `values`, within the range that has a vol. Returns those that have moved."""
    moved, count = np.empty(values.size, np.int64), 0
    for q in range(values.size):
        bound, before = math.exp(-abs(log_moneyness[q]) / 2), values[q]
        values[q] = min(max(bound - integrals[q, 0], floor), bound * (1 - 1e-6))
        if not abs(values[q] - before) < 1e-3 * values[q]:
            moved[count], count = q, count + 1
    return moved[:count]


@helper
def _terms(phi: Floats, at: int, to_legendre: Floats, degree: int) -> float:
    """The mean size of the two terms below this degree, in the Legendre series of the lanes that start `at`."""
    size = 0.0
    for n in range(degree - 2, degree):
        for part in range(at, at + ROW, WIDE):
            size += abs(total(load_wide(phi, part) * load_wide(to_legendre, n * WIDE))) / 4
    return size


@kernel("i8[:, ::1](f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[::1], i8[::1], f8[::1])")
def _judge(
    spans: Floats, phi: Floats, to_legendre: Floats, log_moneyness: Floats, expiry: Ints, allowed: Floats
) -> Ints:
    """For each panel, how many expiries need it, need more beyond it, and need it halved, to meet what is `allowed`."""
    verdict, expiries = np.zeros((3, len(spans)), np.int64), phi.shape[1]
    for p in range(len(spans)):
        low, high = spans[p, 0], spans[p, 1]
        mass = (math.atan(2 * high) - math.atan(2 * low)) * 2 / math.pi
        size, edge, tail, left = np.zeros(expiries), np.zeros(expiries), np.zeros(expiries), np.zeros(expiries)
        for e in range(expiries):
            for n in range(WIDE):
                edge[e] = abs(phi[p, e, 0, n]) + abs(phi[p, e, 0, WIDE + n])
                size[e] = max(size[e], edge[e])
            at = (p * expiries + e) * phi.shape[2] * ROW
            tail[e], middle = _terms(phi, at, to_legendre, WIDE), _terms(phi, at, to_legendre, WIDE // 2)
            # The share of the tail that is left at twice its degree, which the Gauss nodes get wrong. A series that
            # has not begun to fall, as when the drift of jumps turns φ many times within the panel, keeps it all.
            if tail[e] > 0:
                fall = tail[e] / max(middle, tail[e])
                left[e] = max(tail[e] / size[e], _EDGE_WEIGHT * fall**2 if fall > _FALLING else 0.0)
            if not math.isfinite(tail[e]):  # it stays, so that the prices show the breakdown
                verdict[0, p] = expiries
        for q, e in enumerate(expiry):
            if size[e] > 0:
                omega = abs(log_moneyness[q]) * (high - low) / 2
                weight = mass / (1 + omega / 4)
                # Gauss nodes hide the interpolation error from all but a weight that oscillates as fast as it does.
                exposure = min(0.06, 1 / omega) * min(1.0, (omega / WIDE) ** 8) + 1e-5 + left[e]
                for row, part in enumerate((10 * weight * size[e], weight * edge[e] / 4, mass * tail[e] * exposure)):
                    if part > allowed[q]:
                        verdict[row, p] = max(verdict[row, p], e + 1)
    return verdict
