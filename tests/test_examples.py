import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sv_models import Chain, price
from sv_models.engines.testing import check_model

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("fixed_crash", "keeps the contract"),
        ("three_halves", "RMSE_IV"),
        ("douglas", "keeps the contract"),
        ("american_and_barrier", "American put"),
    ],
)
def test_the_scripts_run(script, expected, capsys):
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_the_plugins_work_together_on_the_command_line(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "mine")
    command = [Path(sys.executable).with_name("sv-models"), "calibrate", "model=three_halves", "scheme=douglas"]
    run = subprocess.run(
        [*command, "accuracy=fast", "tracking=off"], cwd=folder, capture_output=True, text=True, check=True
    )
    assert "three_halves fitted to chain_a: 246 quotes, engine fd, douglas" in run.stdout


@pytest.mark.parametrize("engine", ["fourier", "fd"])
def test_published_three_halves_prices(engine):
    """Baldeaux (2012), equation 4.2, and sets 2 and 5 of Kouarfate, Kouritzin & MacKay (2021)."""
    family = runpy.run_path(str(EXAMPLES / "three_halves.py"))["ThreeHalves"]
    model = family(v0=1, kappa=2, v_bar=1.5, xi=0.2, rho=-0.5)
    chain = Chain(time_to_expiry=1, strike=1, forward=np.exp(0.05), discount=np.exp(-0.05), is_call=True)
    assert price(model, chain, engine=engine).price[0] == pytest.approx(0.443059, abs=1e-5)
    chain = Chain(time_to_expiry=0.5, strike=[95, 100, 105], forward=100, is_call=True)
    # These come from integrating the model's closed-form transform; the printed prices are within 1.3e-3 of them.
    for kappa, xi, expected in [
        (22.84, 8.56, [10.363511, 7.385854, 4.937045]),
        (20.48, 3.2, [11.723478, 8.997754, 6.709149]),
    ]:
        model = family(v0=0.06, kappa=kappa, v_bar=0.218, xi=xi, rho=-0.99)
        np.testing.assert_allclose(price(model, chain, engine=engine).price, expected, atol=5e-4, rtol=0)


def test_the_three_halves_model_keeps_the_contract():
    check_model(runpy.run_path(str(EXAMPLES / "three_halves.py"))["ThreeHalves"]())
