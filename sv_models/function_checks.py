"""Calling the functions that a model defines, and saying what is wrong with them."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.timed import function_at

_ON_ARRAYS = (
    "y is an array, so write np.sqrt, np.exp and np.log for those of math, np.maximum(y, 0) for max(y, 0) or "
    "np.max(y, 0), and np.where(y > 0, a, b) for if and else"
)


def check_functions(model: SVModel) -> None:
    """Raise `InputError` unless the functions work on arrays, entry by entry, and the start is in the support."""
    # Ours are tested, and a small pricing would feel the cost.
    if cores := [core for core in model.cores() if not type(core).__module__.startswith("sv_models.")]:
        for core in cores:
            _check_core(core)
        for factor in model.dynamics().factors:
            check_start(factor)


def _check_core(core: SVModel) -> None:
    start, name = core.start(), type(core).__name__
    y = start + max(abs(start), 0.01) * np.array([0.0, 0.01, 0.3])
    if type(core).support is not SVModel.support:  # the default one would call the functions unchecked
        y = np.minimum(y, core.support()[1])
    methods = ("drift", "diffusion", *(["volatility"] if core.has_signed_vol() else []), "variance")
    found = {}
    for method in methods:
        found[method] = _called(core, method, y)
        alone = [_called(core, method, y[i : i + 1])[0] for i in range(y.size)]
        if not np.allclose(found[method], alone, rtol=1e-6, equal_nan=True):
            raise InputError(f"{name}.{method} mixes the entries of y; {_ON_ARRAYS}")
    if "volatility" in found and not np.allclose(found["volatility"] ** 2, found["variance"], equal_nan=True):
        raise InputError(f"{name} defines both variance and volatility, and they disagree; define only one of them")


def _called(model: SVModel, method: str, y: Floats) -> Floats:
    name, own = f"{type(model).__name__}.{method}", y.copy()
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function_at(model, method)(own))
    except RecursionError:
        raise InputError(f"{name} calls itself; define variance or volatility, from y and the fields alone") from None
    except (TypeError, ValueError) as error:
        cure = f"; {_ON_ARRAYS}" if "array" in str(error) else ""
        if "positional argument: 't'" in str(error):
            cure = "; a function that calls one with the time t must take t too, and pass it on"
        raise InputError(f"{name} failed with “{error}”{cure}") from error
    if not np.array_equal(own, y):
        raise InputError(f"{name} changes its argument y, which is the engine's grid; write y = y * 2, not y *= 2")
    if values.dtype.kind not in "biuf" or values.shape not in ((), (1,), y.shape):
        raise InputError(f"{name} must return a real number for each entry of y, not {values.tolist()!r}")
    return np.broadcast_to(values, y.shape)


def check_start(factor: Factor) -> None:
    """Raise `InputError` unless the factor starts in its support. An engine would take the nearest limit for it."""
    (low, high), start = factor.support, factor.start
    if not low < high:
        raise InputError(f"the support of {factor.label} must be (low, high), not ({low:g}, {high:g})")
    if not low <= start <= high:
        raise InputError(f"the factor of {factor!r} starts at {start:g}, outside its support [{low:g}, {high:g}]")
