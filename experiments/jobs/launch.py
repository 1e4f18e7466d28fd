"""Running `calibrate`, `price` and `history` as Hydra applications: one job, or a sweep of them."""

import math
import os
import shlex
import shutil
from argparse import Namespace
from functools import partial
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from sv_models.errors import InputError
from sv_models.experiments.config.composing import compose, hydra_app
from sv_models.experiments.config.overrides import key_of, literal, prepare
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import complain, explain, say
from sv_models.experiments.jobs.job import run_job
from sv_models.experiments.jobs.resuming import recall
from sv_models.experiments.jobs.sweep import Sweep, SweepRecord
from sv_models.experiments.runs.run import RunRecord, find_runs, new_sweep_id
from sv_models.experiments.tracking.store import Store
from sv_models.experiments.tracking.upload import track
from sv_models.kernels.threads import thread_count


def main(arguments: Namespace) -> int:
    """Run the command, and return its exit code."""
    thread_count()  # refuses a bad SV_MODELS_THREADS before any job starts
    earlier = recall(arguments) if arguments.resume else None
    name = arguments.config_name or arguments.command
    overrides = prepare(arguments.overrides, sweep=arguments.multirun)
    with hydra_app(arguments.command, arguments.config_dir) as app:
        if arguments.cfg:
            app.show_cfg(name, overrides, arguments.cfg, package=None)
            return 0
        # Composing takes a tenth of a second, so it is not done twice unless something could have set hydra.mode.
        may_sweep = arguments.config_name or any(key_of(word) in ("experiment", "hydra.mode") for word in overrides)
        if arguments.multirun or (may_sweep and _asks_to_sweep(compose(app, name, overrides))):
            return _sweep(app, name, overrides, arguments, earlier)
        for word in overrides:
            if key_of(word).startswith(("hydra/launcher", "hydra.launcher", "hydra.sweep")):
                raise InputError(f"{key_of(word)} would be ignored without -m")
        job = app.run(name, partial(run_job, arguments.command, None), overrides)
    assert job.hydra_cfg is not None
    return int(RunRecord.read(Path(job.hydra_cfg.hydra.runtime.output_dir)).status != "finished")


def _asks_to_sweep(config: DictConfig) -> bool:
    return getattr(config.hydra.mode, "name", None) == "MULTIRUN"


def _sweep(app: Hydra, name: str, overrides: list[str], arguments: Namespace, earlier: SweepRecord | None) -> int:
    if any(key_of(word) == "hydra.run.dir" for word in overrides):
        raise InputError("hydra.run.dir would be ignored in a sweep; use hydra.sweep.dir")
    config = compose(app, name, overrides)
    folder = Path(config.hydra.sweep.dir)
    overrides = [word for word in overrides if key_of(word) != "hydra.sweep.dir"]
    axes = _axes(app, config, overrides)
    on_slurm = config.hydra.launcher._target_.endswith("SlurmLauncher")
    if on_slurm and not shutil.which("sbatch"):
        raise InputError("this launcher needs Slurm, and sbatch is not on the PATH; try hydra/launcher=joblib")
    tracking = Tracking(**config.get("tracking", {}))
    sweep = Sweep(
        id=earlier.id if earlier else new_sweep_id(),
        folder=folder.resolve(),
        size=math.prod(axes.values()) or None,
        keys=tuple(axes),
        resumed=earlier is not None,
        # SQLite's locks cannot be trusted across the machines of a cluster.
        tracks_at_end=on_slurm and tracking.enabled and Store.of(tracking).file is not None,
    )
    SweepRecord(
        format_version=1,
        id=sweep.id,
        command=arguments.command,
        overrides=arguments.overrides,
        config_dir=arguments.config_dir and str(arguments.config_dir),
        config_name=arguments.config_name,
    ).write(folder)
    _share_cores(config.hydra.launcher, sweep.size)

    say(f"Sweep {sweep.id}, in {folder}")
    crash = None
    with sweep.stopping_on_interrupt():
        try:
            task = partial(run_job, arguments.command, sweep)
            app.multirun(name, task, [*overrides, f"hydra.sweep.dir={literal(str(sweep.folder))}"])
        except KeyboardInterrupt:
            sweep.stop_file.touch()
        except Exception as error:
            # Before the first job this is a mistake in the overrides. After it, a worker has died.
            if not any(find_runs([folder])) or isinstance(error, HydraException | InputError):
                raise
            crash = explain(error)
    return _close(sweep, folder, arguments.command, tracking, crash)


def _axes(app: Hydra, config: DictConfig, overrides: list[str]) -> dict[str, int]:
    """How many values each swept key takes: 0 for an interval, which only an optimizing sweeper can take."""
    preset = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    parsed = OverridesParser.create(app.config_loader).parse_overrides(preset + overrides)
    return {
        key: len(list(override.sweep_string_iterator())) if override.is_discrete_sweep() else 0
        for key, override in {override.key_or_group: override for override in parsed}.items()
        if override.is_sweep_override()
    }


def _share_cores(launcher: DictConfig, size: int | None) -> None:
    """Give each of the jobs that run at once its share of the cores. The workers inherit the environment."""
    cores = thread_count()
    if launcher._target_.endswith("JoblibLauncher"):
        workers = launcher.n_jobs if launcher.n_jobs > 0 else cores + 1 + launcher.n_jobs
        threads = cores // max(1, min(workers, size or workers))
    elif "submitit" in launcher._target_:
        threads = OmegaConf.select(launcher, "cpus_per_task") or 1
    else:
        return
    os.environ["SV_MODELS_THREADS"] = os.environ.get("SV_MODELS_THREADS") or str(max(1, threads))


def _close(sweep: Sweep, folder: Path, command: str, tracking: Tracking, crash: str | None) -> int:
    """Print the sweep's table and what to do next."""
    from sv_models.experiments.reports.leaderboard import format_runs, load_entries, summarised

    entries = [entry for entry in load_entries([folder]) if sweep.includes(entry.folder, entry.record)]
    folders = {entry.folder for entry in entries}
    jobs = [entry for entry in entries if folders.isdisjoint(entry.folder.parents)]
    say(f"\n{format_runs(summarised(entries))}\n")
    if sweep.tracks_at_end:
        for entry in summarised(entries):
            if entry.record.status != "running":
                track(entry.folder, tracking)
    if crash:
        complain(f"Error: the launcher lost a job, as when one is killed for its memory or time. {crash}")

    finished, expected = sum(job.record.status == "finished" for job in jobs), max(sweep.size or 0, len(jobs))
    quoted = shlex.quote(str(folder))
    if finished and command == "calibrate":
        say(f"For a report with plots: sv-models compare {quoted}")
    if finished < expected:
        complain(f"{finished} of {expected} runs finished. To run the rest: sv-models {command} --resume {quoted}")
    if sweep.stop_file.exists():
        raise KeyboardInterrupt
    return int(finished < expected or crash is not None)
