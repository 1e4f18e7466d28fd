"""How well the quotes determine the fitted parameters."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.problem import Point


@dataclass(frozen=True)
class Uncertainty:
    """The fields of `Fit` with the same names."""

    std_errors: dict[str, float]
    correlations: Floats
    at_bound: tuple[str, ...]
    unidentified: tuple[str, ...]


def uncertainty(point: Point, jacobian: Floats, least_error: float) -> Uncertainty:
    """From s² (JᵀJ)⁻¹, which takes the residuals as independent, with parameters at a bound held there.

    A parameter is unidentified if its standard error, with s no less than `least_error`, is about its own size or more.
    """
    space, count = point.plan.problem.space, point.plan.problem.residuals.count
    names, free = np.array(space.names), (space.low < point.x) & (point.x < space.high)
    values, vectors = np.linalg.eigh(jacobian[:, free].T @ jacobian[:, free])
    flat = values <= 1e-13 * values.max(initial=0)
    covariance = np.full((free.size, free.size), np.nan)
    covariance[np.ix_(free, free)] = (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T
    loose = np.flatnonzero(free)[(np.abs(vectors[:, flat]) > 1e-3).any(axis=1)]
    covariance[loose] = covariance[:, loose] = np.nan
    spread = np.sqrt(np.diag(covariance))
    s = np.sqrt(2 * point.cost / (count - free.sum())) if count > free.sum() else np.nan
    return Uncertainty(
        dict(zip(space.names, (s * spread * space.stretch(point.x)).tolist(), strict=True)),
        covariance / np.outer(spread, spread),
        tuple(names[~free].tolist()),
        tuple(names[free & ~(np.fmax(s, least_error) * spread < 1)].tolist()),
    )
