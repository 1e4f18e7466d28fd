"""The file of an embedded store: making it, and readying it for use where it now lies."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from sv_models.experiments.runs.atomic import atomic
from sv_models.experiments.tracking.connecting import import_mlflow
from sv_models.experiments.tracking.relocation import ARTIFACTS, relocate
from sv_models.kernels.cache_folder import cache_folder

_BUSY_SECONDS = 30


def sqlite_uri(file: Path) -> str:
    """The address of a database. Unquoted, a ? or a %20 in its path would open another."""
    return "sqlite:///" + _quoted(file)


def _quoted(file: Path) -> str:
    return quote(file.as_posix(), safe="/:")


def prepare(file: Path) -> None:
    """Create the database if need be, and point it at the files beside it. The caller holds its lock."""
    if not (file.exists() and file.stat().st_size):
        _create(file)
    _reclaim(file)
    with closing(sqlite3.connect(file, _BUSY_SECONDS)) as database, database:
        if _column(database, "SELECT name FROM sqlite_master WHERE name = 'experiment_tags'"):
            relocate(database, file.parent)


def _column(database: sqlite3.Connection, query: str) -> list[object]:
    return [value for (value,) in database.execute(query)]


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
    with atomic(destination) as draft:
        shutil.copyfile(source, draft)
        with closing(sqlite3.connect(draft)) as database:
            is_whole = _column(database, "PRAGMA quick_check") == ["ok"]
            if not (is_whole and _column(database, "SELECT name FROM experiments")):
                raise sqlite3.DatabaseError(f"{source} is damaged")


def _reclaim(file: Path) -> None:
    """Under SQLAlchemy 2.0 the first release left `file` empty, and logged to its quoted path: My%20Project."""
    stray, query = Path(_quoted(file)), "SELECT artifact_location FROM experiments WHERE experiment_id > 0"
    with suppress(OSError, sqlite3.Error):
        if stray != file and stray.is_file():
            with closing(sqlite3.connect(file)) as own, closing(sqlite3.connect(stray)) as other:
                is_ours = not _column(own, query) and (file.parent / ARTIFACTS).as_uri() in _column(other, query)
                if is_ours and not _column(own, "SELECT run_uuid FROM runs LIMIT 1"):
                    other.backup(own)
