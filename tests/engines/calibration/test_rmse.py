"""There is one RMSE_IV, even where quotes lie below the engine's resolution."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sv_models import Heston, InputError, calibrate, read_chain
from sv_models.engines import FiniteDifference
from sv_models.engines.calibration import extrapolate_in_time

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
FILE = Path(__file__).with_name("low_vol_matrix.csv")


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("extrapolate", [False, True])
def test_the_headline_the_table_the_history_and_the_arrays_agree(extrapolate):
    chain, engine = read_chain(FILE), FiniteDifference(nt=50)
    fit = extrapolate_in_time(Heston(), chain, engine, 40) if extrapolate else calibrate(Heston(), chain)
    assert fit.converged
    np.testing.assert_array_equal(fit.chain.implied_vol, chain.implied_vol)
    errors = fit.model_iv - chain.implied_vol
    assert fit.rmse_iv == fit.history[-1].rmse_iv == pytest.approx(rms(errors), rel=1e-12)
    rows = np.array(re.findall(r"^ +\d\.\d{4} +(\d+) +([\d.]+)%", fit.report(), flags=re.MULTILINE), dtype=float)
    assert np.sqrt(np.average(rows[:, 1] ** 2, weights=rows[:, 0])) == pytest.approx(100 * fit.rmse_iv, abs=1e-3)

    (warning,) = (text for text in fit.warnings if text.startswith("RMSE_IV"))
    others = np.sort(np.abs(errors))[: len(chain) - fit.n_unresolved]
    assert f"for {fit.n_unresolved} quote(s)" in warning
    assert warning.endswith(f"over the other {others.size} it is {rms(others):.4%}")
    assert rms(others) < 1e-3 < fit.rmse_iv


def test_the_saved_quotes_and_a_repricing_agree_with_it(tmp_path):
    def run(folder, *words):
        command = [sys.executable, "-m", "sv_models.experiments", *words, f"chain={FILE}", "tracking=off"]
        subprocess.run([*command, f"hydra.run.dir={folder}"], cwd=tmp_path, check=True, capture_output=True)
        with (tmp_path / folder / "quotes.csv").open() as file:
            errors = [float(row["model_iv"]) - float(row["market_iv"]) for row in csv.DictReader(file)]
        result = json.loads((tmp_path / folder / "result.json").read_text())
        assert any("only upper bounds" in warning for warning in result["warnings"])
        return result["rmse_iv"], rms(errors)

    figures = [*run("fit", "calibrate", "model=heston"), *run("again", "price", "fit=fit")]
    assert figures == pytest.approx([figures[0]] * 4, abs=1e-5)


@pytest.mark.parametrize(
    ("coarse_nt", "options", "message"),
    [(40, {"fix": ["rho"]}, "unknown option 'fix'"), ("40", {}, "coarse_nt must be a number")],
)
def test_bad_arguments_of_an_extrapolation(coarse_nt, options, message, chain_a):
    with pytest.raises(InputError, match=message):
        extrapolate_in_time(Heston(), chain_a, FiniteDifference(nt=50), coarse_nt, **options)
