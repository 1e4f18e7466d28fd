"""`result.json`."""

import math
from typing import Any, ClassVar

from pydantic import Field, StrictFloat

from sv_models.experiments.runs.versioned_json import Stored

_TRACKED = (
    *("rmse_iv", "cpu_time_s", "wall_time_s", "n_quotes", "converged", "bic", "vol_error", "inside_spread"),
    *("repricings", "atm_rmse_iv", "low_wing_rmse_iv", "high_wing_rmse_iv", "holdout_rmse_iv", "rmse_iv_without_prior"),
)


class Result(Stored):
    """A fit or a pricing. Vols are decimals and times are seconds. docs/runs.md describes each field."""

    file_name: ClassVar[str] = "result.json"

    model: str
    engine: str
    scheme: str | None
    params: dict[str, StrictFloat]
    std_errors: dict[str, float | None]
    rmse_iv: float | None
    n_quotes: int
    converged: bool | None
    """None for a pricing, which fits nothing."""
    stop_reason: str | None
    warnings: list[str]
    cpu_time_s: float
    wall_time_s: float

    chain: str
    quote_date: str | None = None
    data_hash: str
    dropped: dict[str, int] = Field(default_factory=dict)
    assumptions: list[str] = Field(default_factory=list)

    fixed: list[str] = Field(default_factory=list)
    at_bound: list[str] = Field(default_factory=list)
    unidentified: list[str] = Field(default_factory=list)
    correlations: list[list[float | None]] = Field(default_factory=list)
    inside_spread: float | None = None
    atm_rmse_iv: float | None = None
    low_wing_rmse_iv: float | None = None
    high_wing_rmse_iv: float | None = None
    holdout: str | None = None
    """What the refits behind `holdout_rmse_iv` left out: "strikes" or "expiries"."""
    holdout_rmse_iv: float | None = None
    rmse_iv_without_prior: float | None = None
    vol_error: float | None = None
    price_error: float | None = None
    param_errors: dict[str, float | None] = Field(default_factory=dict)
    repricings: int = 0

    term_structure: dict[str, dict[str, list[float]]] = Field(default_factory=dict)
    """For reading only: the `breaks` and `values` of each curve, which `params` and `model_spec` define."""

    model_spec: dict[str, Any]
    source_hashes: dict[str, str] = Field(default_factory=dict)

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion for independent normal errors in vol, up to a constant of the chain. Lower is better.

        A leverage function has no count of parameters, and so its fit has no criterion.
        """
        if self.converged is None or not self.rmse_iv or self.model_spec.get("surface"):
            return None
        return 2 * self.n_quotes * math.log(self.rmse_iv) + len(self.std_errors) * math.log(self.n_quotes)

    def metrics(self) -> dict[str, float | None]:
        """The numbers to track, under the same keys for every model and engine."""
        errors = {f"std_error.{name}": error for name, error in self.std_errors.items()}
        dropped = {"n_dropped": sum(self.dropped.values())}
        return {**self.params, **errors, **dropped} | {name: getattr(self, name) for name in _TRACKED}
