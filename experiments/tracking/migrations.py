"""Keeping MLflow from migrating a database that is not ours.

Left alone it does so on opening, with no word and no backup, and the MLflow of the database's owner then refuses it.
"""

import shlex
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from sv_models.errors import InputError
from sv_models.experiments.tracking.connecting import import_mlflow

if TYPE_CHECKING:
    from sqlalchemy import Connection


@cache
def revisions() -> tuple[str, ...]:
    """The versions of the schema that the installed MLflow knows, its own first."""
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(Path(str(import_mlflow().__file__)).parent / "store" / "db_migrations"))
    return tuple(script.revision for script in scripts.walk_revisions())


def tables_of(database: "Connection") -> set[str]:
    """The names of its tables."""
    import sqlalchemy

    return set(sqlalchemy.inspect(database).get_table_names())


def revision_of(database: "Connection") -> str | None:
    """The version of its schema, if it has one."""
    if "alembic_version" not in tables_of(database):
        return None
    return database.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def refusal(name: str, address: str, revision: str | None) -> InputError:
    """Why a database with this schema is not opened, and what its owner can do."""
    installed = f"MLflow {import_mlflow().__version__}"
    if revision in revisions():
        cause = f"was made by an older MLflow, which could no longer open it if {installed} upgraded it"
        remedy = f", or back it up and run: mlflow db upgrade {shlex.quote(address)}"
    elif revision:
        cause, remedy = f"has a schema that {installed} does not know", ", or install the MLflow that made it"
    else:
        cause, remedy = "is not an MLflow store", ""
    return InputError(
        f"{name} {cause}. It has not been changed.\n  Name another store (sqlite:///sv-models.db, say, in "
        f"tracking.uri= or --uri), work without one (tracking=off, compare FOLDER){remedy}"
    )
