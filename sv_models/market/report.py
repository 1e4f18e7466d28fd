"""The account of one reading: what was understood, assumed and dropped."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """Counts are of quotes, so a row with a call and a put side by side counts twice."""

    n_read: int
    n_used: int
    dropped: dict[str, NDArray[Any]] = field(default_factory=dict)
    """The dropped quotes by column, with their `line` in the file and a `reason`, ready for `write_table`."""
    understood: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def dropped_counts(self) -> dict[str, int]:
        """How many quotes each reason dropped, most first. A quote counts under the first reason that it met."""
        return dict(Counter(map(str, self.dropped.get("reason", ()))).most_common())

    def summary(self) -> str:
        """The counts and the assumptions. The warnings are left to the caller, who has others to show beside them."""
        lines = [f"Read {self.n_read:,} quotes: used {self.n_used:,}, dropped {self.n_read - self.n_used:,}."]
        lines += [f"  {count:>7,}  {reason}" for reason, count in self.dropped_counts.items()]
        return "\n".join(lines + [f"Assumed: {text}." for text in self.assumptions])
