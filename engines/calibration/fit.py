"""The result of a calibration, with the ways to show it."""

from dataclasses import dataclass

from sv_models.engines.calibration.fit_text import format_report
from sv_models.engines.calibration.outcome import Iteration, Outcome

__all__ = ["Fit", "Iteration"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Outcome):
    """A fitted model and what is known of its quality. `Outcome` has the fields."""

    def report(self) -> str:
        """A readable summary."""
        return format_report(self)

    def __repr__(self) -> str:
        return f"Fit({self.model!r}, rmse_iv={self.rmse_iv:.6f}, converged={self.converged})"
