"""Loading MLflow, and finding out within seconds whether a store is there."""

import logging
import os
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqlalchemy import Connection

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

_FIRST_CONTACT_SECONDS = 5
_DATABASE = re.compile(r"(postgresql|mysql|mssql|sqlite)(\+\w+)?://")


def import_mlflow() -> ModuleType:
    """MLflow, with our defaults. The import takes over a second, so it is left to the last moment."""
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


@contextmanager
def impatience() -> Iterator[None]:
    """Shorter limits for the first request, which tells whether the server is there. A user's own limits stand."""
    limits = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": str(_FIRST_CONTACT_SECONDS)}
    ours = [name for name in limits if os.environ.get(name) == ENVIRONMENT[name]]
    os.environ.update({name: limits[name] for name in ours})
    try:
        yield
    finally:
        os.environ.update({name: ENVIRONMENT[name] for name in ours})


def reach_database(uri: str, check: Callable[["Connection"], None]) -> None:
    """If `uri` is an SQL database's, `check` it. Raise if it does not answer: MLflow would try ten times, for 101 s."""
    if not _DATABASE.match(uri):
        return
    import sqlalchemy

    options = {f"ssl_{part}": os.environ.get(f"MLFLOW_MYSQL_SSL_{part.upper()}") for part in ("ca", "cert", "key")}
    options = {name: value for name, value in options.items() if value and uri.startswith("mysql")}
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, connect_args=options)
    answer: Future[None] = Future()
    reached = threading.Event()

    def connect() -> None:
        try:
            with engine.connect() as database:
                reached.set()
                check(database)
        except Exception as error:
            answer.set_exception(error)
        else:
            answer.set_result(None)
        reached.set()

    # Each driver has its own name for a time limit, and some apply it to only part of the handshake.
    threading.Thread(target=connect, daemon=True).start()
    if not reached.wait(_FIRST_CONTACT_SECONDS):
        raise TimeoutError("timed out")
    answer.result()
