"""The schema of each command's configuration.

A plugin's node stays a mapping here: the class that its `_target_` names validates it when it is built.
"""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from sv_models.market.options import Text
from sv_models.settings import Settings

Node = Annotated[dict[str, Any], BeforeValidator(lambda value: {} if value is None else value)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]

WRAPPERS = ("randomize", "second", "term", "jumps", "leverage")
"""The groups that wrap the model, from the innermost out."""
SAVED_FIT_KEYS = ("fit", "prior")
"""The keys that name a saved fit."""


def named_path(value: object) -> Path | None:
    """The file or folder that a key's value names, if there is one. A leading ~ is the home, as for the readers."""
    # pathlib would raise on a name that is too long, and on "~x.csv".
    name = os.path.expanduser(str(value)) if isinstance(value, str | Path | int | float) else ""  # noqa: PTH111
    return Path(name) if os.path.exists(name) else None  # noqa: PTH110


class Tracking(Settings):
    """Where runs are logged. What is left out comes from MLflow's environment variables, then from our defaults."""

    enabled: bool = True
    uri: Text | None = None
    experiment: Text | None = None


class ModelConfig(Settings):
    """The groups that make a model."""

    model: Node = Field(default_factory=dict)
    randomize: Node = Field(default_factory=dict)
    second: Node = Field(default_factory=dict)
    term: Node = Field(default_factory=dict)
    jumps: Node = Field(default_factory=dict)
    leverage: Node = Field(default_factory=dict)


class GivenModelConfig(ModelConfig):
    """Of a command that fits nothing, and so may take a saved fit in their place."""

    fit: Text | None = Field(None, min_length=1)


class JobConfig(ModelConfig):
    """What every job on a chain takes."""

    model_config = ConfigDict(allow_inf_nan=True)

    chain: Text
    read: Node = Field(default_factory=dict)
    engine: Node = Field(default_factory=dict)
    scheme: Node = Field(default_factory=dict)
    grid: Node = Field(default_factory=dict)
    approach: Literal["single_sweep", "per_expiry", "per_option"] | None = None
    accuracy: Literal["fast", "default", "reference"] = "default"


class PriceConfig(JobConfig, GivenModelConfig):
    """`sv-models price`."""

    sensitivities: bool = False


class FitConfig(JobConfig):
    """`sv-models calibrate` and `sv-models history`."""

    filter: Node = Field(default_factory=dict)
    optimizer: Node = Field(default_factory=dict)
    objective: Node = Field(default_factory=dict)
    fixed: Names = ()
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)
    prior: Text | None = Field(None, min_length=1)
    prior_strength: float | None = Field(None, ge=0, le=1)
    feller: bool = False
    holdout: Literal["strikes", "expiries", "none"] | None = "none"
    extrapolate_from_nt: int | None = Field(None, ge=1)
    study: Node = Field(default_factory=dict)
