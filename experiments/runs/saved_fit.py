"""Describing a model in `result.json`, and loading a saved fit from that."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sv_models
from sv_models.errors import InputError, ResultWarning
from sv_models.experiments.config.plugins import TARGET, locate_class, source_hashes, validated
from sv_models.experiments.runs.foreign_code import import_classes
from sv_models.experiments.runs.result import Result
from sv_models.model import SVModel
from sv_models.wrappers.stepwise import Stepwise
from sv_models.wrappers.wrapper import Wrapper, unprefixed


def model_spec(model: SVModel) -> dict[str, Any]:
    """All that rebuilds a model but its `params`, which are stored once only so that two copies cannot disagree."""

    def describe(layer: SVModel, fitted: Mapping[str, float]) -> dict[str, Any]:
        kind = type(layer)
        # Our own classes go by their public names, which outlive the files that they are in.
        ours = kind.__name__ in sv_models.__all__ and getattr(sv_models, kind.__name__) is kind
        plain, own = layer.model_dump(mode="json"), _own(kind, dict(layer), fitted)
        inner = {name: value for name, value in fitted.items() if name not in own}
        fields = {
            name: describe(value, _of_part(kind, name, inner)) if isinstance(value, SVModel) else plain[name]
            for name, value in layer
            if name not in own.values()
        }
        if isinstance(layer, Stepwise):
            fields["values"] = {name: curve for name, curve in plain["values"].items() if f"{name}_1" not in fitted}
            fields |= {"vary": list(layer.curves())} if "vary" in fields else {}
        return {TARGET: f"{'sv_models' if ours else kind.__module__}.{kind.__qualname__}"} | fields

    return describe(model, model.params)


def _own(kind: type[SVModel], fields: Mapping[str, Any], params: Mapping[str, float]) -> dict[str, str]:
    """The parameters that are fields of this layer itself, and those fields. A wrapper's may have been renamed."""
    names = {field: field for field in kind.model_fields}
    if issubclass(kind, Wrapper) and isinstance(base := fields.get("base"), SVModel):
        names = {kind.name_of(field, base.params): field for field in names}
    return {name: field for name, field in names.items() if name in params}


def _of_part(kind: type, field: str, params: Mapping[str, float]) -> dict[str, float]:
    """The parameters as the model in this field names them."""
    return unprefixed(params, kind.parts.get(field, "") if issubclass(kind, Wrapper) else "")


def _rebuild(spec: Mapping[str, Any], params: Mapping[str, float]) -> SVModel:
    kind = locate_class(spec.get(TARGET), SVModel)
    fields = {
        name: _rebuild(value, _of_part(kind, name, params)) if isinstance(value, dict) and TARGET in value else value
        for name, value in spec.items()
        if name != TARGET
    }
    fitted = {field: params[name] for name, field in _own(kind, fields, params).items()}
    model = validated(kind, "params", fitted | fields)
    if isinstance(model, Stepwise):
        own = (name for curve in model.curves() for name in model.names(curve))
        return model.replace(**{name: params[name] for name in own if name in params})
    return model


def _fields(spec: Mapping[str, Any]) -> set[str]:
    return set(spec).union(*(_fields(value) for value in spec.values() if isinstance(value, dict)))


@dataclass(frozen=True, kw_only=True)
class SavedFit:
    """A fit read back from its file. The fields mean what they do in `Fit`."""

    model: SVModel
    rmse_iv: float
    std_errors: dict[str, float]
    converged: bool | None
    stop_reason: str | None
    warnings: tuple[str, ...]

    @property
    def params(self) -> dict[str, float]:
        """All the model's parameters, the fixed ones too."""
        return self.model.params


def load_fit(path: str | Path) -> SavedFit:
    """The fit saved in a run's folder or its `result.json`.

    A model of your own is imported by its name, which is logged, and never from the run's folder. A `ResultWarning`
    says if its file has changed since the fit.
    """
    fit, doubts = read_fit(path)
    for doubt in doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return fit


def read_fit(path: str | Path) -> tuple[SavedFit, list[str]]:
    """`load_fit`, with its warnings returned and not issued."""
    file = Path(path).expanduser() if str(path).startswith("~/") else Path(path)
    result = Result.read(file)
    try:
        import_classes(result.model_spec, file)
        model = _rebuild(result.model_spec, result.params)
    except InputError as error:
        raise InputError(f"cannot load the fit in {path}: {error}") from None
    # A field that was not a parameter when the fit was saved is in its description instead.
    described = _fields(result.model_spec)
    if result.params.keys() - model.params.keys() or model.params.keys() - result.params.keys() - described:
        raise InputError(f"{path} holds {', '.join(result.params)}, but {model.label} has {', '.join(model.params)}")
    doubts = [
        f"the file that defines {target} has changed since the fit was saved"
        for target, digest in source_hashes(result.model_spec).items()
        if result.source_hashes.get(target, digest) != digest
    ]
    if result.converged is False:
        doubts.append(f"the saved fit did not converge: {result.stop_reason}")
    fit = SavedFit(
        model=model,
        rmse_iv=math.nan if result.rmse_iv is None else result.rmse_iv,
        std_errors={name: math.nan if error is None else error for name, error in result.std_errors.items()},
        converged=result.converged,
        stop_reason=result.stop_reason,
        warnings=tuple(result.warnings),
    )
    return fit, doubts
