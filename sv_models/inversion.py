"""From a variance back to the value of the factor that gives it."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.errors import InputError

_OFFSETS = np.exp(np.arange(-16, 21, 0.1))


def factor_at(factor: Factor, variance: Floats) -> Floats:
    """The factor values at which the spot has these variances, or the nearest that it can have.

    Where two values give one variance, it is the one on the side of the factor's own start.
    """
    low, high = factor.support
    with np.errstate(all="ignore"):
        side = factor.volatility(np.array([factor.start])) if factor.volatility else 1.0
        for candidate in (variance, np.sqrt(variance), np.log(variance), np.log(variance) / 2):
            if np.all(np.abs(factor.variance(candidate) / variance - 1) < 1e-13) and (
                not factor.volatility or np.all(factor.volatility(candidate) * side >= 0)
            ):
                return np.clip(candidate, low, high)
        least, most = (np.full_like(variance, math.asinh(end)) for end in _branch(factor))
        for _ in range(64):
            middle = (least + most) / 2
            short = factor.variance(np.sinh(middle)) < variance
            least, most = np.where(short, middle, least), np.where(short, most, middle)
    return np.clip(np.sinh(most), low, high)


def _branch(factor: Factor) -> tuple[float, float]:
    """The factor values of least and of most variance, between which it is monotonic, around the base's start."""
    start = factor.start
    y = np.unique(np.clip(start + np.concatenate([-_OFFSETS, _OFFSETS]), *factor.support))
    slopes = np.sign(np.diff(factor.variance(y) + 0 * y))
    sloping = np.flatnonzero(np.abs(slopes) == 1)
    if not sloping.size:
        raise InputError(f"cannot randomize {factor.label}: its variance does not change with its factor")
    here = sloping[min(int(np.searchsorted(y[sloping], start)), sloping.size - 1)]
    turns = np.flatnonzero(slopes == -slopes[here])
    first, last = turns[turns < here].max(initial=-1) + 1, turns[turns > here].min(initial=y.size - 1)
    bottom, top = (first, last) if slopes[here] > 0 else (last, first)
    around = y[max(bottom - 1, 0)], y[min(bottom + 1, y.size - 1)]
    return least_variance(factor, *around), y[top]


def least_variance(factor: Factor, low: float, high: float) -> float:
    """The factor value of least variance, in an interval that holds one minimum."""
    for _ in range(10):
        y = np.linspace(low, high, 41)
        with np.errstate(all="ignore"):
            best = int(np.argmin(np.nan_to_num(factor.variance(y), nan=np.inf)))
        low, high = y[max(best - 1, 0)], y[min(best + 1, 40)]
    return float(y[best])
