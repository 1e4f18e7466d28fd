"""A model's functions, evaluated on nodes."""

import math
from collections.abc import Sequence

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.dynamics import Factor, Rescaled
from sv_models.errors import InputError
from sv_models.kernels.jit import kernel
from sv_models.memo import by_identity


def evaluate(factor: Factor, y: Floats) -> Floats:
    """Rows drift, diffusion and variance. They may overflow or be NaN, as probes go where the factor never does."""
    rows = np.empty((3, y.size))
    with np.errstate(all="ignore"):
        rows[0], rows[1], rows[2] = factor.drift(y), factor.diffusion(y), factor.variance(y)
    return rows


def spot_vol(factor: Factor, y: Floats, variance: Floats) -> Floats:
    """The root of the variance at y, with the model's sign."""
    if not factor.volatility:
        return np.sqrt(variance)
    with np.errstate(all="ignore"):
        return np.where(factor.volatility(y) < 0, -1, 1) * np.sqrt(variance)


def generator(factor: Factor, y: Floats) -> Floats:
    """The pricing equation's coefficients on a grid: rows drift a, ½ b², rho b σ and v = σ²."""
    return generator_of_each([factor], y)[0]


def generator_of_each(factors: Sequence[Factor], y: Floats) -> Floats:
    """(factor, 4, node): the `generator` of several factors on one grid."""
    rows, first = np.empty((len(factors), 4, y.size)), float(y[0])
    with np.errstate(all="ignore"):
        for own, factor in zip(rows, factors, strict=True):
            own[0], own[1], own[3] = factor.drift(y), factor.diffusion(y), factor.variance(y)
            own[2] = np.where(factor.volatility(y) < 0, -factor.rho, factor.rho) if factor.volatility else factor.rho
    on_limit = np.array([first == factor.support[0] for factor in factors])
    for index in _to_generators(rows, on_limit, True).tolist():
        factor, own = factors[index], rows[index]
        if np.isfinite(own).all() and own[3].min() >= 0:
            raise InputError(f"the drift of {factor!r} is negative at {first:g}, so its factor would leave its support")
        a, b, v = own[[0, 1, 3]] = evaluate_to_limits(factor, y)
        for node in y[~np.isfinite(a + b + v) | (v < 0)]:
            raise undefined(factor, node)
        _to_generators(own[None], on_limit[index:], False)
    return rows


@kernel("i8[::1](f8[:, :, ::1], b1[::1], b1)")
def _to_generators(rows: Floats, on_limit: Bools, checking: bool) -> Ints:
    """Turn each factor's rows a, b, rho and v into its generator. Returns those that fail a check, and are left."""
    failed, count = np.empty(len(rows), np.int64), 0
    for index in range(len(rows)):
        a, b, rho, v = rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3]
        is_sound = not (on_limit[index] and b[0] == 0 and a[0] < 0)
        for j in range(v.size):
            is_sound &= math.isfinite(a[j] + b[j] + v[j]) and v[j] >= 0
        if checking and not is_sound:
            failed[count], count = index, count + 1
            continue
        if on_limit[index]:
            v[0] = min(v[0], 4 * v[1])  # a spike that the grid does not resolve would send a sawtooth across it
        for j in range(v.size):
            b[j], rho[j] = 0.5 * b[j] * b[j], rho[j] * b[j] * math.sqrt(v[j])
    return failed[:count]


def generators(factor: Factor, y: Floats, times: tuple[float, ...], chosen: Ints) -> Floats:
    """(time, 4, node): the `generator` at the `chosen` times, or one for them all if nothing changes."""
    if isinstance(factor.later, Rescaled):
        powers = np.power.outer(factor.later.gains(times)[chosen], [0, 0, 0.5, 1])
        return generators(factor.later.base, y, times, chosen) * powers[:, :, None]
    if factor.later is None:
        return generator(factor, y)[None]
    known = by_identity(lambda then: generator(then, y), 1)
    return np.array([known(factor.at(times[index])) for index in chosen.tolist()])


def evaluate_to_limits(factor: Factor, y: Floats) -> Floats:
    """`evaluate` on increasing nodes, with a finite stand-in for what is undefined on a limit of the support.

    A function such as y ln y takes its limiting value. One that grows without bound is read half way to the next
    node, provided that the factor cannot reach the limit: that node's weight then vanishes as the grid is refined.
    Nodes beyond a limit count as on it, since a fit may move the support a little under a frozen grid.
    """
    low, high = factor.support
    rows, inside = evaluate(factor, np.clip(y, low, high)), y[(low < y) & (y < high)]
    for limit, on_it, neighbour in ((low, y <= low, inside[:1]), (high, y >= high, inside[-1:])):
        if neighbour.size and not np.isfinite(rows[:, on_it]).all():
            near, half_way = evaluate(factor, limit + (neighbour - limit) * np.array([1e-9, 0.5])).T
            stand_in = np.where(np.abs(near) <= 2 * np.abs(half_way), near, np.nan)
            if not can_reach(factor, limit):
                stand_in = np.where(np.isnan(stand_in), half_way, stand_in)
            rows[:, on_it] = np.where(np.isfinite(rows[:, on_it]), rows[:, on_it], stand_in[:, None])
    return rows


def singular_limits(factor: Factor) -> list[float]:
    """The finite limits of the support at which a function is undefined."""
    limits = np.array([limit for limit in factor.support if np.isfinite(limit)])
    return limits[~np.isfinite(evaluate(factor, limits)).all(axis=0)].tolist() if limits.size else []


def can_reach(factor: Factor, limit: float, share_measure: bool = False) -> bool:
    """Feller's test at a finite limit of the support, in the logarithm of the distance from it.

    That stays finite if its drift points inward, or if its drift and variance grow more slowly than any power.
    """
    inward = 1 if limit == factor.support[0] else -1
    y = limit + inward * (abs(limit) * np.array([1e-6, 1e-11]) if limit else np.array([1e-20, 1e-40]))
    (a, b, v), distance = evaluate(factor, y), np.abs(y - limit)
    with np.errstate(all="ignore"):
        square = (b / distance) ** 2
        drift = inward * (a + share_measure * factor.rho * b * spot_vol(factor, y, v)) / distance - square / 2
        pace = np.abs(drift) + square
    return not (drift[1] >= -1e-9 * square[1] or pace[1] <= 10 * pace[0])


def variance_decay(factor: Factor) -> float:
    """The q such that the spot gathers a share z^q of its variance within z of the factor's lower limit.

    It is the Feller ratio less 1 for the 4/2 model, and infinite unless the variance grows without bound there.
    """
    low = factor.support[0]
    if low == -np.inf:
        return np.inf
    y = low + (abs(low) * np.array([1e-9, 1e-10]) if low else np.array([1e-20, 1e-21]))
    (a, b, v), z = evaluate(factor, y), y - low
    with np.errstate(all="ignore"):
        decay = 2 * a[1] * z[1] / b[1] ** 2 - np.diff(np.log10(z * v / b**2))[0]
    return float(decay) if v[1] > 1.1 * v[0] else np.inf


def undefined(factor: Factor, y: float) -> InputError:
    """The error for a model whose functions fail where its factor can go."""
    a, b, v = evaluate(factor, np.array([y]))[:, 0]
    cure = "a model with a bounded factor overrides `support`"
    if y in factor.support:
        cure = "a stronger inward drift or a weaker diffusion would keep the factor from it: Feller's condition"
    return InputError(
        f"{factor!r} has drift {a:g}, diffusion {b:g} and variance {v:g} at y = {y:g}, which its factor can reach; "
        f"they must be finite and the variance not negative ({cure})"
    )


def loses_mass(factor: Factor) -> bool:
    """Whether the spot is a strict local martingale: Feller's test for its vol exploding under the share measure."""
    for limit in factor.support:
        if np.isinf(limit):
            if _explodes(factor, np.sign(limit)):
                return True
        elif np.isinf(evaluate(factor, np.array([limit]))[2, 0]) and can_reach(factor, limit, share_measure=True):
            return True
    return False


def _explodes(factor: Factor, side: float) -> bool:
    y = side * np.array([1e20, 1e40])
    a, b, v = evaluate(factor, y)
    with np.errstate(all="ignore"):
        if not np.isfinite(v[0]):
            y = side * np.array([100.0, 200.0])
            a, b, v = evaluate(factor, y)
        growth = (a + factor.rho * b * spot_vol(factor, y, v)) / y - 0.5 * (b / y) ** 2
    return bool(growth[0] > 0 and growth[1] > 2 * growth[0])
