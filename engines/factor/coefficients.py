"""A model's functions, evaluated on nodes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.model import SVModel


def evaluate(model: SVModel, y: Floats) -> Floats:
    """Rows drift, diffusion and variance. They may overflow or be NaN, as probes go where the factor never does."""
    rows = np.empty((3, y.size))
    with np.errstate(all="ignore"):
        rows[0], rows[1], rows[2] = model.drift(y), model.diffusion(y), model.variance(y)
    return rows


def generator(model: SVModel, y: Floats) -> Floats:
    """The pricing equation's coefficients on a grid: rows drift a, ½ b², rho b √v and v."""
    a, b, v = functions = evaluate(model, y)
    if not (np.isfinite(functions.sum()) and v.min() >= 0):
        raise undefined(model, y[np.argmax(~np.isfinite(a + b + v) | (v < 0))])
    if y[0] == 0 and b[0] == 0 and a[0] < 0:
        raise InputError(f"the drift of {model!r} is negative at zero, so its factor would leave the positive axis")
    return np.array([a, 0.5 * b * b, model.rho * b * np.sqrt(v), v])


def undefined(model: SVModel, y: float) -> InputError:
    """The error for a model whose functions fail where its factor can go."""
    a, b, v = evaluate(model, np.array([y]))[:, 0]
    return InputError(
        f"{model!r} has drift {a:g}, diffusion {b:g} and variance {v:g} at y = {y:g}, which its factor can reach; "
        "they must be finite and the variance not negative (a model with a bounded factor overrides `support`)"
    )


def loses_mass(model: SVModel) -> bool:
    """Whether the spot is a strict local martingale: Feller's test for the factor exploding under the share measure."""
    y = np.array([1e20, 1e40])
    a, b, v = evaluate(model, y)
    with np.errstate(all="ignore"):
        if not np.isfinite(v[0]):
            y = np.array([100.0, 200.0])
            a, b, v = evaluate(model, y)
        growth = (a + model.rho * b * np.sqrt(v)) / y - 0.5 * (b / y) ** 2
    return bool(model.support()[1] == np.inf and growth[0] > 0 and growth[1] > 2 * growth[0])
