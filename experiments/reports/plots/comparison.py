"""Figures that set several fits of the same quotes side by side."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, styled
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.saved_smiles import Smile

_MOST_LABELS = 30


def residual_figure(fits: Sequence[tuple[str, Sequence[Smile]]]) -> Figure:
    """Model less market vol at every quote, by moneyness and expiry, on one colour scale."""
    errors = [100 * np.concatenate([smile.model_iv - smile.market_iv for smile in smiles]) for _, smiles in fits]
    limit = max(float(np.quantile(np.nan_to_num(np.abs(np.concatenate(errors))), 0.97)), 1e-3)
    columns = min(len(fits), 2 if len(fits) == 4 else 3)
    rows, expiries = math.ceil(len(fits) / columns), max(len(smiles) for _, smiles in fits)
    with styled():
        figure = Figure(figsize=(12, rows * min(2.2 + 0.06 * expiries, 4.5) + 0.3), layout="constrained")
        for place, ((name, smiles), error) in enumerate(zip(fits, errors, strict=True)):
            axes = figure.add_subplot(rows, columns, place + 1)
            x = np.concatenate([smile.moneyness for smile in smiles])
            y = np.repeat(np.arange(len(smiles)), [smile.moneyness.size for smile in smiles])
            size = float(np.clip(250 / len(smiles), 7, 30))
            dots = axes.scatter(x, y, size, error, marker="s", cmap="coolwarm", vmin=-limit, vmax=limit, lw=0)
            labelled = range(0, len(smiles), math.ceil(len(smiles) / 10))
            axes.set_yticks(labelled, [smiles[row].label if place % columns == 0 else "" for row in labelled])
            axes.set_title(textwrap.fill(printable(name), 50), loc="left")
            axes.set_xlabel("strike / forward")
        figure.colorbar(dots, ax=figure.axes, extend="both", aspect=20 * rows, label="model − market, vol points")
    return figure


def cost_figure(results: Sequence[Result]) -> Figure:
    """The error of the fit, and the numerical error, against CPU time. The best points carry their ranks."""
    panels = {
        "Fit: RMSE_IV, %": [100 * (result.rmse_iv or math.nan) for result in results],
        "Numerical error in vol, estimated": [result.vol_error or math.nan for result in results],
    }
    with styled():
        figure = Figure(figsize=(12, 3.4), layout="constrained")
        for axes, (title, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            points = [(max(result.cpu_time_s, 1e-4), value) for result, value in zip(results, values, strict=True)]
            is_crowded = len(points) > _MOST_LABELS
            axes.plot(*np.array(points).T, "o", color="#bbbbbb", ms=4 if is_crowded else 8)
            for point, colour in reversed(list(zip(points, COLOURS, strict=False))):
                axes.plot(*point, "o", color=colour, ms=8)
            for rank, point in enumerate(points[: len(COLOURS)] if is_crowded else points, 1):
                axes.annotate(str(rank), point, xytext=(6, 4), textcoords="offset points")
            axes.set_title(title, loc="left")
            axes.set_xlabel("CPU time, s")
            axes.margins(0.15)
            axes.grid()
            if np.isfinite(values).any():
                axes.set_xscale("log")
                _label_decades(axes.xaxis)
                if "RMSE_IV" not in title:
                    axes.set_yscale("log")
                    _label_decades(axes.yaxis)
    return figure


def _label_decades(axis: Axis) -> None:
    """Plain numbers on a log axis that is widened to hold a few of them, however close the points are."""
    low, high = axis.get_data_interval()
    axis.axes.set(**{f"{axis.axis_name}lim": (low / 2, high * 2)})  # type: ignore[attr-defined]
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
