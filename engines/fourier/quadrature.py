"""The integral over frequency that turns φ into prices (Lewis 2001):

    E[min(S, K)] = √(FK)/π ∫₀^∞ Re[exp(iu ln(F/K)) φ(u)] / (u² + ¼) du

φ is interpolated at the Gauss nodes of each panel of the u axis. All the rest of the integrand is integrated exactly
against the interpolant, since ∫ P_n(x) exp(iωx) dx = 2 iⁿ j_n(ω) for Legendre's P_n and the spherical Bessel j_n.
"""

import math
import threading
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre

from sv_models.arrays import Floats, Ints
from sv_models.kernels.jit import helper, kernel
from sv_models.kernels.lanes import ROW, WIDE, load_complex, load_wide, pair, store, total
from sv_models.kernels.slices import in_slices
from sv_models.market.chain import Chain

Panel = tuple[float, float]

_TERMS = 48


def _projection(nodes: int, terms: int) -> tuple[Floats, Floats]:
    """Gauss nodes on (−1, 1), and the matrix that takes values there to Legendre coefficients."""
    x, w = legendre.leggauss(nodes)
    return x, np.ascontiguousarray(legendre.legvander(x, terms - 1).T * w * (np.arange(terms) + 0.5)[:, None])


_NODES, TO_LEGENDRE = _projection(WIDE, WIDE)
_FINE, _FINE_TO_LEGENDRE = _projection(80, _TERMS)
_BASIS = legendre.legvander(_FINE, WIDE - 1) @ TO_LEGENDRE
_SIGNS = np.array([1, 1, -1, -1] * (_TERMS // 4))[:, None]


def frequencies(panels: list[Panel]) -> Floats:
    """(panel, WIDE)."""
    return np.array([_nodes(*panel) for panel in panels])


@lru_cache(256)
def _nodes(low: float, high: float) -> Floats:
    return low + (high - low) * ((_NODES + 1) / 2)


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


@kernel("void(f8[::1], f8, f8, f8[:, ::1], f8[:, ::1])")
def _fill_weights(log_moneyness: Floats, middle: float, half: float, expansion: Floats, out: Floats) -> None:
    """The weights of φ at one panel's nodes, as (quote, lanes)."""
    bessel = np.empty(2 * _TERMS)
    for q, k in enumerate(log_moneyness):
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


@kernel("void(f8[:, ::1], i8[::1], f8[:, :, :, ::1], i8[::1], i8[::1], i8[::1], i8, i8, f8[:, ::1])")
def _integrate(
    table: Floats,
    starts: Ints,
    phi: Floats,
    horizons: Ints,
    order: Ints,
    expiry: Ints,
    low: int,
    high: int,
    out: Floats,
) -> None:
    """out[quote, column] for the quotes order[low:high]. phi is (panel, expiry, column, lanes)."""
    expiries, columns = phi.shape[1:3]
    for rank in range(low, high):
        e = expiry[order[rank]]
        for column in range(columns):
            real = imaginary = load_wide(phi, 0) * 0.0
            for p in range(starts.size):
                if e < horizons[p]:
                    own, at = (starts[p] + rank) * ROW, ((p * expiries + e) * columns + column) * ROW
                    real = real + load_wide(table, own) * load_wide(phi, at)
                    imaginary = imaginary + load_wide(table, own + WIDE) * load_wide(phi, at + WIDE)
            out[order[rank], column] = total(real - imaginary)


class Quadrature:
    """The weights of one chain's quotes. Each is found when it is first needed, and serves all its pricers.

    A panel has a run of rows in one table: one for each quote up to its horizon, in order of expiry.
    """

    def __init__(self, log_moneyness: Floats, expiry: Ints) -> None:
        self._expiry, self._order, self._lock = expiry, np.argsort(expiry, kind="stable"), threading.Lock()
        self._log_moneyness = log_moneyness[self._order]
        self._counts: list[int] = [0, *np.cumsum(np.bincount(expiry)).tolist()]
        """Of the quotes within each horizon."""
        self._table, self._used = np.empty((16 * expiry.size, ROW)), 0
        self._runs: dict[Panel, tuple[int, int]] = {}
        """The first row, and how many."""

    def _weights(self, panels: list[Panel], horizons: Ints) -> tuple[Floats, Ints]:
        """The table, and each panel's first row in it."""
        with self._lock:
            for panel, horizon in zip(panels, horizons.tolist(), strict=True):
                if panel not in self._runs or self._runs[panel][1] < self._counts[horizon]:
                    self._fill(panel, self._counts[horizon])
            return self._table, np.array([self._runs[panel][0] for panel in panels], dtype=np.int64)

    def _fill(self, panel: Panel, count: int) -> None:
        start, known = self._runs.get(panel, (0, 0))
        if self._used + count > len(old := self._table):
            self._table = np.empty((2 * len(old), ROW))
            self._table[: self._used] = old[: self._used]
        run = self._table[self._used : self._used + count]
        run[:known] = self._table[start : start + known]
        quotes, rows, expansion = self._log_moneyness[known:count], run[known:], _expansion(panel)
        in_slices(lambda part: _fill_weights(quotes[part], *expansion, rows[part]), len(rows), 3e-7)
        self._runs[panel], self._used = (self._used, count), self._used + count

    def integrate(self, panels: list[Panel], phi: Floats, horizons: Ints) -> Floats:
        """(quote, column): E[min(S, K)] / √(FK) for each column of φ, which is 0 on a panel beyond its horizon."""
        out = np.empty((self._expiry.size, phi.shape[2]))
        job = *self._weights(panels, horizons), phi, horizons, self._order, self._expiry
        in_slices(
            lambda rows: _integrate(*job, rows.start, rows.stop, out), len(out), 3e-9 * len(panels) * (2 + out.shape[1])
        )
        return out

    def transposed(self, panels: list[Panel], horizons: Ints, by_quote: Floats) -> Floats:
        """(panel, expiry, lanes): the weights on φ that give `by_quote` times what `integrate` does."""
        (table, starts), by_rank = self._weights(panels, horizons), by_quote[self._order]
        out = np.zeros((len(panels), len(self._counts) - 1, ROW))
        for own, start, horizon in zip(out, starts, horizons, strict=True):
            weighted = table[start : start + self._counts[horizon]] * by_rank[: self._counts[horizon], None]
            own[:horizon] = np.add.reduceat(weighted, self._counts[:horizon])
        return out


_known: WeakKeyDictionary[Chain, Quadrature] = WeakKeyDictionary()


def quadrature_of(chain: Chain) -> Quadrature:
    """It is kept for as long as the chain is."""
    return _known.get(chain) or _known.setdefault(chain, Quadrature(chain.log_moneyness, chain.expiries[1]))


@kernel("void(f8[:, :, :, ::1], f8[:, :, :, ::1])")
def multiply(phi: Floats, other: Floats) -> None:
    """Multiply φ by another, by the product rule. Both are (panel, expiry, value then derivatives, lanes)."""
    width = phi.shape[2] * ROW
    for first in range(0, phi.size, width):
        ours, theirs = load_complex(phi, first), load_complex(other, first)
        store(phi, first, ours * theirs)
        for at in range(first + ROW, first + width, ROW):
            store(phi, at, load_complex(phi, at) * theirs + ours * load_complex(other, at))
