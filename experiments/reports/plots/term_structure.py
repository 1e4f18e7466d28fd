"""Parameters that change with time, as curves."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sv_models.experiments.console import printable
from sv_models.experiments.reports.plots.style import COLOURS, styled, write_png

_TICKS = (0, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 20, 30)

Curves = Mapping[str, Mapping[str, list[float]]]
"""A result's `term_structure`."""


def term_figure(title: str, fits: Mapping[int, tuple[str, Curves]]) -> Figure:
    """A panel for each curve. `fits` has each one's name and curves, by the index of its colour."""
    names = list(dict.fromkeys(name for _, curves in fits.values() for name in curves))
    last = max(max(curve["breaks"], default=0.8) for _, curves in fits.values() for curve in curves.values())
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    with styled():
        figure = Figure(figsize=(12, 3 * rows + 0.5), layout="constrained")
        figure.suptitle(printable(title), x=0.01, ha="left", size=12, weight="bold")
        for place, name in enumerate(names, 1):
            axes, is_variance = figure.add_subplot(rows, columns, place), name.endswith("forward_variance")
            for colour, (label, curves) in fits.items():
                if curve := curves.get(name):
                    values = 100 * np.sqrt(curve["values"]) if is_variance else curve["values"]
                    edges = [0, *curve["breaks"], 1.25 * last]  # the last piece is open-ended
                    axes.stairs(values, edges, baseline=None, color=COLOURS[colour], lw=1.5, label=printable(label))
            axes.set_title(f"{name}, as a vol in %" if is_variance else name, loc="left")
            axes.set_xscale("function", functions=(lambda years: np.sqrt(np.abs(years)), np.square))
            axes.set_xticks(_TICKS, [f"{years:g}" for years in _TICKS])
            axes.set(xlim=(0, 1.25 * last), xlabel="years from today")
            axes.grid()
            if not title:
                axes.legend()
    return figure


def draw_run(picture: Path) -> None:
    """Draw the curves of the fit saved in the folder of `picture`."""
    result = json.loads(picture.with_name("result.json").read_bytes())
    write_png(term_figure(f"{result['model']} on {result['chain']}", {0: ("", result["term_structure"])}), picture)
