"""The integral over frequency that turns φ into prices (Lewis 2001):

    E[min(S, K)] = √(FK)/π ∫₀^∞ Re[exp(iu ln(F/K)) φ(u)] / (u² + ¼) du

φ is interpolated at the Gauss nodes of each panel of the u axis. All the rest of the integrand is integrated exactly
against the interpolant, since ∫ P_n(x) exp(iωx) dx = 2 iⁿ j_n(ω) for Legendre's P_n and the spherical Bessel j_n.
"""

import math
import threading
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from sv_models.arrays import Floats, Ints
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDE, load_complex, load_wide, pair, store, total
from sv_models.kernels.slices import in_slices

Panel = tuple[float, float]

_TERMS = 48


def _projection(nodes: int, terms: int) -> tuple[Floats, Floats]:
    """Gauss nodes on (−1, 1), and the matrix that takes values there to Legendre coefficients."""
    x, w = legendre.leggauss(nodes)
    return x, legendre.legvander(x, terms - 1).T * w * (np.arange(terms) + 0.5)[:, None]


NODES, _TO_LEGENDRE = _projection(WIDE, WIDE)
_FINE, _FINE_TO_LEGENDRE = _projection(80, _TERMS)
_BASIS = legendre.legvander(_FINE, WIDE - 1) @ _TO_LEGENDRE
_SIGNS = np.array([1, 1, -1, -1] * (_TERMS // 4))[:, None]


def frequencies(panels: list[Panel]) -> Floats:
    """(panel, WIDE)."""
    ends = np.array(panels)
    return ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * ((NODES + 1) / 2)


@helper
def _spherical_bessel(omega: float, values: Floats) -> int:
    """Fill `values` with j_n(omega) for omega ≥ 0, and return how many matter."""
    if omega < 1e-8:
        values[0], values[1] = 1.0, omega / 3
        return 2
    inverse = 1 / omega
    first = math.sin(omega) * inverse
    second = (first - math.cos(omega)) * inverse
    if omega > _TERMS:
        values[0], values[1] = first, second
        for n in range(1, _TERMS - 1):
            values[n + 1] = (2 * n + 1) * inverse * values[n] - values[n - 1]
        return _TERMS
    # Upward recurrence is unstable beyond n = omega, so go down (Miller). The roots are a quick bound on 9 ∛omega.
    top = int(omega + 5.4 * math.sqrt(math.sqrt(omega)) + 3.7 * math.sqrt(omega)) + 8
    values[top + 1], values[top] = 0.0, 1e-100
    for n in range(top, 0, -1):
        values[n - 1] = (2 * n + 1) * inverse * values[n] - values[n + 1]
    scale = first / values[0] if abs(first) > abs(second) else second / values[1]
    for n in range(top + 2):
        values[n] *= scale
    return min(top + top % 2, _TERMS)


@kernel("void(f8[::1], i8[::1], i8, i8, f8, f8, f8[:, ::1], f8[:, ::1])")
def _fill_weights(
    log_moneyness: Floats,
    expiry: Ints,
    first: int,
    last: int,
    middle: float,
    half: float,
    expansion: Floats,
    out: Floats,
) -> None:
    """The weights of φ at one panel's nodes, as (quote, lanes), for the expiries from `first` to before `last`."""
    bessel = np.empty(2 * _TERMS)
    for q in range(log_moneyness.size):
        if first <= expiry[q] < last:
            k = log_moneyness[q]
            even = load_wide(expansion, 0) * 0.0
            odd = even * 0.0
            for n in range(0, _spherical_bessel(abs(k) * half, bessel), 2):
                even = even + load_wide(expansion, n * WIDE) * bessel[n]
                odd = odd + load_wide(expansion, (n + 1) * WIDE) * bessel[n + 1]
            turn = complex(math.cos(k * middle), math.sin(k * middle))
            store(out, q * ROW, pair(even, odd * math.copysign(1.0, k)) * turn)


@lru_cache(256)
def _expansion(panel: Panel) -> tuple[float, float, Floats]:
    """Its middle and half width, and the Legendre series of each node's interpolant over u² + ¼."""
    middle, half = (panel[1] + panel[0]) / 2, (panel[1] - panel[0]) / 2
    factor = 2 * half / math.pi / ((middle + half * _FINE) ** 2 + 0.25)
    return middle, half, _SIGNS * ((_FINE_TO_LEGENDRE * factor) @ _BASIS)


@kernel("void(f8[:, :, ::1], i8[::1], f8[:, :, :, ::1], i8[::1], i8[::1], i8, i8, f8[:, ::1])")
def _integrate(
    weights: Floats, slots: Ints, phi: Floats, expiry: Ints, horizons: Ints, first: int, last: int, out: Floats
) -> None:
    """out[quote, column] for some quotes. Panel p has weights[slots[p]]; phi is (panel, expiry, column, lanes)."""
    expiries, columns = phi.shape[1:3]
    for q in range(first, last):
        for column in range(columns):
            part = load_wide(phi, 0) * 0.0
            for p in range(slots.size):
                if expiry[q] < horizons[p]:
                    own, at = (slots[p] * expiry.size + q) * ROW, ((p * expiries + expiry[q]) * columns + column) * ROW
                    part = part + load_wide(weights, own) * load_wide(phi, at)
                    part = part - load_wide(weights, own + WIDE) * load_wide(phi, at + WIDE)
            out[q, column] = total(part)


class Quadrature:
    """The weights of one chain's quotes. Each is found when it is first needed, and serves all its pricers."""

    def __init__(self, log_moneyness: Floats, expiry: Ints) -> None:
        self._log_moneyness, self._expiry, self._lock = log_moneyness, expiry, threading.Lock()
        self._table = np.zeros((16, expiry.size, ROW))
        self._slots: dict[Panel, int] = {}
        self._horizons: dict[Panel, int] = {}

    def weights(self, panels: list[Panel], horizons: Ints) -> tuple[Floats, Ints]:
        """A table of (slot, quote, lanes), and each panel's slot in it."""
        with self._lock:
            wanted = zip(panels, horizons.tolist(), strict=True)
            if missing := {panel: horizon for panel, horizon in wanted if self._horizons.get(panel, -1) < horizon}:
                self._fill(missing)
            return self._table, np.array([self._slots[panel] for panel in panels], dtype=np.int64)

    def _fill(self, missing: dict[Panel, int]) -> None:
        for panel in missing:
            self._slots.setdefault(panel, len(self._slots))
        if len(self._slots) > len(old := self._table):
            self._table = np.zeros((2 * len(self._slots), *old.shape[1:]))
            self._table[: len(old)] = old

        def fill(rows: slice) -> None:
            for panel, horizon in missing.items():
                quotes = self._log_moneyness[rows], self._expiry[rows], self._horizons.get(panel, 0), horizon
                _fill_weights(*quotes, *_expansion(panel), self._table[self._slots[panel], rows])

        in_slices(fill, self._expiry.size, 3e-7 * len(missing))
        self._horizons |= missing

    def integrate(self, panels: list[Panel], phi: Floats, horizons: Ints) -> Floats:
        """(quote, column): E[min(S, K)] / √(FK) for each column of φ, which is 0 on a panel beyond its horizon."""
        (table, slots), out = self.weights(panels, horizons), np.empty((self._expiry.size, phi.shape[2]))
        in_slices(
            lambda rows: _integrate(table, slots, phi, self._expiry, horizons, rows.start, rows.stop, out),
            len(out),
            5e-9 * len(panels) * (2 + out.shape[1]),
        )
        return out


@kernel("void(f8[:, :, :, ::1], f8[:, :, :, ::1])")
def multiply(phi: Floats, other: Floats) -> None:
    """Multiply φ by another, by the product rule. Both are (panel, expiry, value then derivatives, lanes)."""
    width = phi.shape[2] * ROW
    for first in range(0, phi.size, width):
        ours, theirs = load_complex(phi, first), load_complex(other, first)
        store(phi, first, ours * theirs)
        for at in range(first + ROW, first + width, ROW):
            store(phi, at, load_complex(phi, at) * theirs + ours * load_complex(other, at))


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[::1], i8[::1], f8[::1])")
def _shortfalls(
    panels: Floats, phi: Floats, to_legendre: Floats, log_moneyness: Floats, expiry: Ints, allowed: Floats
) -> tuple[Floats, Floats]:
    shape = phi.shape[:2]
    size, tail, rough, part = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for p in range(shape[0]):
        low, high = panels[p, 0], panels[p, 1]
        mass = (math.atan(2 * high) - math.atan(2 * low)) * 2 / math.pi
        for e in range(shape[1]):
            for n in range(WIDE):
                size[p, e] = max(size[p, e], abs(phi[p, e, 0, n]) + abs(phi[p, e, 0, WIDE + n]))
            for n in range(WIDE - 2, WIDE):
                for at in range(0, ROW, WIDE):
                    values = load_wide(phi, (p * shape[1] + e) * phi.shape[2] * ROW + at)
                    tail[p, e] += abs(total(values * load_wide(to_legendre, n * WIDE))) / 4
        for q in range(expiry.size):
            e, omega = expiry[q], abs(log_moneyness[q]) * (high - low) / 2
            # Gauss nodes hide the interpolation error from all but a weight that oscillates as fast as it does.
            exposure = min(0.06, 1 / omega) * min(1.0, (omega / WIDE) ** 8) + 1e-5 + tail[p, e] / (size[p, e] + 1e-300)
            rough[p, e] = max(rough[p, e], mass * tail[p, e] * exposure / allowed[q])
            part[p, e] = max(part[p, e], mass * size[p, e] / (1 + omega / 4) / allowed[q])
    return rough, part


def shortfalls(
    panels: list[Panel], phi: Floats, log_moneyness: Floats, expiry: Ints, allowed: Floats
) -> tuple[Floats, Floats]:
    """Per (panel, expiry), over the worst quote's `allowed` error: the interpolation error, and the whole part."""
    return _shortfalls(np.array(panels), phi, np.ascontiguousarray(_TO_LEGENDRE), log_moneyness, expiry, allowed)
