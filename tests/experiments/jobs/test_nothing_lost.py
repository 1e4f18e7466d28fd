"""Real processes, interrupted, killed and racing. STRESS_TRIALS=20 runs the last two tests at full size."""

import os
import random
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import matplotlib
import psutil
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


def test_a_second_ctrl_c_does_not_wait_for_the_workers(user):
    user.add_plugins()
    words = "model=waiting", "model.speed=2,3,4", "chain=small.csv", "tracking=off", "hydra.sweep.dir=fit"
    process = user.start("calibrate", "-m", *words, *JOBLIB)
    user.wait_until(lambda: waiting() == 2, process)
    os.killpg(process.pid, signal.SIGINT)
    user.wait_until(Path("fit/.stop").exists, process)
    os.killpg(process.pid, signal.SIGINT)
    assert "0 of 3 runs finished" in user.wait(process, 130)


@pytest.mark.parametrize("launcher", [JOBLIB, ("hydra/launcher=submitit_local",)], ids=["joblib", "submitit"])
def test_a_worker_that_dies_is_a_failed_run_and_the_others_go_on(user, store, launcher):
    """The job beside it is still at work when it dies. Under joblib, another has not started."""
    user.add_plugins()
    models = ["crashing", "waiting", "garch"][: 3 if launcher == JOBLIB else 2]
    words = f"model={','.join(models)}", "chain=small.csv", "hydra.sweep.dir=fit"
    process = user.start("calibrate", "-m", *words, *launcher)
    user.wait_until(lambda: waiting() and Path("fit/0/run.json").exists(), process)
    user.wait_until(lambda: user.read("fit/0", "run.json")["status"] == "failed", process)
    Path("go").touch()
    output = user.wait(process, 1)
    assert "FAILED crashing on small: " in output and f"{len(models) - 1} of {len(models)} runs finished" in output
    runs = {run.info.run_name.split()[0]: run for run in user.runs()}
    assert [runs[name].info.status for name in models] == ["FAILED", "FINISHED", "FINISHED"][: len(models)]
    assert runs["crashing"].data.tags["failure"] == user.read("fit/0", "run.json")["failure"]


def test_a_job_that_hangs_or_dies_before_it_begins_is_a_failed_run(user):
    user.add_plugins()
    Path("fatal.py").write_text("import os\nos._exit(1)\n")
    Path("slow.py").write_text("import time\ntime.sleep(600)\n")
    user.fit("-m", "model._target_=fatal.Model", *JOBLIB, code=1)
    assert "its process died" in user.read("fit/0", "run.json")["failure"]
    user.fit("-m", "model._target_=slow.Model", *JOBLIB, "hydra.launcher.timeout=1", code=1)
    assert "longer than hydra.launcher.timeout" in user.read("fit/0", "run.json")["failure"]


def test_a_sweep_loses_nothing_with_the_processes_that_plot_and_log(user, store):
    user.add_plugins()
    process = user.start("calibrate", "-m", "model=garch,waiting", "chain=small.csv", "hydra.sweep.dir=fit")
    user.wait_until(waiting, process)
    assistants = psutil.Process(process.pid).children()
    assert len(assistants) == 2
    for assistant in assistants:
        assistant.kill()
    Path("go").touch()
    user.wait(process)
    assert [run.info.status for run in user.runs()] == ["FINISHED"] * 2
    assert len(list(Path("mlartifacts").glob("*/artifacts/smiles.png"))) == 2


@pytest.mark.parametrize(
    "words",
    [(), ("-m", "model.speed=2,3", *JOBLIB), ("-m", "hydra/launcher=submitit_local")],
    ids=["alone", "joblib", "submitit"],
)
def test_a_killed_command_leaves_no_process_behind(user, words):
    user.add_plugins()
    process = user.start("calibrate", "model=waiting", "chain=small.csv", *words)
    user.wait_until(waiting, process)
    user.kill_and_see_all_end(process)


@pytest.fixture
def no_template(monkeypatch, tmp_path):
    """As on a machine where no store has been made yet, so that MLflow's migrations run."""
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.mark.parametrize("trial", TRIALS)
def test_four_parallel_jobs_on_a_fresh_store_lose_no_run(user, no_template, trial):
    words = "model=garch,heston,power_law,inverse_gamma", "chain=small.csv", "hydra.launcher.n_jobs=4"
    assert "MLflow" not in user.wait(user.start("calibrate", "-m", "hydra/launcher=joblib", *words))
    assert [run.info.status for run in user.runs()] == ["FINISHED"] * 4
    assert len(list(Path("mlartifacts").glob("*/artifacts/result.json"))) == 4


@pytest.mark.parametrize("trial", TRIALS)
def test_a_sweep_killed_at_a_random_moment_leaves_everything_readable(user, no_template, trial):
    """Even trials aim at the creation of the store, and odd ones at the writing and logging of the later runs."""
    process = user.start("calibrate", "-m", "model.kappa=2,3,4,5", "chain=small.csv", "hydra.sweep.dir=fit")
    user.wait_until(Path("mlflow.db" if trial % 2 else "mlflow.db.lock").exists, process)
    time.sleep(random.Random(trial).uniform(0, 0.5 if trial % 2 else 2.5))
    user.leave()

    for file in Path("fit").glob("*/result.json"):
        assert load_fit(file).converged and len(read_smiles(file.parent)) == 2
    if Path("mlflow.db").exists():
        with closing(sqlite3.connect("mlflow.db")) as database:
            assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
    assert not user.run("calibrate", "--resume", "fit").err
    runs = user.runs()
    assert [(run.data.params["model.kappa"], run.info.status) for run in runs] == [(k, "FINISHED") for k in "2345"]
