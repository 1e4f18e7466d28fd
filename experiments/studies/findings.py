"""A study's findings, with the paper's numbers beside them."""

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sv_models.experiments.console import format_table, number
from sv_models.experiments.runs.run import Run
from sv_models.experiments.studies.printed import Numbers

_STYLES = {
    "v0": ".6f",
    "v_bar": ".6f",
    "kappa": ".4f",
    "xi": ".4f",
    "rho": ".5f",
    "p": ".3f",
    "alpha": ".3f",
    "beta": ".5f",
    "feller": ".2f",
    "rmse_iv": ".4%",
    "vol_error": ".1e",
    "error": ".4%",
    "gain": ".1f",
    "price_error": ".1e",
    "order": ".2f",
    "cpu_time_s": ".2f",
    "wall_time_s": ".2f",
    "repricings": ".0f",
}
"""Every quantity that a table may hold, in the order of the columns, with its format."""


@dataclass(frozen=True)
class Row:
    """Our quantities by name, and those among them that the paper gives."""

    label: str
    ours: Numbers
    paper: Numbers = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """`name` is that of the CSV file, and leads the names of the metrics."""

    name: str
    title: str
    rows: list[Row]
    notes: str
    """How the numbers were made, and above all where that departs from the paper."""
    style: str | None = None
    """One format for every cell, in place of each quantity's own."""

    def without_paper(self) -> "Table":
        """For a run whose numbers cannot be compared with the paper's, and which the notes do not describe."""
        return replace(self, rows=[Row(row.label, row.ours) for row in self.rows], notes="")

    def text(self) -> str:
        """Each row of ours, with the paper's under it."""
        lines: list[tuple[str, Numbers, Callable[[float | None, str], str]]] = []
        for row in self.rows:
            lines += [(row.label, row.ours, number), *([("  paper", row.paper, _as_printed)] if row.paper else [])]
        columns = {"": [label for label, _, _ in lines]}
        for name in sorted({name for row in self.rows for name in row.ours}, key=list(_STYLES).index):
            columns[name] = [cell(values.get(name), self.style or _STYLES[name]) for _, values, cell in lines]
        return "\n".join([self.title, format_table(columns, left=("",)), *textwrap.wrap(self.notes, 110)])

    def save(self, run: Run) -> None:
        """Write a line for each number, and put ours among the run's metrics."""
        cells = [
            (row.label, name, float(value), row.paper.get(name, math.nan))
            for row in self.rows
            for name, value in row.ours.items()
        ]
        columns = zip(("row", "quantity", "ours", "paper"), map(list, zip(*cells, strict=True)), strict=True)
        run.write_table(f"{self.name}.csv", dict(columns))
        run.record.metrics |= {f"{self.name}.{slug(label)}.{name}": value for label, name, value, _ in cells}


def _as_printed(value: float | None, style: str) -> str:
    """Without trailing zeros, which would claim digits that the paper does not give."""
    text = number(value, style)
    return re.sub(r"\.?0+(%?)$", r"\1", text).ljust(len(text))


def slug(label: str) -> str:
    """A label as the name of a folder or a metric."""
    return re.sub(r"\W+", "_", label.lower()).strip("_")
