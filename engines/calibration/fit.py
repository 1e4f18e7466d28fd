"""The result of a calibration, with the ways to show it."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sv_models.engines.calibration.fit_text import format_report
from sv_models.engines.calibration.outcome import Iteration, Outcome
from sv_models.market.display import data_frame
from sv_models.market.quote_columns import quote_columns

if TYPE_CHECKING:
    import pandas

__all__ = ["Fit", "Iteration"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Outcome):
    """A fitted model and what is known of its quality. `Outcome` has the fields."""

    def report(self) -> str:
        """A readable summary."""
        return format_report(self)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each quote, with the columns of a run's `quotes.csv`."""
        return data_frame(quote_columns(self.chain, self.model_iv, self.model_price))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.report())}</pre>"

    def __repr__(self) -> str:
        return f"Fit({self.model!r}, rmse_iv={self.rmse_iv:.6f}, converged={self.converged})"
