"""The look that all figures share, and saving them."""

import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sv_models.experiments.runs.atomic import atomic

INK = "#222222"
SPREAD = "#c9ced6"
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#882255")

_STYLE: Any = {
    "text.parse_math": False,  # a file may be called $x^2$
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # spares the search for a place, which is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "xtick.color": "#555555",
    "ytick.color": "#555555",
    "legend.frameon": False,
    "figure.dpi": 100,
}


def styled() -> AbstractContextManager[None]:
    """The context in which to build and save a figure."""
    return matplotlib.rc_context(_STYLE)


def write_png(figure: Figure, file: Path | IO[bytes]) -> None:
    """Save a figure, atomically if to a path."""
    if isinstance(file, Path):
        with atomic(file) as draft, draft.open("wb") as stream:
            write_png(figure, stream)
        return
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks shows as boxes
        # savefig would draw everything twice.
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})
