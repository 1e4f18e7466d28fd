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
from sv_models.experiments.config.overrides import key_of
from sv_models.experiments.config.plugins import validated
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import complain, explain, say
from sv_models.experiments.jobs.finishing import finish
from sv_models.experiments.jobs.resuming import finished_earlier, inputs_hash
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.run import Run, RunRecord, set_aside
from sv_models.kernels.threads import thread_count


def run_job(command: str, sweep: Sweep | None, node: DictConfig) -> float:
    """Hydra's task function. It returns RMSE_IV for sweepers that optimize, and leaves its outcome in `run.json`.

    A failure is recorded, not raised, because Hydra would drop the rest of a sweep's report for it.
    """
    hydra = HydraConfig.get()
    if sweep and os.getpid() != sweep.process:
        # A terminal sends Ctrl-C to the workers too. They stop at the sweep's request, so as to save their fits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sweep and sweep.stop_file.exists():
        return math.nan
    # Last on the path, so that a user's file can never shadow a library.
    folders = [Path(source.path).parent for source in hydra.runtime.config_sources if source.provider == "user"]
    sys.path += [str(folder) for folder in (hydra.runtime.cwd, *folders) if str(folder) not in sys.path]

    with contextlib.chdir(hydra.runtime.cwd):
        run = _new_run(command, sweep, hydra)
        _protect_inputs(run.folder, node)
        skipped = _attempt(run, node, sweep)
        if sweep:
            say(sweep.progress_line(hydra.job.num, run.record, skipped))
        elif run.record.failure:
            complain(f"Error: {run.record.failure}")
        if run.record.status != "failed":
            run.say(f"\nSaved in {run.shown}")
        if finish(run) and run.record.status != "failed":
            run.say("Logged to MLflow. To browse the runs: sv-models ui")
    if run.record.status == "interrupted" and not (sweep and sweep.stop_file.exists()):
        raise KeyboardInterrupt
    rmse_iv = run.record.metrics.get("rmse_iv")
    return math.nan if rmse_iv is None else rmse_iv


def _new_run(command: str, sweep: Sweep | None, hydra: Any) -> Run:
    typed: Any = OmegaConf.to_container(hydra.overrides.task)
    overrides = [word.lstrip("+") for word in typed if not key_of(word).startswith(("tracking", "hydra"))]
    details = [
        re.sub(r"='(.*)'$", r"=\1", word)
        for word in overrides
        if "." not in key_of(word) or (sweep and key_of(word) in sweep.keys)
    ]
    record = RunRecord(
        format_version=1,
        command=command,
        name=" ".join(details) or command,
        sweep=sweep.id if sweep else None,
        version=version("sv-models"),
        threads=thread_count(),
        overrides=overrides,
    )
    return Run(Path(hydra.runtime.output_dir), record, stop_file=sweep.stop_file if sweep else None, details=details)


def _protect_inputs(folder: Path, node: DictConfig) -> None:
    """Refuse, before anything is moved, to write where an input would have to make way."""
    outputs = {(folder / name).resolve() for name in ("", "result.json", "quotes.csv", "history.csv")}
    for key in ("chain", "fit"):
        name = OmegaConf.select(node, key, throw_on_resolution_failure=False)
        with contextlib.suppress(OSError):
            if isinstance(name, str) and name and Path(name).exists() and Path(name).resolve() in outputs:
                raise InputError(f"the output would replace {key}={name}; choose another hydra.run.dir")


def _attempt(run: Run, node: DictConfig, sweep: Sweep | None) -> bool:
    """Do the work and record how it ended, or return True if the folder already holds the same work, finished."""
    try:
        try:
            values = _resolved(node)
            tracking = validated(Tracking, "tracking", values.pop("tracking", {}))
            if not (sweep and sweep.tracks_at_end):
                run.tracking = tracking
            run.record.config, run.record.inputs_hash = values, inputs_hash(run.record, values)
            if sweep and sweep.resumed and (earlier := finished_earlier(run)):
                run.record = earlier
                return True
        finally:
            if run.record.status == "running":
                set_aside(run.folder)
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


def _resolved(node: DictConfig) -> Any:
    try:
        return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _write_config(run: Run) -> None:
    """A primary config that repeats the run. It leaves out the tracking address, which may hold a password."""
    primary = {"defaults": [{"tracking": "mlflow"}, "_self_"]} | run.record.config
    text = yaml.safe_dump(primary, sort_keys=False, allow_unicode=True)
    write_text(run.path("config.yaml"), text.replace("${", "\\${"))
