"""Logging a run to MLflow from its folder, which is the only source: a run logged later is the same run."""

import math
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from sv_models.experiments.config.plugins import TARGET
from sv_models.experiments.console import printable
from sv_models.experiments.runs.run import RunRecord, own_files
from sv_models.experiments.tracking.relocation import RUN_TAG
from sv_models.experiments.tracking.store import Store

if TYPE_CHECKING:
    from mlflow import MlflowClient

_STATUS = {"finished": "FINISHED", "failed": "FAILED", "interrupted": "KILLED", "running": "KILLED"}
_VALUE_LIMIT = 5000


def log_run(folder: Path, store: Store) -> Literal["logged", "there", "deleted"]:
    """Log the run in `folder`, or complete one that was cut short, unless the store has it or its user deleted it."""
    record = RunRecord.read(folder)
    with store.open(create=True) as (client, experiment):
        from mlflow.entities import ViewType

        found = client.search_runs([experiment], f"tags.{RUN_TAG} = '{record.id}'", ViewType.ALL)
        known = [run for run in found if run.info.lifecycle_stage == "active"]
        if found and not known:
            return "deleted"
        if known and known[0].info.status != "RUNNING":
            return "there"
        tags = {RUN_TAG: record.id, "folder": folder.resolve(), "command": record.command}
        tags |= {"sweep": record.sweep, "failure": record.failure, "overrides": shlex.join(record.overrides)}
        started = int(record.started.timestamp() * 1000)
        run = known[0] if known else client.create_run(experiment, started, _texts(tags), _text(record.name)[:250])
        _log_values(client, run.info.run_id, record, started)
        for path in own_files(folder, record):
            if path.is_file():
                parent = path.parent.relative_to(folder)
                client.log_artifact(run.info.run_id, str(path), parent.as_posix() if parent.parts else None)
        # Last, so that a run left RUNNING is known to be incomplete.
        ended = int((record.ended or record.started).timestamp() * 1000)
        client.set_terminated(run.info.run_id, _STATUS[record.status], ended)
    return "logged"


def _log_values(client: "MlflowClient", run_id: str, record: RunRecord, timestamp: int) -> None:
    from mlflow.entities import Metric, Param

    settings = dict(_flatten(record.config)) | record.model_dump(include={"version", "threads"})
    settings |= {"seed": str(record.seed).lower()} | record.labels
    # NaN for what a run lacks, so that runs of one model have the same keys.
    single: dict[str, list[float | None]] = {
        name: [math.nan if value is None else value] for name, value in record.metrics.items()
    }
    metrics = [
        Metric(_key(name), value, timestamp, step)
        for name, values in (single | record.series).items()
        for step, value in enumerate(values)
        if value is not None
    ]
    client.log_batch(run_id, metrics, [Param(*pair) for pair in _texts(settings).items()])


def _flatten(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys, with a plugin's class under the plugin's own key."""
    for name, value in node.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif name == TARGET:
            yield prefix.rstrip("."), str(value).rpartition(".")[2]
        else:
            yield f"{prefix}{name}", value


def _key(name: str) -> str:
    """MLflow rejects a whole batch for one key with a sign that it does not like."""
    return re.sub(r"[^\w.\- ]|^\.", "_", name)[:250]


def _text(value: object) -> str:
    return printable(str(value))[:_VALUE_LIMIT]


def _texts(values: Mapping[str, object]) -> dict[str, str]:
    return {_key(name): _text(value) for name, value in values.items() if value not in (None, "", [])}
