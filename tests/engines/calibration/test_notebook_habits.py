import sys
from dataclasses import replace
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient

from sv_models import Garch, calibrate
from sv_models.engines.calibration import progress

NOTEBOOK = Path(__file__).parents[3] / "examples" / "tour.ipynb"


def test_a_fit_as_a_frame_and_as_html(chain_a):
    fit = calibrate(Garch(), replace(chain_a, name="<b>&"))
    frame = fit.to_frame()
    assert frame.strike.tolist() == chain_a.strike.tolist()
    assert np.isclose(((frame.model_iv - frame.market_iv) ** 2).mean() ** 0.5, fit.rmse_iv)
    assert "&lt;b&gt;&amp;" in fit._repr_html_() and "<b>" not in fit._repr_html_()


def test_only_a_long_fit_that_somebody_watches_shows_its_progress(chain_a, capsys, monkeypatch):
    def shown(delay, watched, **options):
        monkeypatch.setattr(progress, "_DELAY", delay)
        monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
        calibrate(Garch(), chain_a, **options)
        return capsys.readouterr().err

    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert "step 1  RMSE_IV" in shown(-1, True)
    assert not (shown(-1, False) or shown(1e3, True) or shown(-1, True, observer=lambda step: None))


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 2
    assert sum("RMSE_IV" in data.get("text/html", "") for data in shown) >= 1
