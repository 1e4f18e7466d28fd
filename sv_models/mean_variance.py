"""E[v(y_t)] for any factor: by a formula where its functions allow one, and otherwise from its density."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm

from sv_models.arrays import Floats
from sv_models.dynamics import Factor, Function
from sv_models.errors import InputError
from sv_models.factor_density import FactorDensity
from sv_models.memo import by_identity

Formula = Callable[[Floats], tuple[Floats, Floats]]
"""From times to the means and their errors."""

_AIM, _LIMIT = 2e-6, 1e-4
"""Relative errors: that at which refining stops, and that beyond which the mean is refused."""
_LEAST_CLAIM = 1e-6
"""Two grids can agree by chance, so no density's relative error is stated as less."""
_NORMAL = np.arange(-56, 57) / 4
_WEIGHTS = np.exp(-(_NORMAL**2) / 2) / (4 * math.sqrt(2 * math.pi))
_PROBE = np.array([0.013, 0.11, 0.47, 2.3, 17.0, 310.0])


class MeanVariance:
    """A function of times. Each value comes from the first method that estimates its own error to be negligible."""

    def __init__(self, factor: Factor) -> None:
        self.factor, (points, masses) = factor, factor.initial_law
        with np.errstate(all="ignore"):
            shares = masses * factor.variance(points)
            self._formula = None if factor.later else _gaussian(factor) or _by_moments(factor)
        if points.size > 1 and max(shares[0], shares[-1]) > _LIMIT * shares.sum() and shares.max() > 0:
            raise InputError(
                f"today's variance under {factor.label} has too heavy a tail for a variance curve, which divides by "
                "its mean; an inverse-gamma law needs an alpha of about 1.6 or more"
            )
        self._today = float(shares.sum())

    def __call__(self, times: tuple[float, ...]) -> Floats:
        return self.with_errors(times)[0] if any(times) else np.full(len(times), self._today)

    def with_errors(self, times: tuple[float, ...]) -> tuple[Floats, Floats]:
        """The means, and their estimated errors."""
        with np.errstate(all="ignore"):
            means, errors = self._formula(np.array(times)) if self._formula else np.full((2, len(times)), np.nan)
            for index in np.flatnonzero(~(errors <= _AIM * means) | np.isinf(means)):
                means[index], errors[index] = self._from_density(times[index]) if times[index] else (self._today, 0)
        return means, errors

    def _from_density(self, time: float) -> tuple[float, float]:
        for density in _densities(self.factor):
            mean, error = density.mean_variance(time)
            if error <= _AIM * mean < math.inf:
                return mean, max(error, _LEAST_CLAIM * mean)
        if error <= _LIMIT * mean < math.inf:
            return mean, error
        raise InputError(
            f"the mean variance of {self.factor!r} at {time:.3g} years is infinite or cannot be found accurately, so a "
            "variance curve cannot divide by it; try less vol of vol"
        )


_densities = by_identity(lambda factor: [FactorDensity(factor, nodes) for nodes in (400, 1200, 3600)], 64)


def curve_error(factors: Sequence[Factor], times: tuple[float, ...]) -> float:
    """The worst relative error, at these times, of the mean by which a variance curve divides. It is 0 without one."""
    bases = [factor.curve_base for factor in factors if factor.curve_base]
    found = [MeanVariance(base).with_errors(times) for base in bases]
    return max((float(np.max(errors / (means + 1e-300))) for means, errors in found), default=0.0)


def _polynomial(function: Function, y: Floats, degree: int) -> Floats | None:
    """Its coefficients from the constant up to the square, if it is a polynomial of at most this degree."""
    values, coefficients = np.broadcast_to(function(y), y.shape), np.zeros(3)
    powers = np.vander(y, degree + 1, increasing=True)
    if not np.isfinite(values).all():
        return None
    coefficients[: degree + 1] = found = np.linalg.solve(powers[: degree + 1], values[: degree + 1])
    return coefficients if np.all(np.abs(powers @ found - values) <= 1e-9 * (np.abs(powers) @ np.abs(found))) else None


def _probe(factor: Factor) -> Floats:
    """Points across the whole support. The first three are well apart, and give a polynomial its coefficients."""
    low, high = factor.support
    offsets = np.concatenate([_PROBE[[2, 1, 3]], _PROBE, [1e-4]])
    if high < math.inf:
        return high - (offsets if low == -math.inf else (high - low) / (1 + offsets))
    return low + offsets if low > -math.inf else np.concatenate([offsets, -_PROBE])


def _gaussian(factor: Factor) -> Formula | None:
    """An Ornstein-Uhlenbeck factor is normal, and the trapezoid rule converges on that law faster than any power."""
    y, (points, masses) = _probe(factor), factor.initial_law
    drift, diffusion = _polynomial(factor.drift, y, 1), _polynomial(factor.diffusion, y, 0)
    if drift is None or diffusion is None or factor.support != (-math.inf, math.inf):
        return None
    level, slope, spread = float(drift[0]), float(drift[1]), float(diffusion[0])

    def formula(times: Floats) -> tuple[Floats, Floats]:
        centres = points + np.outer(_lasting(slope, times), level + slope * points)
        y = centres[:, :, None] + np.outer(spread * np.sqrt(_lasting(2 * slope, times)), _NORMAL)[:, None]
        terms = masses @ np.broadcast_to(factor.variance(y.ravel()), y.size).reshape(y.shape) * _WEIGHTS
        gap = terms[:, ::2].sum(axis=1) - terms[:, 1::2].sum(axis=1)
        return terms.sum(axis=1), np.abs(gap) + 10 * (terms[:, 0] + terms[:, -1])

    return formula


def _by_moments(factor: Factor) -> Formula | None:
    """With a linear drift and a quadratic b² and v, the first two moments obey linear equations of their own.

    The first alone serves a linear v, provided that b grows no faster than y: beyond that the factor loses mass.
    """
    y, (points, masses) = _probe(factor), factor.initial_law
    limits = np.array([limit for limit in factor.support if math.isfinite(limit)])
    drift = _polynomial(factor.drift, y, 1)
    if drift is None or (limits.size and np.any(factor.diffusion(limits))):
        return None
    variance, square = _polynomial(factor.variance, y, 1), np.zeros(3)
    if variance is not None and factor.support[1] == math.inf:
        near, far = np.abs(factor.diffusion(np.array([1e8, 1e16]))) * np.array([1e-8, 1e-16])
        variance = variance if far <= 1.000001 * near else None
    if variance is None:
        variance, found = _polynomial(factor.variance, y, 2), _polynomial(lambda y: factor.diffusion(y) ** 2, y, 2)
        if variance is None or found is None:
            return None
        square = found
    rates = np.array([[0, 0, 0], drift, square + 2 * np.array([0, *drift[:2]])])
    moments = masses @ np.vander(points, 3, increasing=True)
    if variance[2] == 0:
        pull, slope = float(drift @ moments), float(drift[1])
        today, gain = float(variance @ moments), float(variance[1])
        return lambda times: (today + gain * pull * _lasting(slope, times), 0 * times)
    return lambda times: (variance @ expm(np.multiply.outer(times, rates)) @ moments, 0 * times)


def _lasting(rate: float, times: Floats) -> Floats:
    """∫ exp(rate t) dt from 0 to each time."""
    return np.expm1(rate * times) / rate if rate else times
