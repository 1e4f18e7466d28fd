"""The file of an embedded store: making it, and readying it for use where it now lies."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from sv_models.experiments.console import note
from sv_models.experiments.runs.atomic import atomic
from sv_models.experiments.tracking.connecting import import_mlflow
from sv_models.experiments.tracking.migrations import refusal, revisions
from sv_models.experiments.tracking.relocation import ARTIFACTS, RUN_TAG, relocate
from sv_models.experiments.tracking.runs_view import VIEW_TAG, saved_view
from sv_models.kernels.cache_folder import cache_folder

_BUSY_SECONDS = 30
"""Longer than any one write of another program takes."""
_OUR_EXPERIMENTS = f"SELECT experiment_id FROM experiment_tags WHERE key = '{VIEW_TAG}'"
_NOT_OURS = f"""
    SELECT 1 FROM experiments WHERE experiment_id != 0 AND experiment_id NOT IN ({_OUR_EXPERIMENTS})
    UNION SELECT 1 FROM runs WHERE run_uuid NOT IN (SELECT run_uuid FROM tags WHERE key = '{RUN_TAG}')
    UNION SELECT 1 FROM registered_models UNION SELECT 1 FROM logged_models UNION SELECT 1 FROM trace_info
"""


def sqlite_uri(file: Path) -> str:
    """The address of a database. Unquoted, a ? or a %20 in its path would open another."""
    return "sqlite:///" + _quoted(file)


def _quoted(file: Path) -> str:
    return quote(file.as_posix(), safe="/:")


def is_made(file: Path) -> bool:
    """Whether there is a database with anything in it."""
    return file.exists() and bool(_look(file, "SELECT name FROM sqlite_master"))


def check(file: Path) -> None:
    """Refuse a database that opening would change, unless all of it is ours. This only reads."""
    if (revision := _revision(file)) != revisions()[0] and not (revision in revisions() and _is_all_ours(file)):
        raise refusal(str(file), sqlite_uri(file), revision)


def prepare(file: Path, to_write: bool) -> None:
    """Create the database if need be, and point it at the files beside it. The caller holds its lock."""
    if not is_made(file):
        _create(file)
    _reclaim(file)
    if _revision(file) != revisions()[0]:
        check(file)
        _upgrade(file)
    with _connect(file) as database, database:
        relocate(database, file.parent, to_write)


def _connect(file: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(file, timeout=_BUSY_SECONDS))


def _look(file: Path, query: str) -> list[str]:
    """The first column of the answer, read without a write, which would fold a write-ahead log into the file.

    Only the half-done write of a killed process is undone, as any reader must.
    """
    mode = "rw" if Path(f"{file}-journal").exists() else "ro"
    path = quote(file.absolute().as_posix().removeprefix("/"), safe="/:", errors="surrogateescape")
    with closing(sqlite3.connect(f"file:///{path}?mode={mode}", timeout=_BUSY_SECONDS, uri=True)) as database:
        return [value for (value,) in database.execute(query)]


def _revision(file: Path) -> str | None:
    if not _look(file, "SELECT name FROM sqlite_master WHERE name = 'alembic_version'"):
        return None
    return next(iter(_look(file, "SELECT version_num FROM alembic_version")), None)


def _is_all_ours(file: Path) -> bool:
    try:
        return bool(_look(file, _OUR_EXPERIMENTS)) and not _look(file, _NOT_OURS)
    except sqlite3.OperationalError:  # it lacks a table, and so is older than any that we made
        return False


def _create(file: Path) -> None:
    """MLflow's migrations take seconds, and leave a database unusable if cut short. They run elsewhere, and once."""
    mlflow, cache = import_mlflow(), cache_folder()
    template = cache and cache / f"empty-mlflow-{mlflow.__version__}.db"
    with suppress(OSError, sqlite3.Error):
        if template:
            _copy(template, file)
            return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        fresh = Path(scratch) / "mlflow.db"
        mlflow.MlflowClient(sqlite_uri(fresh)).search_experiments()
        _copy(fresh, file)
        with suppress(OSError):
            if template:
                _copy(fresh, template)


def _copy(source: Path, destination: Path) -> None:
    """Copy an empty store. Its Default experiment becomes ours, with its files beside it."""
    with atomic(destination) as draft:
        shutil.copyfile(source, draft)
        if _look(draft, "PRAGMA quick_check") != ["ok"] or not _look(draft, "SELECT name FROM experiments"):
            raise sqlite3.DatabaseError(f"{source} is damaged")
        with _connect(draft) as database, database:
            tag = "REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, 0)"
            database.execute(tag, (VIEW_TAG, saved_view()))
            place = (draft.parent / ARTIFACTS).absolute().as_uri()
            database.execute("UPDATE experiments SET artifact_location = ?", [place])


def _upgrade(file: Path) -> None:
    """Migrate a copy, and only then put it in the database's place. The earlier one is kept."""
    from mlflow.store.db.utils import _upgrade_db
    from sqlalchemy import NullPool, create_engine

    version = import_mlflow().__version__
    kept = file.with_name(f"{file.name}.before-{version}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _connect(file) as own:
        with atomic(kept) as draft, _connect(draft) as copy:
            own.backup(copy)
        trial = Path(shutil.copyfile(kept, Path(scratch) / "mlflow.db"))
        _upgrade_db(create_engine(sqlite_uri(trial), poolclass=NullPool))
        with _connect(trial) as upgraded:
            upgraded.backup(own)
    note(f"{file} holds only runs of sv-models, and was upgraded for MLflow {version}. The earlier one is {kept.name}")


def _reclaim(file: Path) -> None:
    """Under SQLAlchemy 2.0 the first release left `file` empty, and logged to its quoted path: My%20Project."""
    stray, query = Path(_quoted(file)), "SELECT artifact_location FROM experiments WHERE experiment_id > 0"
    anything = f"{query} UNION SELECT run_uuid FROM runs UNION SELECT name FROM registered_models"
    with suppress(OSError, sqlite3.Error):
        is_ours = stray != file and stray.is_file() and (file.parent / ARTIFACTS).as_uri() in _look(stray, query)
        if is_ours and not _look(file, anything):
            with _connect(file) as own, _connect(stray) as other:
                other.backup(own)
