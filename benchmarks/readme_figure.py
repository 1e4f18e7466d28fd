"""The README's picture: `python benchmarks/readme_figure.py CHAIN docs/images/inside_the_spread.png`.

The chain needs bids and asks. Both models are fitted to all of it, and three expiries are drawn.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from pandas import DataFrame
from PIL import Image

from sv_models import Garch, Heston, Leveraged, calibrate, read_chain
from sv_models.experiments.reports.plots.style import COLOURS, styled

DAYS = (30, 190, 550)
"""The expiries nearest these are drawn."""
BLUE, ORANGE, BAND = *COLOURS[:2], "#b4bcc8"
STRIKES_MAGNIFIED = 7


def draw_magnified(axes: Axes, quotes: DataFrame) -> None:
    """The strikes at the money, whose spreads are thinner than a line on the whole smile."""
    near = quotes.loc[(quotes.strike - quotes.forward).abs().nsmallest(STRIKES_MAGNIFIED).index].sort_values("strike")
    inset = axes.inset_axes((0.56, 0.56, 0.43, 0.36))
    inset.vlines(near.strike, near.bid_iv, near.ask_iv, color=BAND, linewidth=6)
    inset.plot(near.strike, near.model_iv, ".-", color=BLUE, linewidth=1.1, markersize=4)
    inset.set_title("at the money", fontsize=8, pad=2)
    inset.margins(0.1)
    inset.set_xticks(near.strike.iloc[[0, -1]])
    inset.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    inset.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    inset.tick_params(labelsize=7.5, length=2)


def draw_misses(axes: Axes, quotes: DataFrame) -> None:
    """Each model price less the mid, in half-spreads: linear within the spread, and logarithmic beyond."""
    middle, half = (quotes.ask + quotes.bid) / 2, (quotes.ask - quotes.bid) / 2
    axes.axhspan(-1, 1, color=BAND, alpha=0.55, linewidth=0)
    for prices, colour in ((quotes.heston_price, ORANGE), (quotes.model_price, BLUE)):
        axes.plot(quotes.strike, (prices - middle) / half, ".", color=colour, markersize=3.5)
    axes.set_yscale("symlog", linthresh=1, linscale=0.8)
    axes.set_yticks([-100, -10, -1, 0, 1, 10, 100], ["−100", "−10", "bid", "mid", "ask", "+10", "+100"])
    axes.set(ylim=(-120, 120), xlabel="strike")


def draw(quotes: DataFrame, title: str, labels: list[str]) -> Figure:
    figure = Figure(figsize=(10, 5.4), dpi=130, layout="constrained")
    grid = figure.subplots(2, len(DAYS), sharex="col", height_ratios=(3, 2))
    times = quotes.time_to_expiry.unique()
    for (above, below), days in zip(grid.T, DAYS, strict=True):
        time = times[np.abs(times - days / 365).argmin()]
        smile = quotes[quotes.time_to_expiry == time].sort_values("strike")
        above.fill_between(smile.strike, smile.bid_iv, smile.ask_iv, color=BAND, linewidth=0, label=labels[0])
        above.plot(smile.strike, smile.model_iv, color=BLUE, linewidth=1.1, label=labels[1], zorder=3)
        above.plot(smile.strike, smile.heston_iv, color=ORANGE, linewidth=1.1, linestyle="--", label=labels[2])
        above.set_title(f"{time * 365:.0f} days, {len(smile)} quotes")
        above.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        draw_magnified(above, smile)
        draw_misses(below, smile)
    grid[0, 0].set_ylabel("implied vol")
    grid[1, 0].set_ylabel("model less mid, in half-spreads")
    figure.suptitle(title, fontsize=11)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=10)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chain", type=Path)
    parser.add_argument("png", type=Path)
    arguments = parser.parse_args()
    chain = read_chain(arguments.chain)
    leveraged, heston = calibrate(Leveraged(base=Garch()), chain), calibrate(Heston(), chain)
    quotes = leveraged.to_frame().assign(heston_iv=heston.model_iv, heston_price=heston.model_price)
    title = (
        f"{chain.quote_date:%d %B %Y}: one fit to {len(chain):,} quotes on {quotes.time_to_expiry.nunique()} expiries"
    )
    labels = [
        "bid to ask",
        f"GARCH diffusion with leverage=fitted: {leveraged.inside_spread:.1%} inside",
        f"plain Heston: {heston.inside_spread:.1%} inside",
    ]
    with styled():
        draw(quotes, title, labels).savefig(arguments.png)
    # A palette makes the file a third of the size.
    Image.open(arguments.png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        arguments.png, optimize=True
    )
    print(title, *labels[1:], sep="\n")


if __name__ == "__main__":
    main()
