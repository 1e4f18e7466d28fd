"""The look that all figures share, and saving them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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


class Picture(Figure):
    """A figure that a notebook can show, though pyplot and its backend know nothing of it."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


@contextmanager
def styled() -> Iterator[None]:
    """The context in which to build and save a figure."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks shows as boxes
        yield


def png_bytes(figure: Figure) -> bytes:
    """A figure as the contents of a PNG file."""
    image, canvas = io.BytesIO(), figure.canvas
    with styled():
        FigureCanvasAgg(figure).print_png(image, pil_kwargs={"compress_level": 3})  # savefig would draw it twice
    figure.set_canvas(canvas)
    return image.getvalue()


def write_png(figure: Figure, file: Path) -> None:
    """Save a figure atomically."""
    with atomic(file) as draft:
        draft.write_bytes(png_bytes(figure))
