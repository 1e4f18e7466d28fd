"""The life of one job, in whichever process a launcher runs it: work, save, plot, track, and survive a failure."""

import contextlib
import math
import os
import re
import signal
import sys
import traceback
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sv_models.errors import InputError, unknown
from sv_models.experiments.config.overrides import escaped, key_of
from sv_models.experiments.config.plugins import validated
from sv_models.experiments.config.schema import SAVED_FIT_KEYS, Tracking, named_path
from sv_models.experiments.console import complain, explain, say
from sv_models.experiments.jobs.finishing import finish, finish_meanwhile
from sv_models.experiments.jobs.resuming import finished_earlier, inputs_hash
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.foreign_code import encloses_working_folder
from sv_models.experiments.runs.run import Run, RunRecord, set_aside
from sv_models.experiments.tracking.store import Store
from sv_models.kernels.threads import thread_count

_VERSION = version("sv-models")


def run_job(command: str, sweep: Sweep | None, node: DictConfig) -> float:
    """Hydra's task function. It returns the error for sweepers that optimize, and leaves its outcome in `run.json`.

    A failure is recorded, not raised, because Hydra would drop the rest of a sweep's report for it.
    """
    hydra: Any = HydraConfig.get()
    if sweep and os.getpid() != sweep.process:
        # A terminal sends Ctrl-C to the workers too. They stop at the sweep's request, so as to save their fits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sweep and sweep.stop_file.exists():
        return math.nan
    # Last on the path, so that a user's file can never shadow a library.
    folders = [Path(source.path).parent for source in hydra.runtime.config_sources if source.provider == "user"]

    with contextlib.chdir(hydra.runtime.cwd):
        if not encloses_working_folder(_value(node, key) for key in SAVED_FIT_KEYS):
            folders.insert(0, Path.cwd())
        sys.path += [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
        run = _new_run(command, sweep, hydra, Path(hydra.runtime.output_dir))
        _protect_inputs(run.folder, node)
        skipped = _attempt(run, node, sweep, hydra.job.num if sweep else None)
        if sweep:
            say(sweep.progress_line(hydra.job.num, run.record, skipped))
        elif run.record.failure:
            complain(f"Error: {run.record.failure}")
        if run.record.status != "failed":
            run.say(f"\nSaved in {run.shown}")
        if sweep:
            finish_meanwhile(run)
        elif finish(run) and run.record.status != "failed":
            run.say("Logged to MLflow. To browse the runs: sv-models ui")
    if run.record.status == "interrupted" and not (sweep and sweep.stop_file.exists()):
        raise KeyboardInterrupt
    return _error(run.record)


def record_loss(sweep: Sweep, job: int, place: Path, config: DictConfig, reason: str) -> float:
    """Do for a job whose process has gone what it would have done on failing. `place` is where it was to write."""
    begun = sweep.place(job, now=True)
    run = _new_run(sweep.command, sweep, config.hydra, sweep.folder / (begun or place))
    with contextlib.suppress(InputError):
        _configure(run, config, sweep)
    if begun:
        run.record = RunRecord.read(run.folder)
    else:
        _begin(run, sweep, job)
    if run.record.status == "running":
        run.record.failure = reason
        run.end("failed")
    say(sweep.progress_line(job, run.record, skipped=False))
    finish(run)
    return _error(run.record)


def _error(record: RunRecord) -> float:
    """What the leaderboard ranks by: the error on quotes that were held out, if any were, else RMSE_IV."""
    is_held_out = record.config.get("holdout") not in (None, "none")
    error = record.metrics.get("holdout_rmse_iv" if is_held_out else "rmse_iv")
    return math.nan if error is None or record.status != "finished" else error


def _new_run(command: str, sweep: Sweep | None, hydra: Any, folder: Path) -> Run:
    typed: Any = OmegaConf.to_container(hydra.overrides.task)
    overrides = [word.lstrip("+") for word in typed if not key_of(word).startswith(("tracking", "hydra"))]
    details = [
        _shortened(word) for word in overrides if "." not in key_of(word) or (sweep and key_of(word) in sweep.keys)
    ]
    record = RunRecord(
        format_version=1,
        command=command,
        name=" ".join(details) or command,
        sweep=sweep.id if sweep else None,
        version=_VERSION,
        threads=thread_count(),
        overrides=overrides,
    )
    return Run(folder, record, stop_file=sweep.stop_file if sweep else None, details=details)


def _shortened(override: str) -> str:
    """Without its quotes, and without the last digits of a -0.6499999999999999 that `range` made."""
    unquoted = re.sub(r"='(.*)'$", r"=\1", override)
    return re.sub(r"=(-?\d+\.\d{12,})$", lambda match: f"={float(match[1]):.10g}", unquoted)


def _value(node: DictConfig, key: str) -> object:
    return OmegaConf.select(node, key, throw_on_resolution_failure=False)


def _protect_inputs(folder: Path, node: DictConfig) -> None:
    """Refuse, before anything is moved, to write where an input would have to make way."""
    outputs = {(folder / name).resolve() for name in ("", "result.json", "quotes.csv", "history.csv")}
    for key in ("chain", *SAVED_FIT_KEYS):
        if (path := named_path(name := _value(node, key))) and path.resolve() in outputs:
            raise InputError(f"the output would replace {key}={name}; choose another hydra.run.dir")


def _attempt(run: Run, node: DictConfig, sweep: Sweep | None, job: int | None) -> bool:
    """Do the work and record how it ended, or return True if the folder already holds the same work, finished."""
    try:
        try:
            values = _configure(run, node, sweep)
            run.record.inputs_hash = inputs_hash(run.record, values)
            if sweep and sweep.resumed and (earlier := finished_earlier(run)):
                run.record = earlier
                return True
        finally:
            _begin(run, sweep, job)
        _write_config(run)
        module = import_module(f"sv_models.experiments.commands.{run.record.command}")
        for key in values.keys() - module.Config.model_fields.keys():
            raise unknown("key", key, sorted(module.Config.model_fields))
        module.work(run, validated(module.Config, "", values))
        run.end()
    except KeyboardInterrupt:
        run.end("interrupted")
    except (Exception, SystemExit) as error:
        run.record.failure = explain(error)
        if not isinstance(error, InputError) or error.__cause__:
            write_text(run.path("traceback.txt"), traceback.format_exc())
            run.record.failure += f"\n  The traceback is in {run.shown / 'traceback.txt'}"
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            traceback.print_exc()
        run.end("failed")
    return False


def _configure(run: Run, node: DictConfig, sweep: Sweep | None) -> dict[str, Any]:
    """Give the run its settings, and return those that are not about tracking."""
    try:
        own = OmegaConf.masked_copy(node, [str(key) for key in node if key != "hydra"]) if "hydra" in node else node
        values: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    tracking = validated(Tracking, "tracking", values.pop("tracking", {}))
    if tracking.enabled and not (sweep and sweep.tracks_at_end):
        Store.of(tracking)  # refuses an address whose password was masked
        run.tracking = tracking
    run.record.config = values
    return values


def _begin(run: Run, sweep: Sweep | None, job: int | None) -> None:
    """Make the folder this run's."""
    if run.record.status == "running":
        set_aside(run.folder)
        run.save()
    if sweep and job is not None:
        sweep.enrol(job, run.folder)


def _write_config(run: Run) -> None:
    """A primary config that repeats the run. It leaves out the tracking address, which may hold a password."""
    primary = {"defaults": [{"tracking": "mlflow"}, "_self_"]} | escaped(run.record.config)
    write_text(run.path("config.yaml"), yaml.safe_dump(primary, sort_keys=False, allow_unicode=True))
