"""A command that is refused changes nothing, and a folder has one command at a time."""

import shutil
from pathlib import Path

import pytest
import yaml

from sv_models.experiments.runs.holding import held

RELEASED = Path(__file__).parents[1] / "samples" / "released_runs"
MISTAKES = [
    "model.kapa=3",
    "fixed=[rh]",
    "chain=absent.csv",
    "filter.min_days=9999",
    "engine=monte_carlo",
    "prior=absent",
    "model=misspelt",
    "tracking=mlflow tracking.uri=https://me:1/2@store.invalid",
]


def test_a_mistake_in_a_resumed_sweep_changes_nothing(user):
    user.add_plugins()
    user.fit("-m", "model=garch,heston")
    before = user.files("fit")
    for words in (*MISTAKES, "model=garch,hestn", "model.rho=-0.5,2 model=garch"):
        user.run("calibrate", "--resume", "fit", *words.split(), code=1)
        assert user.files("fit") == before, words
    assert "Nothing has been changed" in user.fit("-m", "model.kapa=3", code=1).err
    assert user.run("calibrate", "--resume", "fit").out.count("finished earlier") == 2


def test_the_workers_of_a_launcher_find_the_mistake_too(user):
    shutil.copytree(RELEASED / "sweep", "fit")
    before = user.files()
    assert "'kapa'" in user.fit("-m", "model.kapa=3", "hydra/launcher=joblib", code=1).err
    assert user.files() == before


@pytest.mark.parametrize(
    "line",
    [
        *(f"calibrate {words}" for words in MISTAKES),
        "calibrate experiment=zoo study.only=[hestn]",
        "calibrate experiment=table1 model=heston",
        f"history chain={RELEASED}/days.csv fixed=[rh]",
        "price engine=analytic",
        "simulate times=[1,0.5]",
    ],
    ids=lambda line: line.split()[-1],
)
def test_a_mistake_leaves_an_earlier_run_in_its_folder(user, line):
    user.add_plugins()
    shutil.copytree(RELEASED / "sweep/0", "fit")
    before = user.files()
    assert "Error: " in user.run(*line.split(), "hydra.run.dir=fit", code=1).err
    assert user.files() == before


@pytest.mark.parametrize(
    "line",
    [
        "calibrate model.kapa=3",
        "calibrate -m model=garch,heston fixed=[rh]",
        "calibrate -m model=garch,hestn",
        "calibrate -m hydra/sweeper=optuna model.rho=interval(-0.9,0) chain=absent.csv",
        "calibrate -m hydra/sweeper=optuna model.kapa=interval(1,2)",
        "price -m model=garch,sabr engine=analytic",
        "simulate -m seed=1,2 paths=many",
        "inspect small.csv read.spt=1",
    ],
)
def test_a_mistake_makes_no_folder_and_no_store(user, line):
    user.run(*line.split(), code=1)
    assert list(user.files()) == ["small.csv"]


def test_two_commands_do_not_share_a_folder(user):
    user.add_plugins()
    words = "model=waiting", "chain=small.csv", "tracking=off", "hydra.sweep.dir=fit"
    first = user.start("calibrate", "-m", *words)
    user.wait_until(lambda: list(Path().glob("waiting-*")), first)
    before = user.files("fit")
    assert "another command is writing to fit;" in user.run("calibrate", "--resume", "fit", code=1).err
    assert "another command is writing to" in user.fit(folder="fit/0", code=1).err
    assert user.files("fit") == before

    first.kill()
    first.wait()
    user.run("calibrate", "--resume", "fit", "model=heston")
    assert not list(Path().rglob("*.lock"))


def test_a_single_run_holds_its_folder_until_it_is_logged(user, monkeypatch):
    def intrude(run):
        with held(Path("fit"), "run"):
            pytest.fail("the folder was free")

    monkeypatch.setattr("sv_models.experiments.jobs.job.finish", intrude)
    assert "another command is writing" in user.fit().err


def test_a_job_whose_folder_is_held_fails_and_the_others_go_on(user):
    with held(Path("fit/0"), "run"):
        outcome = user.fit("-m", "model=garch,heston", code=1)
    assert "FAILED: another command" in outcome.out and "1 of 2 runs finished" in outcome.err
    assert not user.files("fit/0")


def test_hydras_files_stay_with_their_run_and_their_sweep(user):
    Path("fit").mkdir()
    Path("fit/multirun.yaml").write_text("mine")
    assert "multirun.yaml was in the way" in user.fit("-m", "model=garch").err
    first = user.read("fit", "sweep.json")
    assert not user.fit("-m", "model=heston").err
    assert Path("fit/.replaced/1/multirun.yaml").read_text() == "mine"
    assert user.read("fit/.replaced/2", "sweep.json") == first
    for folder, model in (("fit/0/.replaced/1", "garch"), ("fit/0", "heston")):
        assert f"model={model}" in yaml.safe_load(Path(folder, ".hydra/overrides.yaml").read_text())
    hydra = yaml.safe_load(Path("fit/0/.hydra/hydra.yaml").read_text())["hydra"]
    assert hydra["output_subdir"] == ".hydra" and "postponed_subdir" not in hydra


@pytest.mark.parametrize(
    "setting", ["defaults: [override /hydra/launcher: joblib]", "hydra: {sweeper: {params: {model.kappa: '2,3'}}}"]
)
def test_a_swept_experiment_cannot_choose_the_launcher_or_the_sweeper(user, setting):
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/a.yaml").write_text("# @package _global_\naccuracy: fast\n")
    Path("conf/experiment/b.yaml").write_text(f"# @package _global_\n{setting}\n")
    assert "would be ignored, in the run with" in user.fit("-m", "experiment=a,b", code=1).err
    assert not Path("fit").exists()
    if "launcher" in setting:
        user.fit("-m", "experiment=a,b", "hydra/launcher=basic")
