"""Finding and opening the MLflow store, safely when many processes do so at once."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sv_models.errors import InputError
from sv_models.experiments.config.credentials import MASK, masked, reveal, scrubbed
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.tracking import database
from sv_models.experiments.tracking.addresses import embedded, parsable
from sv_models.experiments.tracking.connecting import impatience, import_mlflow, reach_database
from sv_models.experiments.tracking.migrations import refusal, revision_of, revisions, tables_of
from sv_models.experiments.tracking.relocation import ARTIFACTS
from sv_models.experiments.tracking.runs_view import VIEW_TAG, is_outdated, saved_view

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from sqlalchemy import Connection

_LOCK_SECONDS = 120


@dataclass(frozen=True)
class Store:
    """An experiment in a store. `file` is the database, if it is an embedded one."""

    uri: str
    experiment: str
    file: Path | None

    @classmethod
    def of(cls, tracking: Tracking) -> Self:
        """The store that the settings name, else the environment, else `mlflow.db` in the working folder."""
        uri = reveal(tracking.uri or os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db")
        experiment = tracking.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or "sv-models"
        if found := embedded(uri):
            file, options = found
            return cls(database.sqlite_uri(file) + options, experiment, file)
        return cls(parsable(uri), experiment, None)

    def __str__(self) -> str:
        return str(self.file) if self.file else masked(self.uri).replace(f"{MASK}@", "")

    @contextmanager
    def open(self, create: bool) -> Iterator[tuple["MlflowClient", str]]:
        """A client and the experiment's id. An embedded store is locked meanwhile, so that writers take turns.

        Whatever goes wrong inside the block is raised as an `InputError`.
        """
        from filelock import FileLock

        if self.file and not create and not self.file.exists():
            raise self._absent()
        mlflow = import_mlflow()
        try:
            if self.file is None:
                reach_database(self.uri, partial(self._check_database, create))
            elif database.is_made(self.file):
                database.check(self.file)  # before a lock file is left beside what is not ours
            elif not create:
                raise self._absent()
            with FileLock(f"{self.file}.lock", timeout=_LOCK_SECONDS) if self.file else nullcontext():
                if self.file:
                    database.prepare(self.file, to_write=create)
                client = mlflow.MlflowClient(self.uri)
                yield client, self._experiment_id(client, create)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"cannot use MLflow at {self}: {_gist(scrubbed(str(error), self.uri))}") from None

    def _absent(self) -> InputError:
        return InputError(f"there is no MLflow store at {self}; run `sv-models calibrate` there, or give --uri")

    def _check_database(self, create: bool, connection: "Connection") -> None:
        """On a database server, MLflow's tables may be added beside others, but none is ever migrated."""
        if (revision := revision_of(connection)) or "experiments" in tables_of(connection):
            if revision != revisions()[0]:
                raise refusal(str(self), masked(self.uri), revision)
        elif not create:
            raise self._absent()

    def _experiment_id(self, client: "MlflowClient", create: bool) -> str:
        with impatience():
            found = client.get_experiment_by_name(self.experiment)
        if found is not None and found.lifecycle_stage == "active":
            if is_outdated(found.tags.get(VIEW_TAG)):
                with suppress(Exception):  # a server may let this user only read
                    client.set_experiment_tag(found.experiment_id, VIEW_TAG, saved_view())
            return found.experiment_id
        if not create:
            names = ", ".join(experiment.name for experiment in client.search_experiments())
            raise InputError(f"{self} has no experiment {self.experiment!r}; choose from: {names}")
        if found is not None:
            if VIEW_TAG not in found.tags:
                raise InputError(
                    f"the experiment {self.experiment!r} of {self} is deleted; restore it, or name another"
                )
            # A deleted experiment keeps its name. It stays deleted, under another, so that its runs do not come back.
            client.restore_experiment(found.experiment_id)
            client.rename_experiment(found.experiment_id, f"{self.experiment} (deleted, {found.experiment_id})")
            client.delete_experiment(found.experiment_id)
        try:
            artifacts = (self.file.parent / ARTIFACTS).as_uri() if self.file else None
            return client.create_experiment(self.experiment, artifacts, {VIEW_TAG: saved_view()})
        except Exception:
            # On a server, another job may have just created it.
            if (found := client.get_experiment_by_name(self.experiment)) is None:
                raise
            return found.experiment_id


def _gist(text: str) -> str:
    """MLflow's errors can run to a page."""
    gist = re.search(r"Connection refused|timed out|Name or service not known|No route to host", text)
    return gist[0].lower() if gist else text.partition("\n")[0][:300].rstrip(".")
