"""Databases that someone else made, or that another MLflow did."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy

from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.tracking import connecting
from sv_models.experiments.tracking.migrations import revisions
from sv_models.experiments.tracking.runs_view import VIEW_TAG
from sv_models.experiments.tracking.store import Store


def execute(script, file="mlflow.db"):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(script)


def ask(query, file="mlflow.db"):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(query).fetchall()


@pytest.fixture(scope="module")
def older_database(tmp_path_factory):
    """MLflow's own migrations, stopped ten before the last."""
    connecting.import_mlflow()
    from alembic import command
    from mlflow.store.db.utils import InitialBase, _get_alembic_config

    file = tmp_path_factory.mktemp("older") / "mlflow.db"
    config = _get_alembic_config(f"sqlite:///{file}")
    with sqlalchemy.create_engine(f"sqlite:///{file}", poolclass=sqlalchemy.NullPool).begin() as connection:
        InitialBase.metadata.create_all(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, revisions()[10])
    columns = "experiments (experiment_id, name, artifact_location, lifecycle_stage)"
    execute(f"INSERT INTO {columns} VALUES (1, 'sv-models', 'file:///gone/mlartifacts', 'active')", file)
    return file


def test_an_older_database_is_left_as_it_is_by_every_command(user, older_database):
    shutil.copy(older_database, "mlflow.db")
    errors = [user.fit("tracking=mlflow").err]
    errors += [user.run(*words, code=1).err for words in (["track", "fit"], ["compare"], ["ui"])]
    for error in errors:
        assert all(words in error for words in ("older MLflow", "tracking.uri=", "tracking=off", "mlflow db upgrade"))
    assert user.read("fit")["converged"]
    assert Path("mlflow.db").read_bytes() == older_database.read_bytes()
    assert sorted(path.name for path in Path().iterdir()) == ["fit", "mlflow.db", "small.csv"]


def test_an_older_database_that_is_not_ours_to_lock_is_left_as_it_is(user, older_database):
    """This address is opened as a database server's is."""
    shutil.copy(older_database, "theirs.db")
    assert "older MLflow" in user.run("compare", "--uri", "sqlite:///file:theirs.db?uri=true", code=1).err
    assert Path("theirs.db").read_bytes() == older_database.read_bytes()


def test_a_write_ahead_log_is_not_folded_in(user, older_database):
    with closing(sqlite3.connect(shutil.copy(older_database, "open.db"))) as database:
        database.executescript("PRAGMA journal_mode = WAL; UPDATE experiments SET name = 'theirs'")
        before = [Path(shutil.copy(f"open.db{end}", f"mlflow.db{end}")).read_bytes() for end in ("", "-wal")]
    assert "older MLflow" in user.run("compare", code=1).err
    assert [Path(f"mlflow.db{end}").read_bytes() for end in ("", "-wal")] == before


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE quotes (strike)", "is not an MLflow store"),
        ("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('next')", "does not know"),
        ("", "there is no MLflow store"),
    ],
)
def test_any_other_database_gets_no_tables(user, script, message):
    execute(script)
    before = Path("mlflow.db").read_bytes()
    assert message in user.run("compare", code=1).err
    assert Path("mlflow.db").read_bytes() == before


def test_a_database_that_is_all_ours_follows_a_newer_mlflow_and_the_earlier_one_is_kept(user, older_database):
    shutil.copy(older_database, "mlflow.db")
    execute(f"INSERT INTO experiment_tags (key, value, experiment_id) VALUES ('{VIEW_TAG}', '', 1)")
    execute("INSERT INTO runs (run_uuid, name, experiment_id, lifecycle_stage) VALUES ('a', 'first', 1, 'active')")
    assert "older MLflow" in user.run("compare", code=1).err

    execute("UPDATE runs SET status = 'FINISHED'; INSERT INTO tags VALUES ('folder_id', 'b', 'a')")
    output = user.wait(user.start("calibrate", "chain=small.csv"))
    (kept,) = Path().glob("mlflow.db.before-*")
    assert f"The earlier one is {kept}" in output and "Logged to MLflow" in output
    assert ask("SELECT name FROM runs ORDER BY name") == [("first",), ("garch on small",)]
    assert ask("SELECT version_num, name FROM alembic_version, runs", kept) == [(revisions()[10], "first")]


def test_what_others_made_is_not_moved_with_ours(user, store, monkeypatch):
    elsewhere = (Path.cwd().parent / "big disk" / "mlruns" / "0").as_uri()
    execute(f"DELETE FROM experiment_tags; UPDATE experiments SET artifact_location = '{elsewhere}'")
    user.fit("tracking=mlflow")
    with Store.of(Tracking()).open(create=False) as (client, _):
        theirs = client.create_run(client.create_experiment("theirs", Path("mlartifacts").resolve().as_uri()))
        client.log_artifact(theirs.info.run_id, "small.csv")
    places = (
        "SELECT artifact_location, artifact_uri FROM experiments e LEFT JOIN runs USING (experiment_id) WHERE e.name"
    )
    before, whole = ask(f"{places} != 'sv-models'"), Path("mlflow.db").read_bytes()
    user.run("compare", "-o", "report.html")
    assert Path("mlflow.db").read_bytes() == whole and before[0][0] == elsewhere

    monkeypatch.chdir(shutil.copytree(".", Path.cwd().with_name(f"{Path.cwd().name}_copy")))
    user.run("track", "fit")
    assert ask(f"{places} != 'sv-models'") == before
    assert all(place.startswith(f"{Path.cwd().as_uri()}/") for place in ask(f"{places} = 'sv-models'")[0])


def test_reading_a_backup_of_the_database_does_not_change_it(user, store):
    user.fit("tracking=mlflow")
    Path("backup").mkdir()
    backup = Path(shutil.copy("mlflow.db", "backup"))
    assert len(user.runs(uri=f"sqlite:///{backup}")) == 1
    assert backup.read_bytes() == Path("mlflow.db").read_bytes()


def test_what_the_user_deleted_stays_deleted(user, store):
    user.fit("tracking=mlflow")
    with Store.of(Tracking()).open(create=False) as (client, experiment):
        client.delete_run(client.search_runs([experiment])[0].info.run_id)
        client.delete_experiment(theirs := client.create_experiment("theirs"))
    out = user.run("track", "fit").out
    assert ": 0. Already there: 0" in out and "not logged again: 1" in out and not user.runs()
    assert "is deleted; restore it" in user.run("track", "fit", "--experiment", "theirs", code=1).err
    assert client.get_experiment(theirs).name == "theirs"


def test_sqlite_is_given_its_options_by_name(user, monkeypatch):
    """As Python 3.15 demands."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda database, **options: connect(database, **options))
    assert not user.fit("tracking=mlflow").err
    assert len(user.runs()) == 1
