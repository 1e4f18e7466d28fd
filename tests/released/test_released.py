"""What was written against the first release, commit e10c020, and what that release wrote."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import sv_models
from sv_models import aliases, implied_vols, price
from sv_models.engines import FiniteDifference, MonteCarlo
from sv_models.experiments.config.plugins import locate

HERE = Path(__file__).parent


def test_a_program_prints_what_it_did():
    printed = subprocess.run([sys.executable, "-P", HERE / "program.py"], capture_output=True, text=True, check=True)
    found, expected = json.loads(printed.stdout), json.loads((HERE / "program.json").read_text())
    assert found.keys() == expected.keys()
    # A seed now draws other paths, so the two samples of 500 can agree only within their standard errors.
    chain = sv_models.Chain(time_to_expiry=0.5, strike=[90, 100, 110], forward=102.020134)
    with pytest.warns(sv_models.ResultWarning):
        sample = price(sv_models.LognormalJumps(base=sv_models.Heston()), chain, engine=MonteCarlo(paths=500, seed=1))
    assert found["paths"] == pytest.approx(sample.price, rel=1e-6)
    assert all(abs(sample.price - expected.pop("paths")) < 3 * 2**0.5 * sample.std_error)
    for name, values in expected.items():
        # American prices have since become more accurate, and a fit may end elsewhere within its tolerance.
        assert found[name] == pytest.approx(values, rel=2e-4 if name in ("american", "fit") else 1e-6), name


def test_pickles_open():
    stored = pickle.loads((HERE / "objects.pickle").read_bytes())
    vols = json.loads((HERE / "program.json").read_text())
    chain = sv_models.Chain(time_to_expiry=0.5, strike=[90, 100, 110], forward=102.020134)
    for model in stored["models"]:
        assert type(model) is getattr(sv_models, type(model).__name__)
        assert implied_vols(model, chain) == pytest.approx(vols[model.label][:3], rel=1e-6)
    fit = stored["fit"]
    assert implied_vols(fit.model, fit.chain) == pytest.approx(fit.model_iv, abs=1e-6)
    assert "heston fitted to chain_a" in fit.report()
    assert "Read 246 quotes" in fit.chain.reading.summary()
    assert stored["engine"] == FiniteDifference(ns=50)


@pytest.mark.parametrize(("old", "new"), aliases.MOVED.items())
def test_an_old_module_path_is_the_module_itself(old, new):
    assert locate(f"sv_models.{old}.__name__") == f"sv_models.{new}"
