"""The stores here are laid out as the first release left them, which is also how they are now."""

import json
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest

from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.tracking.connecting import import_mlflow
from sv_models.experiments.tracking.database import sqlite_uri
from sv_models.experiments.tracking.runs_view import VIEW_TAG
from sv_models.experiments.tracking.store import Store


@pytest.fixture
def project(user, monkeypatch):
    """A working folder with one tracked run."""
    folder = Path("My Project").resolve()
    folder.mkdir()
    Path("small.csv").rename(folder / "small.csv")
    monkeypatch.chdir(folder)
    user.fit("tracking=mlflow")
    return folder


def pictures(folder):
    """Where MLflow's own client, knowing nothing of ours, finds each run's picture."""
    client = import_mlflow().MlflowClient(sqlite_uri(folder / "mlflow.db"))
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()], order_by=["start_time"])
    assert all("smiles.png" in {file.path for file in client.list_artifacts(run.info.run_id)} for run in runs)
    return [Path(unquote(run.info.artifact_uri.removeprefix("file://"))).parents[2] for run in runs]


@pytest.mark.parametrize("action", [shutil.move, shutil.copytree])
def test_runs_follow_their_folder(user, project, monkeypatch, action):
    user.fit("tracking=mlflow", "tracking.experiment=Default", folder="default")
    new = project.with_name("é 100% #2")
    action(project, new)
    monkeypatch.chdir(new)
    assert "1  garch" in user.run("compare", "-o", "report.html").out
    assert pictures(new) == [new] * 2
    assert user.runs()[0].data.tags["folder"] == str(new / "fit")
    assert not user.fit("tracking=mlflow", "model=heston").err
    assert pictures(new) == [new] * 3
    assert pictures(project) == [project] * 2 if action is shutil.copytree else not project.exists()


def test_a_run_that_the_first_release_logged_to_the_old_folder_is_fetched(user, project, monkeypatch):
    user.fit("tracking=mlflow", "model=heston")
    late = Path("mlartifacts", user.runs()[1].info.run_id)
    new = project.rename(project.with_name("new"))
    shutil.move(new / late, project / late)
    monkeypatch.chdir(new)
    user.runs()
    shutil.rmtree(project)
    assert pictures(new) == [new, new]


def test_files_that_were_left_behind_are_found_there_until_they_follow(user, project, monkeypatch):
    (new := project.with_name("new")).mkdir()
    for name in ("mlflow.db", "small.csv"):
        (project / name).rename(new / name)
    monkeypatch.chdir(new)
    user.fit("tracking=mlflow")
    assert pictures(new) == [project, new]
    shutil.copytree(project / "mlartifacts", new / "mlartifacts", dirs_exist_ok=True)
    user.runs()
    assert pictures(new) == [new, new]


def test_a_place_that_the_user_chose_is_left_alone(user, project):
    chosen = (project.parent / "big disk" / "mlartifacts").as_uri()
    with Store.of(Tracking()).open(create=False) as (client, _):
        client.create_experiment("mine", chosen)
    user.fit("tracking=mlflow", "tracking.experiment=mine")
    assert pictures(project) == [project, project.parent / "big disk"]


def test_runs_that_sqlalchemy_2_0_sent_to_a_sibling_folder_come_back(user, project, empty_database):
    (sibling := project.with_name("My%20Project")).mkdir()
    shutil.copy("mlflow.db", sibling)
    shutil.copyfile(empty_database, "mlflow.db")
    assert "1  garch" in user.run("compare", "-o", "report.html").out


@pytest.mark.parametrize("edited", [False, True])
def test_the_first_releases_view_gains_the_new_columns_unless_it_was_edited(user, store, edited):
    metrics = {
        f"metrics.`{name}`": width for name, width in {"rmse_iv": 100, "cpu_time_s": 100, "vol_error": 130}.items()
    }
    widths = {"attributes.`Run Name`": 330 + edited, **metrics, "params.`engine`": 100, "params.`scheme`": 100}
    widths |= {"tags.`sweep`": 220, "tags.`failure`": 400}
    state = {"selectedColumns": list(widths), "columnOrder": list(widths), "columnWidths": widths}
    with Store.of(Tracking()).open(create=True) as (client, experiment):
        client.set_experiment_tag(experiment, VIEW_TAG, json.dumps({"name": "Fits", "state": json.dumps(state)}))
    user.runs()
    assert ("holdout_rmse_iv" in client.get_experiment(experiment).tags[VIEW_TAG]) != edited
