"""`calibrate`'s arguments, checked so that a wrong one is neither ignored nor met deep in the fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from sv_models.engines.calibration.objective import Objective
from sv_models.engines.calibration.optimizers import OPTIMIZERS, LeastSquares
from sv_models.engines.calibration.outcome import Iteration
from sv_models.engines.calibration.space import Bounds
from sv_models.engines.engine import Engine
from sv_models.errors import InputError, unknown
from sv_models.model import SVModel
from sv_models.parameters import is_number

PRIOR_STRENGTH = 0.05


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to fit. `Space` checks what depends on the model's parameters, and `choose_engine` the model and chain."""

    engine: Engine | str = "auto"
    accuracy: str = "default"
    optimizer: LeastSquares | str = "least_squares"
    objective: Objective | None = None
    fixed: Iterable[str] = ()
    bounds: Bounds | None = None
    observer: Callable[[Iteration], None] | None = None
    prior: SVModel | None = None
    prior_strength: float | None = None
    feller: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.engine, Engine | str):
            raise _wrong("engine", "a name or an engine, such as 'fourier' or FiniteDifference()", self.engine)
        if not isinstance(self.accuracy, str):
            raise _wrong("accuracy", "'fast', 'default' or 'reference'", self.accuracy)
        if not isinstance(self.objective, Objective | None):
            raise _wrong("objective", "an Objective, such as Objective(loss='huber')", self.objective)
        if self.observer is not None and not callable(self.observer):
            raise _wrong("observer", "a function of one step, such as steps.append", self.observer)
        if not isinstance(self.prior, SVModel | None):
            raise _wrong("prior", "a model or a fit, such as load_fit(folder)", self.prior)
        if self.prior_strength is not None and not (is_number(self.prior_strength) and 0 <= self.prior_strength <= 1):
            raise _wrong("prior_strength", "the share of RMSE_IV to give up, from 0 to 1", self.prior_strength)
        if self.prior_strength is not None and self.prior is None:
            raise InputError("prior_strength would be ignored, because there is no prior")
        if self.feller not in (True, False):
            raise _wrong("feller", "True or False", self.feller)


def check_model(model: object) -> None:
    """`choose_engine` refuses anything else that is no model."""
    if not isinstance(model, SVModel) and isinstance(getattr(model, "model", None), SVModel):
        raise InputError(f"the model is a {type(model).__name__}; to start from its parameters, pass its .model")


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
            name in getattr(model, "params", ())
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
