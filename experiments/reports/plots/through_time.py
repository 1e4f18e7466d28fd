"""A model's errors and parameters through time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, styled


def history_figure(title: str, columns: Mapping[str, Sequence[Any]], params: Sequence[str]) -> Figure:
    """From the columns of `history.csv`. A date that could not be fitted leaves a gap."""
    dates = np.array(columns["quote_date"], dtype="datetime64[D]")

    def series(name: str) -> np.ndarray:
        return np.array(columns.get(name, [None] * dates.size), dtype=float)

    rows = math.ceil((len(params) + 1) / 3)
    with styled():
        figure = Figure(figsize=(12, 2.7 * rows + 0.5), layout="constrained")
        heading = f"{printable(title)}, {dates[0]} to {dates[-1]}, with bands of one standard error"
        figure.suptitle(heading, x=0.01, ha="left", size=12, weight="bold")
        errors, *panels = (figure.add_subplot(rows, 3, place + 1) for place in range(len(params) + 1))
        errors.set_title("RMSE_IV, %", loc="left")
        errors.plot(dates, 100 * series("rmse_iv"), ".-", color=COLOURS[0], label="on its own quotes")
        errors.plot(dates, 100 * series("next_day_rmse_iv"), ".-", color=COLOURS[1], label="on the next day's")
        errors.set_ylim(bottom=0)
        errors.legend()
        for axes, name in zip(panels, params, strict=True):
            values, error = series(name), series(f"std_error.{name}")
            axes.set_title(name, loc="left")
            axes.plot(dates, values, ".-", color=COLOURS[0])
            if 0 < 30 * np.nanmin(values) < np.nanmax(values):
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter(NullFormatter())
            axes.set_ylim(axes.get_ylim())  # an unidentified parameter's band would flatten the line
            axes.fill_between(dates, values - error, values + error, color=COLOURS[0], alpha=0.2, lw=0)
        for axes in (errors, *panels):
            locator = AutoDateLocator(minticks=2, maxticks=7)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
            axes.grid()
    return figure
