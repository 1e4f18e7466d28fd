"""Real processes, interrupted, killed and racing. STRESS_TRIALS=20 runs the last two tests at full size."""

import os
import random
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from sv_models import ResultWarning, load_fit
from sv_models.experiments.runs.saved_smiles import read_smiles

TRIALS = range(int(os.environ.get("STRESS_TRIALS", "1")))
JOBLIB = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"


def waiting():
    return len(list(Path().glob("waiting-*")))


def test_ctrl_c_keeps_the_best_fit_so_far(user, store):
    user.add_plugins()
    process = user.start("calibrate", "model=waiting", "chain=small.csv", "hydra.run.dir=fit")
    user.wait_until(waiting, process)
    os.killpg(process.pid, signal.SIGINT)
    Path("go").touch()
    assert "interrupted" in user.wait(process, 130)
    assert user.read("fit")["stop_reason"].startswith("interrupted")
    assert Path("fit/smiles.png").exists()
    (run,) = user.runs()
    assert (run.info.status, run.data.metrics["rmse_iv"]) == ("KILLED", user.read("fit")["rmse_iv"])
    with pytest.warns(ResultWarning, match="did not converge: interrupted"):
        user.run("price", "fit=fit", "chain=small.csv", "tracking=off")
        load_fit("fit")


@pytest.mark.parametrize(("launcher", "running"), [((), 1), (JOBLIB, 2)], ids=["basic", "joblib"])
def test_ctrl_c_stops_a_sweep_which_then_resumes(user, launcher, running):
    user.add_plugins()
    words = "model=waiting", "model.speed=2,3,4", "chain=small.csv", "tracking=off", "hydra.sweep.dir=fit"
    process = user.start("calibrate", "-m", *words, *launcher)
    user.wait_until(lambda: waiting() == running, process)
    os.killpg(process.pid, signal.SIGINT)
    user.wait_until(Path("fit/.stop").exists, process)
    Path("go").touch()
    assert "sv-models calibrate --resume fit" in user.wait(process, 130)
    reasons = [user.read(file.parent)["stop_reason"] for file in Path("fit").glob("*/result.json")]
    assert len(reasons) == running and all(reason.startswith("interrupted") for reason in reasons)

    user.run("calibrate", "--resume", "fit", "hydra/launcher=basic")
    assert all(user.read(f"fit/{job}")["converged"] for job in range(3))


def test_a_worker_that_dies_is_reported_and_what_finished_is_kept(user):
    user.add_plugins()
    words = "model=garch,garch,crashing", "chain=small.csv", "tracking=off", "hydra.sweep.dir=fit"
    output = user.wait(user.start("calibrate", "-m", *words, *JOBLIB), 1)
    assert "the launcher lost a job" in output and "FAILED crashing on small: still running, or killed" in output
    assert "1  garch" in output and "--resume fit" in output


@pytest.mark.parametrize("trial", TRIALS)
def test_four_parallel_jobs_on_a_fresh_store_lose_no_run(user, trial):
    words = "model=garch,heston,power_law,inverse_gamma", "chain=small.csv", "hydra.launcher.n_jobs=4"
    assert "MLflow" not in user.wait(user.start("calibrate", "-m", "hydra/launcher=joblib", *words))
    assert [run.info.status for run in user.runs()] == ["FINISHED"] * 4
    assert len(list(Path("mlartifacts").glob("*/artifacts/result.json"))) == 4


@pytest.mark.parametrize("trial", TRIALS)
def test_a_sweep_killed_at_a_random_moment_leaves_everything_readable(user, trial):
    """Even trials aim at the creation of the store, and odd ones at the writing and logging of the later runs."""
    process = user.start("calibrate", "-m", "model.kappa=2,3,4,5", "chain=small.csv", "hydra.sweep.dir=fit")
    user.wait_until(Path("mlflow.db" if trial % 2 else "mlflow.db.lock").exists, process)
    time.sleep(random.Random(trial).uniform(0, 1.5 if trial % 2 else 2.5))
    user.leave()

    for file in Path("fit").glob("*/result.json"):
        assert load_fit(file).converged and len(read_smiles(file.parent)) == 2
    if Path("mlflow.db").exists():
        with closing(sqlite3.connect("mlflow.db")) as database:
            assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
    assert not user.run("calibrate", "--resume", "fit").err
    runs = user.runs()
    assert [(run.data.params["model.kappa"], run.info.status) for run in runs] == [(k, "FINISHED") for k in "2345"]
