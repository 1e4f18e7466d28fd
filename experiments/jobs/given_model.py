"""The model of a command that fits nothing: one from its keys, or a saved fit's."""

from sv_models.errors import InputError
from sv_models.experiments.config.objects import DEFAULT_MODEL, build_model, is_set
from sv_models.experiments.config.schema import WRAPPERS, GivenModelConfig
from sv_models.experiments.runs.saved_fit import read_fit
from sv_models.model import SVModel


def given_model(config: GivenModelConfig, overrides: list[str]) -> tuple[SVModel, list[str]]:
    """The model, and the reasons to doubt that it is the one meant."""
    if config.fit is None:
        model = build_model(config)
        defaults = ", ".join(name for name in model.params if name not in model.given())
        return model, [f"no value was given for {defaults}, so the defaults were used"] if defaults else []
    chosen = config.model != DEFAULT_MODEL or "model=garch" in overrides
    if chosen or any(is_set(getattr(config, group)) for group in WRAPPERS):
        raise InputError(f"fit= supplies the whole model, so model, {', '.join(WRAPPERS)} would be ignored")
    saved, doubts = read_fit(config.fit)
    return saved.model, doubts


def described(model: SVModel) -> str:
    """Its name and parameters, on one line."""
    return f"{model.label}:  " + "  ".join(f"{name} {value:.6g}" for name, value in model.params.items())
