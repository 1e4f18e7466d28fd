"""Checking the kinds of `calibrate`'s arguments, so that a wrong one is neither ignored nor met deep in the fit."""

from collections.abc import Iterable, Mapping

from sv_models.engines.calibration.objective import Objective
from sv_models.engines.calibration.optimizers import OPTIMIZERS, LeastSquares
from sv_models.engines.calibration.space import Bounds
from sv_models.engines.engine import Engine
from sv_models.errors import InputError, unknown
from sv_models.model import SVModel


def check_arguments(model: object, engine: object, accuracy: object, objective: object, observer: object) -> None:
    """`Space` checks what depends on the model's parameters, and `choose_engine` the model and the chain."""
    if not isinstance(model, SVModel) and isinstance(getattr(model, "model", None), SVModel):
        raise InputError(f"the model is a {type(model).__name__}; to start from its parameters, pass its .model")
    if not isinstance(engine, Engine | str):
        raise _wrong("engine", "a name or an engine, such as 'fourier' or FiniteDifference()", engine)
    if not isinstance(accuracy, str):
        raise _wrong("accuracy", "'fast', 'default' or 'reference'", accuracy)
    if not isinstance(objective, Objective | None):
        raise _wrong("objective", "an Objective, such as Objective(loss='huber')", objective)
    if observer is not None and not callable(observer):
        raise _wrong("observer", "a function of one step, such as steps.append", observer)


def optimizer_of(optimizer: object) -> LeastSquares:
    """The optimizer itself, or the default one of that name."""
    if isinstance(optimizer, LeastSquares):
        return optimizer
    if not isinstance(optimizer, str):
        raise _wrong("optimizer", "a name or an optimizer, such as 'multistart' or Multistart(starts=8)", optimizer)
    if optimizer not in OPTIMIZERS:
        raise unknown("optimizer", optimizer, OPTIMIZERS)
    return OPTIMIZERS[optimizer]()


def fixed_names(fixed: object, model: SVModel) -> tuple[str, ...]:
    """Each name once. A mapping's values would be ignored, so they must be the model's own."""
    names = [fixed] if isinstance(fixed, str) else list(fixed) if isinstance(fixed, Iterable) else [None]
    if not all(isinstance(name, str) for name in names):
        raise _wrong("fixed", "a list of parameters' names, such as ['rho']", fixed)
    for name, value in fixed.items() if isinstance(fixed, Mapping) else ():
        if (
            name in model.params
            and value is not True
            and not (isinstance(value, int | float) and value == model.params[name])
        ):
            raise InputError(
                f"fixed takes only names, and would hold {name} at {model.params[name]:g}, not {value!r}; give the "
                f"value to the model, as in model.replace({name}=...), and pass fixed=[{name!r}]"
            )
    return tuple(dict.fromkeys(map(str, names)))


def bounds_by_name(bounds: object) -> Bounds:
    """`Space` checks each pair."""
    if bounds is None or (isinstance(bounds, list | tuple) and not bounds):
        return {}
    if not isinstance(bounds, Mapping):
        raise _wrong("bounds", "a dict of (low, high) by name, such as {'kappa': (1, 20)}", bounds)
    return bounds


def _wrong(argument: str, expected: str, value: object) -> InputError:
    given = f"the class {value.__name__} itself" if isinstance(value, type) else repr(value)
    return InputError(f"{argument} must be {expected}, not {given}")
