"""Market and model smiles, a panel for each expiry."""

import io
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, INK, SPREAD, styled, write_png
from sv_models.experiments.runs.saved_smiles import Smile, read_smiles

_MOST_PANELS = 96
_PANEL = 3.0, 2.25  # inches, as are the margins
_LEFT, _RIGHT, _BOTTOM = 0.7, 0.15, 0.6


def smile_figure(title: str, fits: Sequence[tuple[str, Sequence[Smile]]]) -> Figure:
    """Named fits of the same quotes, over the market of the first. The layout is fixed, which is twice as fast."""
    count = min(len(fit) for _, fit in fits)
    shown = sorted(set(np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int).tolist()))
    if len(shown) < count:
        title += f" ({len(shown)} of {count} expiries)"
    columns = min(len(shown), 4 if len(shown) <= 20 else 5)
    rows = math.ceil(len(shown) / columns)
    width = max(columns * _PANEL[0], 8.0)
    entry = 0.7 + 0.075 * max(len("bid to ask"), *(len(name) for name, _ in fits))
    legend_columns = 3 if len(fits) == 1 else max(1, int(width // entry))
    heading = 0.32 if title else 0.0
    top = heading + 0.43 + 0.2 * math.ceil((len(fits) + 2) / legend_columns)
    height = rows * _PANEL[1] * (1.5 if rows == 1 else 1) + top + _BOTTOM - 0.5

    with styled():
        figure = Figure(figsize=(width, height))
        margins = {"left": _LEFT / width, "right": 1 - _RIGHT / width, "bottom": _BOTTOM / height}
        grid = figure.add_gridspec(rows, columns, **margins, top=1 - top / height, wspace=0.18, hspace=0.36)
        legend: dict[str, Line2D] = {}
        for place, expiry in enumerate(shown):
            axes = figure.add_subplot(grid[place])
            _panel(axes, [(name, fit[expiry]) for name, fit in fits])
            legend |= {str(line.get_label()): line for line in axes.lines}
        figure.text(_LEFT / width, 1 - 0.28 / height, printable(title), size=12, weight="bold", color=INK)
        figure.text(0.5, 0.12 / height, "strike / forward", ha="center")
        figure.text(0.1 / width, 0.5, "implied vol, %", rotation=90, va="center")
        figure.legend(
            legend.values(),
            list(legend),
            loc="upper left",
            bbox_to_anchor=((_LEFT - 0.1) / width, 1 - heading / height),
            ncols=legend_columns,
        )
    return figure


def _panel(axes: Axes, fits: Sequence[tuple[str, Smile]]) -> None:
    market = fits[0][1]
    x = market.moneyness
    if np.isfinite(market.ask_iv).any():
        # A bid too low to have a vol leaves only the upper half of its bar.
        low = np.where(np.isnan(market.bid_iv), market.market_iv, market.bid_iv)
        bars = np.column_stack([low, market.ask_iv, np.full_like(x, np.nan)]).ravel()
        axes.plot(np.repeat(x, 3), 100 * bars, color=SPREAD, lw=3, solid_capstyle="butt", label="bid to ask")
    axes.plot(x, 100 * market.market_iv, "o", color=INK, ms=3 if x.size < 50 else 1.8, mew=0, label="market", zorder=3)
    for (name, smile), colour in zip(fits, COLOURS, strict=False):
        marker = "x" if x.size == 1 else ""
        axes.plot(smile.moneyness, 100 * smile.model_iv, color=colour, lw=1.3, marker=marker, label=printable(name))
    errors = (market.model_iv - market.market_iv)[np.isfinite(market.model_iv - market.market_iv)]
    rmse = f"   RMSE {np.sqrt(np.mean(errors**2)):.2%}" if len(fits) == 1 and errors.size else ""
    axes.set_title(market.label + rmse, loc="left")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
        axis.set_minor_locator(NullLocator())
        axis.set_label_coords(0, 0)  # else matplotlib measures every tick to place a label that is empty


def draw_run(picture: Path) -> None:
    """Draw the fit saved in the folder of `picture`."""
    result = json.loads(picture.with_name("result.json").read_bytes())
    rmse = "" if result["rmse_iv"] is None else f": RMSE_IV {result['rmse_iv']:.2%}"
    title = f"{result['model']} on {result['chain']}{rmse}"
    write_png(smile_figure(title, [("model", read_smiles(picture.parent))]), picture)


def warm_up() -> None:
    """Load the fonts and the image writer."""
    line = np.array([0.9, 1.1])
    write_png(smile_figure("", [("", [Smile("", line, line, line, line, line)])]), io.BytesIO())
