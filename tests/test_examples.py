import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sv_models.engines.testing import check_model

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("fixed_crash", "keeps the contract"),
        ("seasonal", "RMSE_IV"),
        ("douglas", "keeps the contract"),
        ("american_and_barrier", "American put"),
    ],
)
def test_the_scripts_run(script, expected, capsys):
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
