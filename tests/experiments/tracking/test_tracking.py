import socket
from importlib.metadata import requires, version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.tracking import connecting
from sv_models.experiments.tracking.connecting import import_mlflow
from sv_models.experiments.tracking.store import Store
from sv_models.kernels.cache_folder import cache_folder


def test_a_run_records_its_settings_figures_and_files(user, store, monkeypatch):
    monkeypatch.setenv("SV_MODELS_THREADS", "1")
    Path("fit").mkdir()
    Path("fit/private.txt").touch()
    out = user.fit("tracking=mlflow", "model=heston", "model.kappa=3", "optimizer=multistart", "optimizer.starts=2").out
    (run,), result = user.runs(), user.read("fit")
    assert out.index("RMSE_IV") < out.index("Logged to MLflow")
    assert (run.info.status, run.info.run_name) == ("FINISHED", "heston on small optimizer=multistart")
    figures = result["params"] | {name: result[name] for name in ("rmse_iv", "cpu_time_s", "wall_time_s")}
    assert run.data.metrics.items() >= figures.items()
    settings = {"model": "heston", "model.kappa": "3", "engine": "analytic", "optimizer": "Multistart", "seed": "0"}
    settings |= {"threads": "1", "version": version("sv-models"), "data_hash": result["data_hash"]}
    assert run.data.params.items() >= settings.items()
    uploaded = {file.name for file in Path("mlartifacts").glob("*/artifacts/*")}
    assert uploaded >= {"result.json", "quotes.csv", "smiles.png", "config.yaml", "run.json"}
    assert "private.txt" not in uploaded


def test_the_environment_names_the_store_and_the_experiment(user, store, monkeypatch):
    Path("mlflow.db").rename("elsewhere.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///elsewhere.db")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    user.fit("tracking=mlflow")
    assert len(user.runs(uri="sqlite:///elsewhere.db", experiment="mine")) == 1
    assert not Path("mlflow.db").exists()


@pytest.mark.parametrize("answer", ["connection refused", "timed out"])
def test_a_server_that_is_down_costs_a_warning_and_the_runs_are_logged_later(user, store, answer, monkeypatch):
    monkeypatch.setattr(connecting, "_FIRST_CONTACT_SECONDS", 1)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if answer == "timed out":
            server.listen()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        outcome = user.fit("-m", "model=garch,heston", f"tracking.uri=http://me:secret@{address}")
    assert f"cannot use MLflow at http://{address}: {answer}" in outcome.err
    assert "failed a moment ago" in outcome.err and "sv-models track fit/1" in outcome.err
    assert "secret" not in outcome.out + outcome.err

    assert ": 2. Already there: 0" in user.run("track", "fit").out
    assert ": 0. Already there: 2" in user.run("track", "fit").out
    assert [run.data.metrics["rmse_iv"] for run in user.runs()] == [user.read(f"fit/{n}")["rmse_iv"] for n in (0, 1)]
    assert not [file for file in Path("mlartifacts").rglob("*.*") if b"secret" in file.read_bytes()]


def test_a_run_that_was_half_logged_is_completed_not_repeated(user, store, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(import_mlflow().MlflowClient, "log_artifact", lambda *_: 1 / 0)
        assert "sv-models track fit" in user.fit("tracking=mlflow").err
    user.run("track", "fit")
    assert [run.info.status for run in user.runs()] == ["FINISHED"]
    assert list(Path("mlartifacts").glob("*/artifacts/smiles.png"))


def test_a_deleted_experiment_does_not_block_its_name(user, store):
    user.fit("tracking=mlflow")
    with Store.of(Tracking()).open(create=False) as (client, experiment):
        client.delete_experiment(experiment)
    assert not user.fit("tracking=mlflow", "model=heston").err
    assert [run.data.params["model"] for run in user.runs()] == ["heston"]


def test_a_store_that_is_no_database_is_left_alone(user):
    Path("mlflow.db").write_text("something else entirely")
    assert "cannot use MLflow" in user.fit("tracking=mlflow").err
    assert user.read("fit")["converged"]
    assert Path("mlflow.db").read_text() == "something else entirely"


def test_a_key_that_mlflow_refuses_does_not_lose_the_run(user, store):
    user.fit()
    record = Path("fit/run.json")
    record.write_text(record.read_text().replace('"accuracy"', '"a=[b], c%"'))
    user.run("track", "fit")
    assert user.runs()[0].data.params["a__b__ c_"] == "default"


@pytest.mark.parametrize("answer", ["connection refused", "timed out"])
def test_an_sql_store_that_is_down_is_tried_once(user, answer, monkeypatch):
    monkeypatch.setattr(connecting, "_FIRST_CONTACT_SECONDS", 1)
    monkeypatch.setattr(import_mlflow(), "MlflowClient", lambda _: pytest.fail("MLflow would retry for 101 s"))
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if answer == "timed out":
            server.listen()
        address = f"127.0.0.1:{server.getsockname()[1]}/runs"
        outcome = user.fit(f"tracking.uri=mysql+pymysql://me:secret@{address}")
    assert f"cannot use MLflow at mysql+pymysql://{address}: {answer}" in outcome.err
    assert user.read("fit")["converged"]


def test_sqlalchemy_2_0_is_ruled_out():
    """It takes the %20 in an address literally, and so logged from `My Project` to `My%20Project`."""
    (floor,) = (each for each in map(Requirement, requires("sv-models")) if each.name == "sqlalchemy")
    assert not floor.marker and "2.0.99" not in floor.specifier


def test_a_damaged_template_of_the_store_is_made_again(user, empty_database, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").resolve()))
    template = cache_folder() / f"empty-mlflow-{version('mlflow')}.db"
    template.write_bytes(empty_database.read_bytes()[:9000])
    assert not user.fit("tracking=mlflow").err
    assert template.stat().st_size > 9000 and len(user.runs()) == 1
