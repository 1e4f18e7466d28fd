"""Heston's closed form, and Bates's when jumps are added."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.fourier.pricer import TransformPricer, to_lanes
from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.zoo.heston import Heston, plain_heston


class Analytic(Engine):
    """The transform is exact, so the only error is that of the integral over frequency."""

    name: ClassVar[str] = "analytic"

    def check(self, model: SVModel, chain: Chain) -> None:
        super().check(model, chain)
        _heston(model)

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        pricer = _AnalyticPricer(chain, level + 2)  # finer panels cost next to nothing here
        pricer.adapt(model, reach=1000)
        return pricer


def _heston(model: SVModel) -> Heston:
    if (inner := plain_heston(model)) is None:
        raise InputError(
            f"engine=analytic has a formula only for heston, with or without jumps, not for {model.label}; "
            "use engine=fourier"
        )
    return inner


def _exponents(model: Heston, u: Floats, t: Floats) -> tuple[Complexes, Complexes]:
    """A and B of φ = exp(A + B v0), on the branch that is continuous in t, and with no division by xi."""
    source = u * u + 0.25
    pull = model.kappa - model.rho * model.xi * (0.5 + 1j * u.astype(complex))
    root = np.sqrt(pull * pull + model.xi**2 * source) + 1e-150
    elapsed = -np.expm1(-root * t) / root
    limit = -source / (pull + root)
    w = model.xi**2 * limit * elapsed / 2
    small = np.abs(w) < 1e-4
    log_ratio = np.where(small, 1 - w / 2 + w * w / 3 - w**3 / 4, np.log(1 + w) / np.where(small, 1, w))
    return model.kappa * model.v_bar * limit * (t - elapsed * log_ratio), -source * elapsed / (2 + 2 * w)


class _AnalyticPricer(TransformPricer):
    def transform(self, model: SVModel, moved: Sequence[tuple[SVModel, float]], u: Floats, horizons: Ints) -> Floats:
        def exponent(of: SVModel) -> Complexes:
            a, b = _exponents(_heston(of), u[:, None], self.times[:, None])
            return a + b * of.start()

        base = exponent(model)
        phi = np.exp(base)
        return to_lanes(np.stack([phi] + [phi * (exponent(other) - base) / step for other, step in moved], axis=2))

    def sensitivities(self, model: SVModel, u: Floats, horizons: Ints) -> Complexes:
        m, z = _heston(model), 0.5 + 1j * u[:, None]
        a, b = _exponents(m, u[:, None], self.times[:, None])
        riccati = 0.5 * z * (z - 1) + (m.rho * m.xi * z - m.kappa) * b + 0.5 * (m.xi * b) ** 2
        phi = np.exp(a + b * m.v0)
        return np.stack([phi, phi * b * 2 * np.sqrt(m.v0), phi * (m.kappa * m.v_bar * b + m.v0 * riccati)], axis=2)
