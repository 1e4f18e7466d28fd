import csv
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image

from sv_models import Garch, InputError, calibrate, load_fit, plot, read_chain
from sv_models.experiments.reports.plots import run_smiles
from sv_models.experiments.reports.plots.style import png_bytes
from sv_models.market.black import black_price

NOTEBOOK = """
from sv_models import plot
plot("fit")
---
%matplotlib inline
import matplotlib.pyplot as plt
plt.close(plt.figure())
plot("fit")
---
figure = plot("fit")
"""


def test_a_fit_and_its_folder_give_the_same_smiles_with_their_spreads(user):
    chain = read_chain("small.csv")
    contract = chain.forward, chain.strike, chain.time_to_expiry, chain.is_call
    bid, ask = (black_price(chain.implied_vol + shift, *contract, 1.0) for shift in (-0.002, 0.002))
    with Path("quoted.csv").open("w", newline="") as file:
        rows = zip(*contract[:3], np.where(chain.is_call, "call", "put"), bid, ask, 0 * bid, strict=True)
        csv.writer(file).writerows([("forward", "strike", "time_to_expiry", "type", "bid", "ask", "rate"), *rows])
    user.fit("chain=quoted.csv")
    fit, settings = calibrate(Garch(), read_chain("quoted.csv")), dict.copy(matplotlib.rcParams)

    for figure in (plot(fit), plot("fit"), plot(Path("fit/result.json"))):
        drawn = {
            label: np.concatenate(
                [line.get_ydata() for line in figure.findobj(lambda a, n=label: a.get_label() == n) if line.axes]
            )
            for label in ("market", "model", "bid to ask")
        }
        order = np.lexsort([fit.chain.strike, fit.chain.time_to_expiry])
        np.testing.assert_allclose(drawn["market"], 100 * fit.chain.implied_vol[order])
        np.testing.assert_allclose(drawn["model"], 100 * fit.model_iv[order])
        np.testing.assert_allclose(drawn["bid to ask"][1::3] - drawn["bid to ask"][::3], 0.4, atol=1e-6)
    figure.savefig("smiles.svg")
    assert dict.copy(matplotlib.rcParams) == settings
    with pytest.raises(InputError, match="or a run's folder, not a SavedFit"):
        plot(load_fit("fit"))


def test_a_notebook_shows_the_figure_once_with_or_without_pyplot(user):
    user.fit()
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in NOTEBOOK.split("---")])
    nbclient.execute(notebook)
    shown = [sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in notebook.cells]
    assert shown == [1, 1, 0]


def test_a_picture_on_shared_axes_is_the_one_drawn_from_nothing(user, monkeypatch):
    monkeypatch.setattr(run_smiles, "_sheets", {})
    user.fit("-m", "model=heston,garch", "model.rho=-0.79,-0.8", "fixed=[rho]")
    assert len(run_smiles._sheets) < 4
    for job in range(4):
        Path("fresh.png").write_bytes(png_bytes(plot(f"fit/{job}")))
        shared, fresh = (np.asarray(Image.open(name).convert("RGB")) for name in (f"fit/{job}/smiles.png", "fresh.png"))
        np.testing.assert_array_equal(shared, fresh)
