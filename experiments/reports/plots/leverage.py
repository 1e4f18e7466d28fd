"""A fitted leverage function, and the fit's errors against the spreads."""

import json
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from sv_models.arrays import Floats
from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, INK, SPREAD, styled, write_png
from sv_models.experiments.runs.saved_smiles import Smile, read_smiles
from sv_models.leverage_surface import LeverageSurface

_LIMIT = 2.5
"""In half spreads. Errors beyond it are drawn on it."""


def draw_run(picture: Path) -> None:
    """Draw the fit saved in the folder of `picture`."""
    result = json.loads(picture.with_name("result.json").read_bytes())
    spec, smiles = result["model_spec"], read_smiles(picture.parent)
    with styled():
        figure = Figure(figsize=(12, 4.6))
        left, right = figure.subplots(1, 2, gridspec_kw={"left": 0.06, "right": 0.98, "top": 0.84, "wspace": 0.2})
        title = f"{result['model']} on {result['chain']}, mixing {result['params']['mixing']:g}"
        figure.text(0.06, 0.93, printable(title), size=12, weight="bold", color=INK)
        _surface(figure, left, LeverageSurface(**spec["surface"]), smiles)
        _errors(right, smiles, spec["tolerance"])
    write_png(figure, picture)


def _surface(figure: Figure, axes: Axes, surface: LeverageSurface, smiles: list[Smile]) -> None:
    strikes = np.concatenate([smile.moneyness for smile in smiles])
    nodes, times = np.exp(surface.nodes), np.array(surface.times)
    edges = np.concatenate([nodes[:1], np.sqrt(nodes[1:] * nodes[:-1]), nodes[-1:]])
    mesh = axes.pcolormesh(edges, np.append(0, times), surface.values, cmap="RdBu_r", norm=LogNorm(0.25, 4))
    bar = figure.colorbar(mesh, ax=axes, extend="both", ticks=[0.25, 0.5, 1, 2, 4], format=StrMethodFormatter("{x:g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.set_yscale("function", functions=(lambda t: np.sqrt(np.maximum(t, 0)), np.square))
    axes.set(xlim=(min(max(strikes.min(), 0.5), 0.9), max(min(strikes.max(), 1.5), 1.1)), ylim=(0, times[-1]))
    axes.set(xlabel="spot / forward", ylabel="years")
    axes.set_title("leverage L", loc="left")


def _errors(axes: Axes, smiles: list[Smile], tolerance: float) -> None:
    def column(name: str) -> Floats:
        return np.concatenate([getattr(smile, name) for smile in smiles])

    market, ask = column("market_iv"), column("ask_iv")
    low = np.where(np.isnan(ask), market - tolerance, np.nan_to_num(column("bid_iv")))
    high = np.where(np.isnan(ask), market + tolerance, ask)
    errors = (2 * column("model_iv") - low - high) / np.maximum(high - low, 1e-9)
    inside, strikes = np.abs(errors) <= 1, column("moneyness")
    axes.axhspan(-1, 1, color=SPREAD, alpha=0.5, lw=0)
    axes.plot(strikes[inside], errors[inside], "o", color=COLOURS[0], ms=2.5 if errors.size < 1000 else 1.2, mew=0)
    axes.plot(strikes[~inside], errors[~inside].clip(-_LIMIT, _LIMIT), "o", color=COLOURS[1], ms=4, mew=0)
    axes.set(xlabel="strike / forward", ylabel="model vol less the middle, in half spreads")
    axes.set_ylim(-1.05 * _LIMIT, 1.05 * _LIMIT)
    band = "inside the spread" if np.isfinite(ask).all() else f"inside the spread, or within {tolerance:g} of a mid"
    axes.set_title(f"{inside.sum():,} of {inside.size:,} quotes are {band}", loc="left")
