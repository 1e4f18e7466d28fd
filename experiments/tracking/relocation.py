"""Mending an embedded store whose folder has been moved, renamed or copied.

MLflow keeps the absolute path of every run's files, and has no call to change one, so this alone writes to its tables.
"""

import os
import re
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from sv_models.experiments.tracking.runs_view import VIEW_TAG

ARTIFACTS = "mlartifacts"
"""The folder beside the database that holds the runs' files."""
RUN_TAG = "folder_id"
"""Every run that we log has this tag, as every experiment that we make has `VIEW_TAG`."""

# MLflow itself chooses mlruns/N for an experiment that we did not create.
_BESIDE = re.compile(rf"(?P<scheme>file://|(?=/))(?P<root>.*)/(?P<inner>(?:{ARTIFACTS}|mlruns/\d+)(?:/\w+/artifacts)?)")
_OUR_RUNS_ELSEWHERE = """
    SELECT run_uuid, experiment_id, artifact_uri FROM runs WHERE substr(artifact_uri, 1, length(:own)) != :own AND (
        experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = :view)
        OR run_uuid IN (SELECT run_uuid FROM tags WHERE key = :run)
    )
"""
_OUR_EXPERIMENTS = """
    SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags USING (experiment_id) WHERE key = ?
"""


def relocate(database: sqlite3.Connection, folder: Path, to_write: bool) -> None:
    """Point at `folder` our runs whose files are now in it, and our experiments. What others made stays as it is.

    An experiment whose files have not come along keeps its place until there is a run `to_write`.
    """
    here = folder.as_uri().rstrip("/") + "/"
    wanted = {"own": f"{here}{ARTIFACTS}/", "view": VIEW_TAG, "run": RUN_TAG}
    runs = [
        (run, experiment, old[0], old[1])
        for run, experiment, uri in database.execute(_OUR_RUNS_ELSEWHERE, wanted)
        if (old := _elsewhere(uri, folder))
    ]
    moved = {(experiment, root) for _, experiment, root, inner in runs if (folder / inner).is_dir()}
    for run, experiment, root, inner in runs:
        if (experiment, root) in moved and _fetch(root / inner, folder / inner):
            database.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (here + inner, run))
            _move_tag(database, run, root, folder)

    for experiment, uri in database.execute(_OUR_EXPERIMENTS, [VIEW_TAG]).fetchall():
        if (old := _elsewhere(uri, folder)) and old[1] == ARTIFACTS and (to_write or (experiment, old[0]) in moved):
            change = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
            database.execute(change, (here + ARTIFACTS, experiment))


def _elsewhere(uri: str | None, folder: Path) -> tuple[Path, str] | None:
    """The folder that held the database when `uri` was written, and the path within it, if that was another folder."""
    if match := _BESIDE.fullmatch(uri or ""):
        root = Path((unquote(match["root"], errors="surrogateescape") if match["scheme"] else match["root"]) + "/")
        if os.path.normpath(root) != str(folder):
            return root, match["inner"]
    return None


def _fetch(old: Path, new: Path) -> bool:
    """After a move, the first release went on logging to the old place. Copy such a run's files in; True if there."""
    if not new.is_dir():
        with suppress(OSError):
            shutil.copytree(old, new.with_suffix(".part"), dirs_exist_ok=True).rename(new)
    return new.is_dir()


def _move_tag(database: sqlite3.Connection, run: str, old: Path, folder: Path) -> None:
    for (path,) in database.execute("SELECT value FROM tags WHERE run_uuid = ? AND key = 'folder'", [run]).fetchall():
        with suppress(ValueError):  # the run's folder was not in the one that moved
            moved = folder / Path(path).relative_to(old)
            database.execute("UPDATE tags SET value = ? WHERE run_uuid = ? AND key = 'folder'", (str(moved), run))
