"""The base of every validated, immutable object: models, engines, schemes, grids and optimizers."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from sv_models.errors import unknown


class Settings(BaseModel):
    """Frozen and keyword-only. A misspelt field lists the valid ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, values: Any) -> Any:
        if isinstance(values, dict):
            for name in values.keys() - cls.__pydantic_fields__.keys():
                raise unknown(f"{cls.__name__} field", name, cls.model_fields or ["(none)"])
        return values
