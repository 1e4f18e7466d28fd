import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from sv_models import Heston
from sv_models.engines.testing import check_model

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("fixed_crash", "keeps the contract"),
        ("seasonal", "RMSE_IV"),
        ("douglas", "keeps the contract"),
        ("american_and_barrier", "American put"),
        ("autocallable", "Under garch the autocallable is worth 0.9"),
    ],
)
def test_the_scripts_run(script, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_the_plugins_work_together_on_the_command_line(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "mine")
    command = [Path(sys.executable).with_name("sv-models"), "calibrate", "model=seasonal", "scheme=douglas"]
    run = subprocess.run(
        [*command, "accuracy=fast", "tracking=off"], cwd=folder, capture_output=True, text=True, check=True
    )
    assert "seasonal fitted to chain_a: 246 quotes, engine fd, douglas" in run.stdout


def test_the_seasonal_model_keeps_the_contract():
    check_model(runpy.run_path(str(EXAMPLES / "seasonal.py"))["Seasonal"](swing=1))


def test_the_autocallables_chances_are_black_and_scholess_at_a_constant_vol():
    example = runpy.run_path(str(EXAMPLES / "autocallable.py"))
    dates, chances = example["DATES"][:3], example["value"](Heston(v0=0.04, v_bar=0.04, xi=0))[2]
    law = (example["RATE"] - example["DIVIDEND_YIELD"] - 0.02) * dates, 0.04 * np.minimum.outer(dates, dates)
    assert chances[:3].sum() == pytest.approx(1 - multivariate_normal(*law).cdf(np.zeros(3)), abs=0.005)
