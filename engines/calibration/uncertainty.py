"""How well the quotes determine the fitted parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.problem import Point
from sv_models.engines.vols import only_bounds

_ROUNDS = 6
"""The slopes of a robust loss and the covariance depend on each other, so they are found in turn."""
_LEAST_UNABSORBED = 0.1
"""An error is scaled up at most tenfold for its leverage."""


@dataclass(frozen=True)
class Uncertainty:
    """The fields of `Fit` with the same names."""

    std_errors: dict[str, float]
    correlations: Floats
    at_bound: tuple[str, ...]
    unidentified: tuple[str, ...]


def uncertainty(point: Point, jacobian: Floats, least_error: float) -> Uncertainty:
    """Takes the quotes' errors as independent, each of its own size, and holds any bound or condition that binds.

    A parameter is unidentified if its standard error, or what errors of `least_error` in the quotes would give it, is
    about its own size or more.
    """
    space, residuals = point.plan.problem.space, point.plan.problem.residuals
    names, free = np.array(space.names), (space.low < point.x) & (point.x < space.high)
    # The Jacobian is that of the residuals under the loss, and the sandwich needs that of the errors before it.
    design = jacobian[:, free] / residuals.under_loss(point.errors)[1][:, None]
    along = _along_constraints(point, free)
    values, vectors = np.linalg.eigh(along.T @ design.T @ design @ along)
    vectors = along @ vectors
    flat = values <= 1e-13 * values.max(initial=0)
    whiten = vectors[:, ~flat] / np.sqrt(values[~flat])
    basis = design @ whiten
    # Quotes with no weight, or beyond the engine's resolution, are no evidence of the others' errors.
    telling = (residuals.scale > 0) & ~only_bounds(point.vols.vol, point.vols.resolved, point.chain.implied_vol)
    estimable = telling.sum() > free.sum()
    robust = None if residuals.objective.loss == "squared" else residuals.rise
    inner = (
        sandwich(basis[telling], point.errors[telling], robust) if estimable and basis.size else np.eye(basis.shape[1])
    )

    covariance, least = np.full((free.size, free.size), np.nan), np.full(free.size, np.nan)
    covariance[np.ix_(free, free)] = whiten @ inner @ whiten.T
    least[free] = least_error * np.linalg.norm(whiten, axis=1)
    loose = np.flatnonzero(free)[(np.abs(vectors[:, flat]) > 1e-3).any(axis=1)]
    covariance[loose] = covariance[:, loose] = least[loose] = np.nan
    spread = np.sqrt(np.diag(covariance))
    errors = spread if estimable else np.full(free.size, np.nan)
    return Uncertainty(
        dict(zip(space.names, (errors * space.stretch(point.x)).tolist(), strict=True)),
        covariance / np.where(spread > 0, spread, np.nan) / np.where(spread > 0, spread, np.nan)[:, None],
        tuple(names[~free].tolist()),
        tuple(names[free & ~(np.fmax(errors, least) < 1)].tolist()),
    )


def _along_constraints(point: Point, free: Bools) -> Floats:
    """An orthonormal basis of the moves that keep a binding Feller condition as it is."""
    space = point.plan.problem.space
    feller = space.penalties.get("feller")
    if not (feller and (normals := feller.slopes(space, point.x, point.model)[:, free]).any()):
        return np.eye(free.sum())
    _, sizes, directions = np.linalg.svd(normals)
    return directions[np.sum(sizes > 1e-6 * sizes[0]) :].T


def sandwich(basis: Floats, errors: Floats, rise: Callable[[Floats], Floats] | None) -> Floats:
    """The covariance A⁻¹ B A⁻¹ of the coefficients of an orthonormal `basis`, (quote, coefficient).

    A quote pulls on the fit with ψ(e) = e rise(e). B sums the squared pulls, each divided by 1 − leverage since the fit
    has absorbed that much of the error (HC3), and A sums the slopes ψ′.
    """
    count, size = basis.shape
    # The floor keeps the covariance positive if the fit is exact.
    squares = (errors * rise(errors) if rise else errors) ** 2 + 1e-32
    unabsorbed = np.maximum(1 - np.sum(basis**2, axis=1), 0)
    # A quote that fixes a parameter almost alone is fitted whatever its error, so the others' errors stand in for it.
    hidden = np.maximum(1 - unabsorbed / _LEAST_UNABSORBED**2, 0)
    variances = squares / np.maximum(unabsorbed, _LEAST_UNABSORBED) ** 2 + hidden * squares.sum() / (count - size)
    meat = basis.T @ (variances[:, None] * basis)
    if rise is None:
        return meat

    def covariance(slopes: Floats) -> Floats:
        inverse = np.linalg.pinv(basis.T @ (slopes[:, None] * basis), hermitian=True)
        return inverse @ meat @ inverse

    # A sharp loss draws the fit through a few quotes, where ψ′ is far above its mean. So it is averaged over the range
    # in which each fitted value is uncertain (induced smoothing), which must shrink as slowly as count^(−1/3).
    # A uniform law with the fitted value's variance reaches √3 deviations. Where the pull falls as the error grows, the
    # fit also hops between local optima, and simulation shows that it takes 2.
    weights = rise(errors)
    falling = np.any(1.01 * rise(1.01 * errors) < weights * (1 - 1e-9))
    reach = (2 if falling else math.sqrt(3)) * (count / (10 * size)) ** (1 / 6)
    found = covariance(weights)
    for _ in range(_ROUNDS):
        width = np.maximum(reach * np.sqrt(np.abs(np.sum((basis @ found) * basis, axis=1))), 1e-10)
        above, below = errors + width, errors - width
        slopes = (above * rise(above) - below * rise(below)) / (2 * width)
        # Cauchy's slope turns negative, which in a small sample can cancel all the rest in some direction.
        if np.linalg.eigvalsh(basis.T @ ((slopes - 0.1 * weights)[:, None] * basis))[0] < 0:
            slopes = np.maximum(slopes, 0.1 * weights)
        found = covariance(slopes)
    return found
