"""Launching a sweep again, and knowing which of its runs need not be repeated."""

import contextlib
import hashlib
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from sv_models.errors import InputError
from sv_models.experiments.config.overrides import key_of, literal
from sv_models.experiments.config.plugins import source_hashes
from sv_models.experiments.config.schema import SAVED_FIT_KEYS, named_path
from sv_models.experiments.jobs.sweep import SweepRecord
from sv_models.experiments.runs.run import Run, RunRecord, earlier_record


def recall(arguments: Namespace) -> SweepRecord:
    """Fill in the arguments of the sweep to resume. Overrides given now replace its own, key by key."""
    earlier = SweepRecord.read(arguments.resume)
    if earlier.command != arguments.command:
        raise InputError(f"{arguments.resume} is a sweep of `sv-models {earlier.command}`")
    relaunched = any(key_of(word) == "hydra/launcher" for word in arguments.overrides)
    kept = [word for word in earlier.overrides if not (relaunched and key_of(word).startswith("hydra.launcher."))]
    words = [*kept, *arguments.overrides, f"hydra.sweep.dir={literal(str(arguments.resume))}"]
    arguments.overrides = list({key_of(word): word for word in words}.values())
    arguments.config_dir = arguments.config_dir or (earlier.config_dir and Path(earlier.config_dir))
    arguments.config_name = arguments.config_name or earlier.config_name
    arguments.multirun = True
    return earlier


def inputs_hash(record: RunRecord, config: dict[str, Any]) -> str:
    """Changes with anything that could change the result: the settings, the code, or a file that they name."""
    read = config.get("read")
    names = [config.get("chain"), *map(config.get, SAVED_FIT_KEYS), *(read.values() if isinstance(read, dict) else ())]
    stamps = []
    for path in filter(None, map(named_path, names)):
        with contextlib.suppress(OSError):
            files = sorted(filter(Path.exists, path.iterdir())) if path.is_dir() else [path]
            stamps += [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    inputs = [record.command, record.version, config, source_hashes(config), stamps]
    return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()[:16]


def finished_earlier(run: Run) -> RunRecord | None:
    """The record in the run's folder, if it is of the same work in the same sweep, and finished.

    That is so when a sweep is resumed, and when a job was pre-empted after it had saved its results.
    """
    earlier, wanted = earlier_record(run.folder), ("finished", run.record.inputs_hash, run.record.sweep)
    return earlier if earlier and (earlier.status, earlier.inputs_hash, earlier.sweep) == wanted else None
