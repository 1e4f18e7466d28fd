"""Prices from a transform φ on adaptively chosen panels of frequencies."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.engine import Pricer, bump
from sv_models.engines.factor.coefficients import evaluate
from sv_models.engines.fourier.panels import choose_panels
from sv_models.engines.fourier.quadrature import Panel, frequencies, multiply, quadrature_of
from sv_models.engines.greeks import Greeks, european_greeks, hedge_of, jump_tilt
from sv_models.kernels.lanes import WIDE
from sv_models.market.chain import Chain
from sv_models.model import SVModel

Moved = Sequence[tuple[Factor, float]]
"""The factor with each parameter moved in turn, and the step taken."""


def to_complex(lanes: Floats) -> Complexes:
    """From the kernels' layout, in which the last axis has the real parts and then the imaginary parts."""
    return lanes[..., :WIDE] + 1j * lanes[..., WIDE:]


def to_lanes(values: Complexes) -> Floats:
    """The inverse of `to_complex`."""
    return np.concatenate([values.real, values.imag], axis=-1)


def contract(weights: Floats, phi: Floats) -> Floats:
    """Re Σ weights φ for each column of φ."""
    return np.einsum("pel,pecl->c", to_complex(weights), to_complex(phi)).real


class Transform(Protocol):
    """One factor's φ, for panels of frequencies `u` that are each needed for their first `horizons` expiries."""

    def transform(self, factor: Factor, moved: Moved, u: Floats, horizons: Ints) -> Floats:
        """φ and its derivatives towards the `moved` factors, as (panel, expiry, 1 + moved, lanes)."""

    def sensitivities(self, factor: Factor, u: Floats, horizons: Ints) -> Complexes:
        """φ, its derivative in today's vol and its derivative in time, as (panel, expiry, 3, WIDE)."""


class TransformPricer(Pricer):
    """What the Fourier and closed-form engines share. It is ready once `adapt` has been called.

    The factors and the jumps add independent parts to the log-price, so φ is the product of theirs.
    """

    cheap_jacobian = True

    def __init__(self, chain: Chain, level: int, parts: Sequence[Transform]) -> None:
        self.chain, self.level, self.parts = chain, level, parts
        self.times, self.expiry = chain.expiries
        self.panels: list[Panel] = []
        self.horizons: Ints = np.empty(0, dtype=np.int64)
        self._quadrature = quadrature_of(chain)
        self._ceiling = chain.discount * np.where(chain.is_call, chain.forward, chain.strike)
        self._known: tuple[SVModel, Floats] | None = None

    def adapt(self, model: SVModel, dynamics: Dynamics, reach: float) -> Floats:
        """Choose the panels, starting with frequencies up to `reach`. Returns each quote's vol √T, roughly."""
        chain = self.chain
        chosen = choose_panels(partial(self._product, dynamics, ()), chain, self.level, reach)
        self.panels, self.horizons, self.u = chosen.spans, chosen.horizons, frequencies(chosen.spans)
        self._known = model, self._ceiling - chain.unit * self._integrate(chosen.phi)[:, 0]
        self.vols = chosen.deviations / np.sqrt(chain.time_to_expiry)
        return chosen.deviations

    def _product(
        self, dynamics: Dynamics, moved: Sequence[tuple[Dynamics, float]], u: Floats, horizons: Ints
    ) -> Floats:
        phi, *others = (
            part.transform(dynamics.factors[k], [(other.factors[k], step) for other, step in moved], u, horizons)
            for k, part in enumerate(self.parts)
        )
        for other_phi in [*others, self._jumps(dynamics, moved, u)] if dynamics.jumps else others:
            multiply(phi, other_phi)
        return phi

    def _jumps(self, dynamics: Dynamics, moved: Sequence[tuple[Dynamics, float]], u: Floats) -> Floats:
        """Their φ, laid out as a factor's is."""
        exponent, times = _jump_exponent(dynamics, u), self.times[:, None]
        jumps = np.zeros((len(u), times.size, 1 + len(moved), 2 * WIDE))
        jumps[:, :, 0] = to_lanes(growth := np.exp(exponent * times))
        for column, (other, step) in enumerate(moved, 1):
            if (change := _jump_exponent(other, u) - exponent).any():
                jumps[:, :, column] = to_lanes(growth * times * (change / step))
        return jumps

    def _integrate(self, phi: Floats) -> Floats:
        return self._quadrature.integrate(self.panels, phi, self.horizons)

    def prices(self, model: SVModel) -> Floats:
        if self._known and self._known[0] is model:
            return self._known[1]
        return self.jacobian(model, ())[0]

    def jacobian(self, model: SVModel, names: Sequence[str]) -> tuple[Floats, Floats]:
        phi = self._product(model.dynamics(), moved_dynamics(model, names), self.u, self.horizons)
        parts = -self.chain.unit[:, None] * self._integrate(phi)
        return self._ceiling + parts[:, 0], parts[:, 1:]

    def greeks(self, model: SVModel) -> Greeks:
        """Gamma's integrand decays more slowly than the price's by a factor u², so it takes panels of its own."""
        wider = copy.copy(self)
        wider.level += 3
        wider.adapt(model, dynamics := model.dynamics(), self.panels[-1][1])
        return wider._greeks(dynamics)

    def _greeks(self, dynamics: Dynamics) -> Greeks:
        chain, exponent = self.chain, _jump_exponent(dynamics, self.u)
        product, *others = (
            to_lanes(part.sensitivities(factor, self.u, self.horizons) * np.c_[[1, share, 1]])
            for part, factor, share in zip(self.parts, dynamics.factors, _vol_shares(dynamics.factors), strict=True)
        )
        product = np.ascontiguousarray(product)
        for other in others:
            multiply(product, np.ascontiguousarray(other))
        phi, by_vol, by_time = np.moveaxis(to_complex(product), 2, 0)
        z = 0.5 + 1j * self.u[:, None]
        ageing, tilt = by_time + exponent * phi, self._tilt(dynamics)
        columns = np.stack([phi, z * phi, z * (z - 1) * phi, by_vol, ageing, tilt], axis=2)
        columns *= np.exp(exponent * self.times[:, None])[:, :, None]
        value, slope, *rest = -chain.unit * self._integrate(to_lanes(columns)).T
        value, slope = value + self._ceiling, slope + chain.is_call * self._ceiling
        return european_greeks(chain, value, slope, *rest)

    def _tilt(self, dynamics: Dynamics) -> Complexes:
        """The factors' φ for the tilt of `Hedge`. Each of its terms is a change to one factor's initial law."""
        hedge, columns = hedge_of(dynamics), []
        for k, (part, factor) in enumerate(zip(self.parts, dynamics.factors, strict=True)):
            moved, (points, masses) = [hedge.moved(factor, k)], factor.initial_law
            if points.size > 1 and k == hedge.lead and not hedge.doubt:
                mean = masses @ hedge.per_variance
                moved.append((replace(factor, initial_law=(points, masses * hedge.per_variance / mean)), 1.0))
            columns.append(np.moveaxis(to_complex(part.transform(factor, moved, self.u, self.horizons)), 2, 0))
        phi, tilt, *change = columns.pop(hedge.lead)
        weighted = (phi + sum(change)) * (dynamics.factors[hedge.lead].initial_law[1] @ hedge.per_variance)
        for phi, moving in columns:
            tilt, weighted = tilt * phi + weighted * moving, weighted * phi
        if dynamics.jumps and not hedge.doubt:
            tilt = tilt + weighted * jump_tilt(dynamics.jumps, self.u)[:, None]
        return tilt


def moved_dynamics(model: SVModel, names: Sequence[str]) -> list[tuple[Dynamics, float]]:
    """The model with each of these parameters moved in turn, and the step taken."""
    return [(other.dynamics(), step) for other, step in (bump(model, name, 1e-7) for name in names)]


def _vol_shares(factors: Sequence[Factor]) -> Floats:
    """How fast each factor's vol rises with the spot's, when they all grow in proportion."""
    variances = np.array([evaluate(factor, np.array([factor.start]))[2, 0] for factor in factors]) + 1e-300
    return np.sqrt(variances / variances.sum()) if len(factors) > 1 else np.ones(1)


def _jump_exponent(dynamics: Dynamics, u: Floats) -> Complexes:
    """(panel, 1, WIDE)."""
    jumps = dynamics.jumps
    return (jumps.exponent(u) if jumps else np.zeros(u.shape, dtype=complex))[:, None]
