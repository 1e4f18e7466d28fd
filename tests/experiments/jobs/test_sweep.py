import gc
import os
import re
from pathlib import Path

from omegaconf import DictConfig

from sv_models.experiments.jobs import job, multirun
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.kernels.threads import thread_count


def test_a_sweep_ranks_comparable_runs_and_survives_its_failures(user, store):
    user.add_plugins()
    outcome = user.fit("-m", "model=garch,misspelt,quitting,power_law,heston", "tracking=mlflow", code=1)
    errors = {user.read(f"fit/{n}")["model"]: user.read(f"fit/{n}")["rmse_iv"] for n in (0, 3, 4)}
    assert re.findall(r"^ +\d  (\w+)", outcome.out, re.MULTILINE) == sorted(errors, key=errors.get)
    assert "FAILED misspelt on small: AttributeError" in outcome.out and "3 of 5 runs finished" in outcome.err

    garch, misspelt, quitting, _, heston = runs = user.runs()
    assert [run.info.status for run in runs] == ["FINISHED", "FAILED", "FAILED", "FINISHED", "FINISHED"]
    assert "no attribute 'sped'" in misspelt.data.tags["failure"] and "gave up" in quitting.data.tags["failure"]
    assert len({run.data.tags["sweep"] for run in runs}) == 1
    assert garch.data.metrics.keys() == heston.data.metrics.keys()


def test_a_misspelt_option_stops_a_sweep_before_its_first_job(user):
    assert "unknown model 'hestn'" in user.fit("-m", "model=garch,hestn", code=1).err
    assert not Path("fit/0").exists()


def test_swept_values_name_the_runs(user):
    out = user.fit("-m", "model.rho=-0.5,-0.8999999999999999", "fixed=[rho]", "model.kappa=2").out
    assert "All with fixed=[rho]\n" in out and "  garch model.rho=-0.9  " in out
    assert user.read("fit/1", "run.json")["name"] == "garch on small model.rho=-0.9 fixed=[rho]"


def test_resuming_skips_only_what_finished_on_the_same_inputs(user, store):
    user.add_plugins()
    Path("copy.csv").write_text(Path("small.csv").read_text())
    user.fit("-m", "model=garch,own", "chain=small.csv,copy.csv,late.csv", code=1)

    def rerun(*words):
        out = user.run("calibrate", "--resume", "fit", *words).out
        return [int(n) - 1 for n in re.findall(r"\[(\d)/6\].*: finished,", out)]

    Path("late.csv").write_text(Path("small.csv").read_text())
    assert rerun() == [2, 5]
    Path("copy.csv").write_text(Path("small.csv").read_text().replace("2367.94", "2360"))
    Path("own_models.py").write_text(Path("own_models.py").read_text() + "# edited\n")
    assert rerun() == [1, 3, 4, 5]
    assert rerun("tracking=mlflow") == []
    assert len(user.runs()) == 6
    assert len({run.data.tags["sweep"] for run in user.runs()}) == 1


def test_resuming_sees_a_change_under_the_home_and_beside_a_broken_link(user, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("days").mkdir()
    Path("days/gone").symlink_to("nowhere")
    day = Path("small.csv").rename("days/small.csv")
    user.fit("-m", "chain='~/days/small.csv',days")
    assert user.run("calibrate", "--resume", "fit").out.count("finished earlier") == 2
    day.write_text(day.read_text().replace("2367.94", "2360"))
    assert "finished earlier" not in user.run("calibrate", "--resume", "fit").out


def test_a_sweep_can_be_resumed_without_the_job_that_failed(user):
    user.fit("-m", "chain=small.csv,absent.csv", code=1)
    assert "FAILED" not in user.run("calibrate", "--resume", "fit", "chain=small.csv").out


def test_joblib_runs_a_users_model_on_a_share_of_the_cores(user):
    user.add_plugins()
    words = "model=own,misspelt,garch", "chain=small.csv", "tracking=off", "hydra.sweep.dir=fit"
    output = user.wait(user.start("calibrate", "-m", *words, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"), 1)
    assert "2 of 3 runs finished" in output and "no attribute 'sped'" in output
    assert user.read("fit/0")["model"] == "own"
    assert user.read("fit/2", "run.json")["threads"] == max(1, thread_count() // 2)


def test_the_submitter_logs_for_jobs_that_cannot_share_its_store(user, store, monkeypatch):
    monkeypatch.setattr(multirun, "Sweep", lambda **fields: Sweep(**fields | {"tracks_at_end": True}))
    user.fit("-m", "chain=small.csv,absent.csv", "tracking=mlflow", code=1)
    assert [run.info.status for run in user.runs()] == ["FINISHED", "FAILED"]


def test_slurm_is_refused_where_there_is_none(user, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    assert "sbatch is not on the PATH" in user.fit("-m", "model=garch,heston", "hydra/launcher=slurm", code=1).err


def test_the_user_may_name_the_folders(user):
    words = "model.kappa=2,3", "hydra.sweep.subdir=kappa/${model.kappa}"
    assert not user.fit("-m", *words).err
    assert user.read("fit/kappa/3", "run.json")["config"]["model"]["kappa"] == 3
    resumed = user.run("calibrate", "--resume", "fit", "model.kappa=3,30").out
    assert re.findall(r"^ +\d  garch (\S+)", resumed, re.MULTILINE) in (
        ["model.kappa=3", "model.kappa=30"],
        ["model.kappa=30", "model.kappa=3"],
    )
    assert resumed.count("finished earlier") == 1
    assert "hydra.sweep.subdir: " in user.fit("-m", "model=garch,heston", words[1], code=1).err


def test_runs_that_would_share_a_folder_do_not(user):
    out = user.fit("-m", "model=garch,heston", "model.kappa=2", "hydra.sweep.subdir=${model.kappa}").out
    assert "Run 2 goes to" in out and "   2  " in out
    assert [user.read(f"fit/{name}")["model"] for name in ("2", "2_1")] == ["garch", "heston"]
    assert user.run("calibrate", "--resume", "fit").out.count("finished earlier") == 2


def test_a_sweep_keeps_no_config_of_the_jobs_that_have_ended(user, monkeypatch):
    alive, finish = [], job.finish_meanwhile

    def count(*arguments):
        gc.collect()
        alive.append(sum(type(each) is DictConfig for each in gc.get_objects()))
        finish(*arguments)

    monkeypatch.setattr(job, "finish_meanwhile", count)
    user.fit("-m", "chain=small.csv,a.csv,b.csv,c.csv,d.csv", code=1)
    assert len(alive) == 5 and alive[-1] == alive[1]
