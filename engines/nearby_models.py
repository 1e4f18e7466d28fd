"""Models with one parameter moved, and the weights that turn their prices into a derivative."""

import contextlib

from sv_models.errors import InputError
from sv_models.function_checks import check_start
from sv_models.model import SVModel

CENTRAL, ONE_SIDED = [(-1, -0.5), (1, 0.5)], [(0, -1.5), (1, 2.0), (2, -0.5)]
"""First derivatives to second order: the steps at which to read a function, and their weights."""


def parameter_scale(model: SVModel, name: str) -> float:
    """A large change in a parameter: its own size, unless it is near zero only by chance."""
    valid, value = model.ranges()[name], model.params[name]
    if valid.low < 0 or not value:
        return max(abs(value), min(abs(valid.default), 1) or 0.1)
    return max(abs(value), 0.01 * min(abs(valid.default), 1))


def differences(model: SVModel, name: str, share: float) -> list[tuple[SVModel, float]]:
    """Nearby models, and the weights on their prices that give the derivative in a parameter."""
    valid, value, step = model.ranges()[name], model.params[name], share * parameter_scale(model, name)
    for size in (step, step / 8, step / 64):
        for rule, way in ((CENTRAL, size), (ONE_SIDED, size), (ONE_SIDED, -size)):
            with contextlib.suppress(InputError):
                if value + 2 * way in valid and (rule is ONE_SIDED or value - 2 * way in valid):
                    return [(_moved(model, name, at * way), weight / way) for at, weight in rule]
    raise InputError(f"{model.label} has no sensitivity to {name}, since it refuses every value near {value:g}")


def _moved(model: SVModel, name: str, step: float) -> SVModel:
    moved = model.replace(**{name: model.params[name] + step}) if step else model
    for factor in moved.dynamics().factors:
        check_start(factor)
    return moved
