"""Heston's closed form, for any number of factors and with any law of jumps."""

from typing import ClassVar

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.dynamics import Factor
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.fourier.pricer import Moved, TransformPricer, to_lanes
from sv_models.kernels.lanes import ROW
from sv_models.market.chain import Chain
from sv_models.model import SVModel


class Analytic(Engine):
    """The transform is exact, so the only error is that of the integral over frequency."""

    name: ClassVar[str] = "analytic"

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        parts = [_Formula(chain.expiries[0])] * len((dynamics := model.dynamics()).factors)
        pricer = TransformPricer(chain, level + 2, parts)  # finer panels cost next to nothing here
        pricer.adapt(model, dynamics, reach=1000)
        return pricer


def _log1p(w: Complexes) -> Complexes:
    """numpy's own loses digits near 0, and its log is very slow near 1."""
    x, y = w.real, w.imag
    growth = x * (2 + x) + y * y
    log_square = np.where(growth > -0.5, np.log1p(np.maximum(growth, -0.5)), np.log((1 + x) ** 2 + y * y))
    return log_square / 2 + 1j * np.arctan2(y, 1 + x)


def _exponents(factor: Factor, u: Floats, panel: Ints, t: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """A and B of φ = exp(A + B v0) at u[panel], and B's pull.

    They are on the branch that is continuous in t, and have no division by xi.
    """
    assert factor.square_root
    (kappa, v_bar, xi), source = factor.square_root, u * u + 0.25
    pull = kappa - factor.rho * xi * (0.5 + 1j * u.astype(complex))
    root = np.sqrt(pull * pull + xi**2 * source) + 1e-150
    limit, root = (-source / (pull + root))[panel], root[panel]
    elapsed = -np.expm1(-root * t) / root
    w = xi**2 / 2 * limit * elapsed
    w = np.where(w == 0, 1e-100, w)
    log_ratio = _log1p(w) / w
    return kappa * v_bar * limit * (t - elapsed * log_ratio), -source[panel] * elapsed / (2 + 2 * w), pull[panel]


class _Formula:
    def __init__(self, times: Floats) -> None:
        self.times = times

    def transform(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints) -> Floats:
        known: dict[object, tuple[Complexes, ...]] = {}  # moving today's variance, or a jump, leaves A and B alone
        panel, expiry = np.nonzero(np.arange(self.times.size) < horizons[:, None])

        def exponent(of: Factor) -> Complexes:
            if (key := (of.square_root, of.rho)) not in known:
                known[key] = _exponents(of, u, panel, self.times[expiry, None])
            a, b, _ = known[key]
            return a + b * of.start

        base, out = exponent(factor), np.zeros((len(u), self.times.size, 1 + len(moved), ROW))
        phi = np.exp(base)
        columns = [phi] + [phi * (exponent(other) - base) * (1 / step) for other, step in moved]
        out[panel, expiry] = to_lanes(np.stack(columns, axis=1))
        return out

    def sensitivities(self, factor: Factor, u: Floats, horizons: Ints) -> Complexes:
        assert factor.square_root
        (kappa, v_bar, xi), v0 = factor.square_root, factor.start
        a, b, pull = _exponents(factor, u, np.arange(len(u))[:, None], self.times[:, None])
        riccati = -0.5 * (u[:, None] ** 2 + 0.25) - pull * b + 0.5 * (xi * b) ** 2
        phi = np.exp(a + b * v0)
        return np.stack([phi, phi * b * 2 * np.sqrt(v0), phi * (kappa * v_bar * b + v0 * riccati)], axis=2)
