"""Market and model smiles, a panel for each expiry."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, INK, SPREAD, Picture, styled
from sv_models.experiments.runs.saved_smiles import Smile

_MOST_PANELS = 96
_PANEL = 3.0, 2.25  # inches, as are the margins
_LEFT, _RIGHT, _BOTTOM = 0.7, 0.15, 0.6


def smile_figure(title: str, fits: Sequence[tuple[str, Sequence[Smile]]]) -> Picture:
    """Named fits of the same quotes, over the market of the first. The layout is fixed, which is twice as fast."""
    count = min(len(fit) for _, fit in fits)
    shown = panels(count)
    columns = min(len(shown), 4 if len(shown) <= 20 else 5)
    rows = math.ceil(len(shown) / columns)
    width = max(columns * _PANEL[0], 8.0)
    entry = 0.7 + 0.075 * max(len("bid to ask"), *(len(name) for name, _ in fits))
    legend_columns = 3 if len(fits) == 1 else max(1, int(width // entry))
    heading = 0.32 if title else 0.0
    top = heading + 0.43 + 0.2 * math.ceil((len(fits) + 2) / legend_columns)
    height = rows * _PANEL[1] * (1.5 if rows == 1 else 1) + top + _BOTTOM - 0.5

    with styled():
        figure = Picture(figsize=(width, height))
        margins = {"left": _LEFT / width, "right": 1 - _RIGHT / width, "bottom": _BOTTOM / height}
        grid = figure.add_gridspec(rows, columns, **margins, top=1 - top / height, wspace=0.18, hspace=0.36)
        legend: dict[str, Line2D] = {}
        for place, expiry in enumerate(shown):
            axes = figure.add_subplot(grid[place])
            _panel(axes, [(name, fit[expiry]) for name, fit in fits])
            legend |= {str(line.get_label()): line for line in axes.lines}
        figure.text(_LEFT / width, 1 - 0.28 / height, headline(title, count), size=12, weight="bold", color=INK)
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
    axes.set_title(caption(market) if len(fits) == 1 else market.label, loc="left")
    axes.set_ylim(vol_range([smile for _, smile in fits]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
        axis.set_minor_locator(NullLocator())
        axis.set_label_coords(0, 0)  # else matplotlib measures every tick to place a label that is empty


def fit_title(model: str, chain: str, rmse_iv: float | None) -> str:
    """The heading of one fit's smiles."""
    return f"{model} on {chain}" + ("" if rmse_iv is None else f": RMSE_IV {rmse_iv:.2%}")


def headline(title: str, expiries: int) -> str:
    """The title, which says so if some expiries have no panel."""
    return printable(title) + (f" ({_MOST_PANELS} of {expiries} expiries)" if expiries > _MOST_PANELS else "")


def panels(expiries: int) -> list[int]:
    """Which expiries get a panel."""
    return sorted(set(np.linspace(0, expiries - 1, min(expiries, _MOST_PANELS)).round().astype(int).tolist()))


def caption(smile: Smile) -> str:
    """The expiry, and the fit's error in it."""
    errors = (smile.model_iv - smile.market_iv)[np.isfinite(smile.model_iv - smile.market_iv)]
    return smile.label + (f"   RMSE {np.sqrt(np.mean(errors**2)):.2%}" if errors.size else "")


def vol_range(fits: Sequence[Smile]) -> tuple[float, float]:
    """A panel's limits, in %: the market's range, widened in whole steps so that similar fits get the same axes."""
    market = 100 * np.concatenate([fits[0].market_iv, fits[0].bid_iv, fits[0].ask_iv])
    every = np.concatenate([market, *(100 * fit.model_iv for fit in fits)])
    market, every = market[np.isfinite(market)], every[np.isfinite(every)]
    if not every.size:
        return 0.0, 1.0
    low, high = (market.min(), market.max()) if market.size else (every.min(), every.max())
    step = max(0.1 * (high - low), 0.005 * high, 1e-3)
    below, above = (math.ceil(excess / step + 0.15) for excess in (low - every.min(), every.max() - high))
    return float(low - below * step), float(high + above * step)
