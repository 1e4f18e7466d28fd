"""A run's `smiles.png`. Axes take ten times as long to draw as curves, so the runs of a sweep share theirs."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from sv_models.experiments.reports.plots.smiles import caption, fit_title, headline, panels, smile_figure, vol_range
from sv_models.experiments.reports.plots.style import styled
from sv_models.experiments.runs.atomic import atomic
from sv_models.experiments.runs.saved_smiles import Smile, read_smiles

_MOST_PANELS_KEPT = 200


class _Sheet:
    """The figure for one market and one set of limits, with all that is the same for every fit drawn already."""

    def __init__(self, smiles: Sequence[Smile]) -> None:
        self.figure = smile_figure("title", [("model", smiles)])
        self._canvas = FigureCanvasAgg(self.figure)
        self._captions = [axes.set_title("", loc="left") for axes in self.figure.axes]
        # A panel's last two lines are the market's dots and the model's curve, which goes under them.
        self._changing: list[Artist] = [line for axes in self.figure.axes for line in axes.lines[-2:][::-1]]
        self._changing += [*self._captions, self.figure.texts[0]]
        for artist in self._changing:
            artist.set_animated(True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self.figure.bbox)

    def draw(self, title: str, smiles: Sequence[Smile]) -> Image.Image:
        self.figure.texts[0].set_text(headline(title, len(smiles)))
        for axes, text, expiry in zip(self.figure.axes, self._captions, panels(len(smiles)), strict=True):
            axes.lines[-1].set_ydata(100 * smiles[expiry].model_iv)
            text.set_text(caption(smiles[expiry]))
        self._canvas.restore_region(self._background)
        for artist in self._changing:
            self.figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")


_sheets: dict[tuple, _Sheet] = {}
"""The most recently used comes last."""


def draw_run(picture: Path) -> None:
    """Draw the fit saved in the folder of `picture`."""
    result, smiles = json.loads(picture.with_name("result.json").read_bytes()), read_smiles(picture.parent)
    key = tuple(
        (
            smile.label,
            vol_range([smile]),
            np.stack([smile.moneyness, smile.market_iv, smile.bid_iv, smile.ask_iv]).tobytes(),
        )
        for smile in smiles
    )
    with styled():
        sheet = _sheets[key] = _sheets.pop(key) if key in _sheets else _Sheet(smiles)
        image = sheet.draw(fit_title(result["model"], result["chain"], result["rmse_iv"]), smiles)
    with atomic(picture) as draft:
        image.save(draft, "png", compress_level=2)
    while sum(max(len(kept.figure.axes), 8) for kept in _sheets.values()) > _MOST_PANELS_KEPT:
        del _sheets[next(iter(_sheets))]


def warm_up() -> None:
    """Load the fonts and the image writer."""
    line = np.array([0.9, 1.1])
    smiles = [Smile("", line, line, line, line, line)]
    with styled():
        _Sheet(smiles).draw("title", smiles)
    Image.preinit()
