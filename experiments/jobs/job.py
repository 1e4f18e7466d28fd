"""The life of one job, in whichever process a launcher runs it: work, save, plot, track, and survive a failure."""

import contextlib
import math
import os
import re
import signal
import sys
import traceback
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf._utils import get_omega_conf_dumper
from omegaconf.errors import OmegaConfBaseException

from sv_models.errors import InputError, unknown
from sv_models.experiments.config.overrides import escaped, key_of
from sv_models.experiments.config.plugins import validated
from sv_models.experiments.config.schema import SAVED_FIT_KEYS, Tracking
from sv_models.experiments.console import FolderError, complain, explain, say
from sv_models.experiments.jobs.finishing import finish, finish_meanwhile
from sv_models.experiments.jobs.hydra_files import job_files
from sv_models.experiments.jobs.preemption import expect_signals
from sv_models.experiments.jobs.resuming import finished_earlier, inputs_hash
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.foreign_code import encloses_working_folder
from sv_models.experiments.runs.holding import held
from sv_models.experiments.runs.inputs import is_among, named_inputs
from sv_models.experiments.runs.run import Run, RunRecord, earlier_record, holds_results, own_files, set_aside
from sv_models.experiments.tracking.store import Store
from sv_models.kernels.threads import thread_count

_VERSION = version("sv-models")
_TABLES = ("result.json", "quotes.csv", "dropped.csv", "iterations.csv", "history.csv", "report.txt", "paths.parquet")
"""The outputs that could also be read as inputs."""


class _Rehearsed(BaseException):
    """A job that is only being tried out has come to its first write."""


def run_alone(command: str, node: DictConfig) -> int:
    """Hydra's task function for a single run. It returns the exit code."""
    hydra: Any = HydraConfig.get()
    run = _new_run(command, None, hydra, Path(hydra.runtime.output_dir))
    run.take_folder = partial(_take_folder, run, None, 0, job_files(node))
    try:
        with _in_working_folder(hydra, node), held(run.folder, "run"):
            _attempt(run, node, None, 0)
            if run.record.failure:
                complain(f"Error: {run.record.failure}")
            if run.record.status != "failed":
                say(f"\nSaved in {run.shown}")
            if finish(run) and run.record.status != "failed":
                say("Logged to MLflow. To browse the runs: sv-models ui")
    except FolderError as error:
        complain(f"Error: {error}")
    if run.record.status == "interrupted":
        raise KeyboardInterrupt
    return int(run.record.status != "finished")


def run_job(sweep: Sweep, node: DictConfig) -> float:
    """Hydra's task function in a sweep. It returns the error, for sweepers that optimize.

    A failure is recorded, not raised, because Hydra would drop the rest of the sweep's report for it.
    """
    hydra: Any = HydraConfig.get()
    if os.getpid() != sweep.process:
        # A terminal sends Ctrl-C to the workers too. They stop at the sweep's request, so as to save their fits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        expect_signals(hydra.launcher, sweep.process)
    if sweep.stop_file.exists():
        return math.nan

    run, job = _new_run(sweep.command, sweep, hydra, Path(hydra.runtime.output_dir)), hydra.job.num
    run.take_folder = partial(_take_folder, run, sweep, job, job_files(node))
    with _in_working_folder(hydra, node), contextlib.ExitStack() as hold:
        try:
            hold.enter_context(held(run.folder, "run"))
            skipped = _attempt(run, node, sweep, job)
        except FolderError as error:
            return _turn_away(run, sweep, job, str(error))
        say(sweep.progress_line(job, run.record, skipped))
        finish_meanwhile(run, hold.pop_all())
    if run.record.status == "interrupted" and not sweep.stop_file.exists():
        raise KeyboardInterrupt
    return _error(run.record)


def try_out(sweep: Sweep, config: DictConfig) -> None:
    """Raise what the job would raise before its first write, and write nothing."""

    def stop() -> None:
        raise _Rehearsed

    with _in_working_folder(config.hydra, config), contextlib.suppress(_Rehearsed):
        run = _new_run(sweep.command, sweep, config.hydra, Path(config.hydra.runtime.output_dir))
        run.take_folder, run.is_rehearsal, run.stop_file = stop, True, None
        values = _configure(run, config, sweep)
        run.record.inputs_hash = inputs_hash(run.record, values)
        if not finished_earlier(run):
            _protect_inputs(run.folder, values)
            _work(run, values)


def record_loss(sweep: Sweep, job: int, place: Path, config: DictConfig, reason: str) -> float:
    """Do for a job whose process has gone what it would have done on failing. `place` is where it was to write."""
    begun = sweep.place(job, now=True)
    if not begun and sweep.stop_file.exists():
        return math.nan
    run = _new_run(sweep.command, sweep, config.hydra, sweep.folder / (begun or place))
    with contextlib.suppress(InputError):
        _configure(run, config, sweep)
    if begun:
        run.record = RunRecord.read(run.folder)
    elif holds_results(run.folder):
        return _turn_away(run, sweep, job, reason)
    else:
        run.take_folder = partial(_take_folder, run, sweep, job, {})
    try:
        # A job that Slurm has cancelled holds its folder for as long as it takes to die.
        with contextlib.nullcontext() if begun else held(run.folder, "run"):
            if run.record.status == "running":
                run.record.failure = reason
                run.end("failed")
            say(sweep.progress_line(job, run.record, skipped=False))
            finish(run)
    except FolderError:
        return _turn_away(run, sweep, job, reason)
    return _error(run.record)


def _turn_away(run: Run, sweep: Sweep, job: int, reason: str) -> float:
    """Report a job that leaves its folder as it was. What lies there is then no part of the sweep."""
    run.record.failure = reason
    sweep.strike(job)
    say(sweep.progress_line(job, run.record, skipped=False))
    return math.nan


@contextlib.contextmanager
def _in_working_folder(hydra: Any, node: DictConfig) -> Iterator[None]:
    """The user's folders go last on the path, so that a file of theirs can never shadow a library."""
    folders = [Path(source.path).parent for source in hydra.runtime.config_sources if source.provider == "user"]
    with contextlib.chdir(hydra.runtime.cwd):
        if not encloses_working_folder(_value(node, key) for key in SAVED_FIT_KEYS):
            folders.insert(0, Path.cwd())
        sys.path += [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
        yield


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


def _protect_inputs(folder: Path, values: dict[str, Any]) -> None:
    """Refuse to write where an input would have to make way."""
    earlier = earlier_record(folder)
    moved = [*(folder / name for name in _TABLES), *(own_files(folder, earlier) if earlier else ())]
    for key, path in named_inputs(values).items():
        if is_among(path, [folder]) or any(is_among(each, moved) for each in (path, *path.resolve().parents)):
            raise FolderError(f"the output would replace {key}={path}; choose another hydra.run.dir")


def _attempt(run: Run, node: DictConfig, sweep: Sweep | None, job: int) -> bool:
    """Do the work and record how it ended, or return True if the folder already holds the same work, finished.

    What goes wrong before the first write is recorded only where that displaces no results, and a refused single run
    is not recorded at all. Otherwise this raises `FolderError`.
    """
    is_at_stake = holds_results(run.folder)
    try:
        values = _configure(run, node, sweep)
        run.record.inputs_hash = inputs_hash(run.record, values)
        if sweep and (earlier := finished_earlier(run)):
            run.record, run.take_folder = earlier, None
            sweep.enrol(job, run.folder)
            return True
        _protect_inputs(run.folder, values)
        if sweep and not is_at_stake:
            run.begin()
        _work(run, values)
        run.end()
    except KeyboardInterrupt:
        if not run.has_begun and sweep:
            raise FolderError("it was interrupted") from None
        if not run.has_begun:
            raise
        run.end("interrupted")
    except (Exception, SystemExit) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            traceback.print_exc()
        is_refusal = isinstance(error, InputError | FolderError)
        run.record.failure = explain(error)
        if not run.has_begun and (is_at_stake or isinstance(error, FolderError) or (is_refusal and not sweep)):
            raise FolderError(run.record.failure) from None
        if not is_refusal or error.__cause__:
            write_text(run.path("traceback.txt"), traceback.format_exc())
            run.record.failure += f"\n  The traceback is in {run.shown / 'traceback.txt'}"
        run.end("failed")
    return False


def _work(run: Run, values: dict[str, Any]) -> None:
    module = import_module(f"sv_models.experiments.commands.{run.record.command}")
    for key in values.keys() - module.Config.model_fields.keys():
        raise unknown("key", key, sorted(module.Config.model_fields))
    module.work(run, validated(module.Config, "", values))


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


def _take_folder(run: Run, sweep: Sweep | None, job: int, hydra_files: dict[str, DictConfig]) -> None:
    """`config.yaml` repeats the run. It leaves out the tracking address, which may hold a password."""
    set_aside(run.folder, hydra_files)
    if run.record.config:
        primary = {"defaults": [{"tracking": "mlflow"}, "_self_"]} | escaped(run.record.config)
        # OmegaConf's writer quotes what its reader would take for a number, such as 1e3.
        text = yaml.dump(primary, Dumper=get_omega_conf_dumper(), sort_keys=False, allow_unicode=True)
        write_text(run.path("config.yaml"), text)
    else:
        run.save()
    if sweep:
        sweep.enrol(job, run.folder)
    for name, config in hydra_files.items():
        write_text(run.folder / name, OmegaConf.to_yaml(config), sync=False)
