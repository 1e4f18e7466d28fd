"""Finding and opening the MLflow store, safely when many processes do so at once."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Self
from urllib.parse import quote, unquote

from sv_models.errors import InputError
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.runs.atomic import atomic
from sv_models.experiments.tracking.runs_view import VIEW_TAG, saved_view

if TYPE_CHECKING:
    from mlflow import MlflowClient

ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
"""Defaults: MLflow contacts nothing but the store, and gives up on it in seconds where its own would take minutes."""

_FIRST_CONTACT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "5"}
_LOCK_SECONDS = 120
_SQLITE = "sqlite:///"


def import_mlflow() -> ModuleType:
    """MLflow, with our defaults. The import takes over a second, so it is left to the last moment."""
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


def _sqlite_uri(file: Path) -> str:
    return _SQLITE + quote(file.as_posix(), safe="/:")


@dataclass(frozen=True)
class Store:
    """An experiment in a store. `file` is the database, if it is an embedded one."""

    uri: str
    experiment: str
    file: Path | None

    @classmethod
    def of(cls, tracking: Tracking) -> Self:
        """The store that the settings name, else the environment, else `mlflow.db` in the working folder."""
        uri = tracking.uri or os.environ.get("MLFLOW_TRACKING_URI") or _SQLITE + "mlflow.db"
        experiment = tracking.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or "sv-models"
        if uri.startswith(_SQLITE) and "?" not in uri:
            file = Path(unquote(uri.removeprefix(_SQLITE))).resolve()
            return cls(_sqlite_uri(file), experiment, file)
        return cls(uri, experiment, None)

    def __str__(self) -> str:
        return str(self.file) if self.file else without_passwords(self.uri)

    @contextmanager
    def open(self, create: bool) -> Iterator[tuple["MlflowClient", str]]:
        """A client and the experiment's id. An embedded store is locked meanwhile, so that writers take turns.

        Whatever goes wrong inside the block is raised as an `InputError`.
        """
        from filelock import FileLock

        if self.file and not create and not self.file.exists():
            raise InputError(f"there is no MLflow store at {self.file}; run `sv-models calibrate` there, or give --uri")
        mlflow = import_mlflow()
        try:
            with FileLock(f"{self.file}.lock", timeout=_LOCK_SECONDS) if self.file else nullcontext():
                if self.file and not (self.file.exists() and self.file.stat().st_size):
                    _create_database(self.file)
                client = mlflow.MlflowClient(self.uri)
                yield client, self._experiment_id(client, create)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"cannot use MLflow at {self}: {_gist(error)}") from error

    def _experiment_id(self, client: "MlflowClient", create: bool) -> str:
        with _impatience():
            found = client.get_experiment_by_name(self.experiment)
        if found is not None and found.lifecycle_stage == "active":
            return found.experiment_id
        if not create:
            names = ", ".join(experiment.name for experiment in client.search_experiments())
            raise InputError(f"{self} has no experiment {self.experiment!r}; choose from: {names}")
        if found is not None:
            # A deleted experiment keeps its name. It stays deleted, under another, so that its runs do not come back.
            client.restore_experiment(found.experiment_id)
            client.rename_experiment(found.experiment_id, f"{self.experiment} (deleted, {found.experiment_id})")
            client.delete_experiment(found.experiment_id)
        try:
            artifacts = (self.file.parent / "mlartifacts").as_uri() if self.file else None
            return client.create_experiment(self.experiment, artifacts, {VIEW_TAG: saved_view()})
        except Exception:
            # On a server, another job may have just created it.
            if (found := client.get_experiment_by_name(self.experiment)) is None:
                raise
            return found.experiment_id


def without_passwords(text: str) -> str:
    """`text` without the credentials of any URL in it."""
    return re.sub(r"://[^/\s]*@", "://", text)


def _gist(error: Exception) -> str:
    """MLflow's errors can run to a page."""
    text = without_passwords(str(error))
    gist = re.search(r"Connection refused|timed out|Name or service not known|No route to host", text)
    return gist[0].lower() if gist else text.partition("\n")[0][:300].rstrip(".")


def _create_database(file: Path) -> None:
    """Run MLflow's migrations elsewhere and move the result in: a half-migrated database is unusable for good."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, atomic(file) as draft:
        fresh = Path(scratch) / "mlflow.db"
        import_mlflow().MlflowClient(_sqlite_uri(fresh)).search_experiments()
        shutil.copyfile(fresh, draft)


@contextmanager
def _impatience() -> Iterator[None]:
    """Shorter limits for the first request, which tells whether the server is there. A user's own limits stand."""
    ours = [name for name in _FIRST_CONTACT if os.environ.get(name) == ENVIRONMENT[name]]
    os.environ.update({name: _FIRST_CONTACT[name] for name in ours})
    try:
        yield
    finally:
        os.environ.update({name: ENVIRONMENT[name] for name in ours})
