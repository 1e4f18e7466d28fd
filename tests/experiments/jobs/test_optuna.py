"""Sweeps under Hydra's own Optuna plugin."""

import re
from pathlib import Path

import optuna
import pytest
import yaml

OPTUNA = "-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=6", "fixed=[rho]", "model=heston"


@pytest.fixture(autouse=True)
def quiet():
    """Optuna's log holds on to the captured output of the test that first imports it."""
    optuna.logging.disable_default_handler()


def test_every_trial_is_in_the_table_and_a_failed_one_does_not_end_the_study(user):
    outcome = user.fit(*OPTUNA, "model.rho=interval(-1.3,-0.2)", "hydra.sweeper.sampler.seed=1", code=1)
    records = [user.read(f"fit/{trial}", "run.json") for trial in range(6)]
    errors = {record["config"]["model"]["rho"]: record["metrics"].get("rmse_iv") for record in records}
    valid = sorted((rho for rho in errors if rho >= -1), key=errors.get)
    assert 1 < len(valid) < 6 and min(list(errors)[:4]) < -1
    ranked = re.findall(r"^ +\d  heston.* model.rho=(\S+)", outcome.out, re.MULTILINE)
    assert list(map(float, ranked)) == pytest.approx(valid, rel=1e-9)
    assert f"{len(valid)} of 6 runs finished" in outcome.err
    assert yaml.safe_load(Path("fit/optimization_results.yaml").read_text())["best_value"] == errors[valid[0]]


def test_a_study_goes_on_though_its_first_trial_is_refused(user):
    words = "model.rho=interval(-1.3,-0.2)", "hydra.sweeper.n_jobs=1", "hydra.sweeper.n_trials=2"
    outcome = user.fit(*OPTUNA, *words, "hydra.sweeper.sampler.seed=5", code=1)
    assert "rho must be" in user.read("fit/0", "run.json")["failure"] and "1 of 2 runs finished" in outcome.err


def test_a_resumed_study_repeats_no_trial_and_goes_on(user):
    Path("conf/experiment").mkdir(parents=True)
    space = {"hydra": {"sweeper": {"params": {"model.rho": "choice(-0.6,-0.7)", "model.xi": "interval(0.5,2)"}}}}
    Path("conf/experiment/space.yaml").write_text(f"# @package _global_\n{yaml.safe_dump(space)}")
    user.fit(*OPTUNA, "experiment=space", "hydra.sweeper.n_trials=3")
    out = user.run("calibrate", "--resume", "fit", "hydra.sweeper.n_trials=4").out
    assert out.count("finished earlier") == 3 and "   4  heston" in out


def test_a_study_that_cannot_be_replayed_keeps_its_earlier_trials(user, monkeypatch):
    monkeypatch.setattr("sv_models.experiments.jobs.multirun._can_be_replayed", lambda _: False)
    user.fit(*OPTUNA, "model.rho=interval(-0.9,-0.5)", "hydra.sweeper.n_trials=2")
    assert "   4  heston" in user.run("calibrate", "--resume", "fit").out
    assert not list(Path("fit").glob("*/.replaced"))


def test_a_study_minimises_the_holdout_error_where_there_is_one(user):
    user.fit(*OPTUNA, "model.rho=choice(-0.7)", "hydra.sweeper.n_trials=1", "holdout=strikes")
    best = yaml.safe_load(Path("fit/optimization_results.yaml").read_text())["best_value"]
    assert best == user.read("fit/0")["holdout_rmse_iv"]


def test_a_storage_that_optuna_cannot_use_is_refused(user):
    assert "--resume continues a study" in user.fit(*OPTUNA, "hydra.sweeper.storage='sqlite:///study.db'", code=1).err
