"""From a validated configuration to the model, the engine and the options that it describes."""

from collections.abc import Mapping
from typing import Any

from sv_models.engines import calibration
from sv_models.engines.engine import Engine
from sv_models.errors import InputError, unknown
from sv_models.experiments.config.plugins import TARGET, construct, given, locate, locate_class, validated
from sv_models.experiments.config.schema import WRAPPERS, FitConfig, JobConfig, ModelConfig
from sv_models.market.options import Filters, ReadOptions
from sv_models.model import SVModel
from sv_models.wrappers.stepwise import Stepwise
from sv_models.wrappers.two_factor import TwoFactor

DEFAULT_MODEL = {TARGET: "sv_models.Garch"}
"""The `model` node when the user has said nothing of it."""

_FD = "sv_models.engines.FiniteDifference"
_FD_AXES = ("scheme", "grid", "approach")


def build_model(config: ModelConfig) -> SVModel:
    """The model in its wrappers. Only the parameters given are passed on, so that a fit estimates the others."""
    model = core = construct(config.model, "model", SVModel)
    for key in WRAPPERS:
        if not is_set(node := getattr(config, key)):
            continue
        base = model
        if key == "second":  # this group names a model, not a wrapper
            model = TwoFactor(base=base, second=construct(node, key, SVModel))
        else:
            model = construct(node, key, SVModel, base=base)
        # A parameter that is given values over time is replaced, but one that only varies starts from its own.
        kept = set(model.curves()) - set(model.values) if isinstance(model, Stepwise) else set()
        for name in (base.given() & base.params.keys()) - model.params.keys() - kept:
            typed = f"model.{name}" if name in core.params else name.replace("second_", "second.")
            raise InputError(f"{typed} would be ignored, because {model.label} replaces it")
    return model


def build_engine(config: JobConfig) -> Engine | str:
    """The engine, or "auto" to leave the choice to the model and the contracts."""
    settings = given(config.engine)
    for axis in settings.keys() & _FD_AXES:
        raise InputError(f"write {axis}= in place of engine.{axis}=")
    axes = [axis for axis in _FD_AXES if is_set(getattr(config, axis))]
    target = config.engine.get(TARGET)
    if not (target or settings or axes):
        return "auto"

    kind = locate_class(target or _FD, Engine)
    for axis in axes:
        if axis not in kind.model_fields:
            raise InputError(f"engine={kind.name} would ignore {axis}=; use engine=fd, or leave the {axis} out")
    for name in settings.keys() - kind.model_fields.keys():
        takes = ", ".join(field for field in kind.model_fields if field not in _FD_AXES) or "none"
        whose = f"engine={kind.name}" if target else "engine=auto, which takes those of fd"
        raise InputError(f"engine.{name} is not a setting of {whose}. Its settings: {takes}")

    parts: dict[str, Any] = {"approach": config.approach} if config.approach else {}
    for axis, base in (("scheme", "schemes.Scheme"), ("grid", "grids.Grid")):
        if axis in axes:
            parts[axis] = construct(getattr(config, axis), axis, locate(f"sv_models.engines.{base}"))
    return construct(config.engine | {TARGET: target or _FD}, "engine", Engine, **parts)


def fit_options(config: FitConfig) -> dict[str, Any]:
    """The keyword arguments of `calibrate`, but for the engine, the observer and the prior."""
    options: dict[str, Any] = {"accuracy": config.accuracy, "fixed": config.fixed, "bounds": config.bounds}
    if is_set(config.optimizer):
        options["optimizer"] = construct(config.optimizer, "optimizer", calibration.LeastSquares)
    if is_set(config.objective):
        options["objective"] = validated(calibration.Objective, "objective", given(config.objective))
    if config.feller:
        options["feller"] = True
    if config.holdout not in (None, "none"):
        options["holdout"] = config.holdout
    return options


def read_options(read: Mapping[str, Any], filters: Mapping[str, Any]) -> dict[str, Any]:
    """The `read` and `filter` nodes, as keyword arguments of the readers."""
    known = [name for name in ReadOptions.model_fields if name != "filters"]
    for name in read.keys() - known:
        raise unknown("key", f"read.{name}", known)
    options = given(read)
    if is_set(filters):
        options["filters"] = validated(Filters, "filter", given(filters))
    validated(ReadOptions, "read", options)
    return options


def is_set(node: object) -> bool:
    """Whether a key or a node holds anything but nulls."""
    return any(value is not None for value in node.values()) if isinstance(node, Mapping) else node is not None
