"""A sweep as its launching process sees it: setting it up for its sweeper and launcher, and closing it with a table."""

import contextlib
import math
import os
import shlex
import shutil
import zlib
from argparse import Namespace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from sv_models.errors import InputError
from sv_models.experiments.config.composing import compose
from sv_models.experiments.config.overrides import key_of, literal
from sv_models.experiments.config.plugins import validated
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import complain, explain, home_expanded, say
from sv_models.experiments.jobs import finishing
from sv_models.experiments.jobs.hydra_files import SWEEP_FILES, sweep_files_held_back
from sv_models.experiments.jobs.job import run_job
from sv_models.experiments.jobs.supervisor import Supervisor
from sv_models.experiments.jobs.sweep import Sweep, SweepRecord
from sv_models.experiments.reports.entries import load_entries, summarised
from sv_models.experiments.reports.leaderboard import format_runs
from sv_models.experiments.runs.holding import held, made
from sv_models.experiments.runs.run import new_sweep_id
from sv_models.experiments.runs.shelving import make_way, shelve
from sv_models.experiments.tracking.store import Store
from sv_models.kernels.threads import thread_count


def run_sweep(app: Hydra, name: str, overrides: list[str], arguments: Namespace, earlier: SweepRecord | None) -> int:
    """Run every job, and return the command's exit code."""
    if any(key_of(word) == "hydra.run.dir" for word in overrides):
        raise InputError("hydra.run.dir would be ignored in a sweep; use hydra.sweep.dir")
    config = compose(app, name, overrides)
    folder = home_expanded(str(config.hydra.sweep.dir))
    with made(folder), held(folder, "sweep"):
        return _run_in(folder, app, name, config, overrides, arguments, earlier)


def _run_in(
    folder: Path,
    app: Hydra,
    name: str,
    config: DictConfig,
    overrides: list[str],
    arguments: Namespace,
    earlier: SweepRecord | None,
) -> int:
    sweeper, on_slurm = config.hydra.sweeper, config.hydra.launcher._target_.endswith("SlurmLauncher")
    _check_plugins(sweeper, on_slurm)
    tracking = validated(Tracking, "tracking", config.get("tracking") or {})
    store = Store.of(tracking) if tracking.enabled else None
    sweep_id, axes = earlier.id if earlier else new_sweep_id(), _axes(app, config, overrides)
    is_grid, is_replayed = sweeper._target_.endswith("BasicSweeper"), _can_be_replayed(sweeper)
    sweep = Sweep(
        id=sweep_id,
        command=arguments.command,
        folder=folder.resolve(),
        size=(math.prod(axes.values()) if is_grid else sweeper.get("n_trials")) or None,
        keys=tuple(axes),
        # SQLite's locks cannot be trusted across the machines of a cluster.
        tracks_at_end=on_slurm and store is not None and store.file is not None,
    )
    sweep = sweep.after_earlier_jobs() if earlier and not (is_grid or is_replayed) else sweep
    overrides = [word for word in overrides if key_of(word) != "hydra.sweep.dir"]
    overrides.append(f"hydra.sweep.dir={literal(str(sweep.folder))}")
    if is_replayed and sweeper.sampler.seed is None:
        overrides.append(f"hydra.sweeper.sampler.seed={zlib.crc32(sweep_id.encode())}")

    def begin() -> None:
        if not earlier:
            _set_aside(folder)
        _record(sweep, arguments).write(folder)
        write_hydras_files()
        say(f"Sweep {sweep.id}, in {folder}")
        running.enter_context(sweep.stopping_on_interrupt(finishing.abandon))

    at_once = sweep.size if is_grid else sweeper.get("n_jobs")
    worst = -math.inf if "maximize" in str(sweeper.get("direction")) else math.inf
    supervisor = Supervisor(sweep, _share_cores(config.hydra.launcher, at_once), worst, begin)
    expected, crash = sweep.size or 0, None
    with sweep_files_held_back(sweep.folder) as write_hydras_files, contextlib.ExitStack() as running:
        try:
            with supervisor.in_charge():
                app.multirun(name, partial(run_job, sweep), overrides)
            expected = sweep.first + supervisor.launched
        except KeyboardInterrupt:
            if not supervisor.launched:
                raise
            sweep.stop_file.touch()
        except Exception as error:
            if earlier and supervisor.launched and not sweep.has_begun(sweep.first + supervisor.launched):
                earlier.write(folder)  # the launcher refused its settings, which are not to be kept
            if not supervisor.launched or isinstance(error, HydraException | InputError):
                raise
            crash = explain(error)
        finally:
            with contextlib.suppress(KeyboardInterrupt):
                finishing.catch_up()
    return _close(sweep, folder, max(expected, sweep.first + supervisor.launched), store, crash)


def _record(sweep: Sweep, arguments: Namespace) -> SweepRecord:
    return SweepRecord(
        format_version=1,
        id=sweep.id,
        command=arguments.command,
        overrides=arguments.overrides,
        config_dir=arguments.config_dir and str(arguments.config_dir),
        config_name=arguments.config_name,
    )


def _set_aside(folder: Path) -> None:
    """The files of an earlier sweep are kept as those of its runs are. If they are not ours, there is a warning."""
    files = [folder / name for name in (*SWEEP_FILES, SweepRecord.file_name)]
    try:
        SweepRecord.read(folder)
    except InputError:
        make_way(folder, files)
    else:
        shelve(folder, files)


def _check_plugins(sweeper: DictConfig, on_slurm: bool) -> None:
    if on_slurm and not shutil.which("sbatch"):
        raise InputError("this launcher needs Slurm, and sbatch is not on the PATH; try hydra/launcher=joblib")
    if sweeper._target_.endswith("OptunaSweeper") and sweeper.get("storage") and version("optuna").startswith("2."):
        raise InputError("Optuna 2 cannot use hydra.sweeper.storage with SQLAlchemy 2; --resume continues a study")


def _axes(app: Hydra, config: DictConfig, overrides: list[str]) -> dict[str, int]:
    """How many values each swept key takes: 0 for an interval, which only an optimizing sweeper can take."""
    preset = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    parsed = OverridesParser.create(app.config_loader).parse_overrides(preset + overrides)
    return {
        key: sum(1 for _ in override.sweep_string_iterator()) if override.is_discrete_sweep() else 0
        for key, override in {override.key_or_group: override for override in parsed}.items()
        if override.is_sweep_override()
    }


def _can_be_replayed(sweeper: DictConfig) -> bool:
    """Whether, given a seed, an optimizer asks for the same trials again, so that `--resume` can skip those done."""
    return "seed" in (sweeper.get("sampler") or ()) and not sweeper.get("storage")


def _share_cores(launcher: DictConfig, at_once: int | None) -> int:
    """Give each worker its share of the cores, through the environment, and return how many joblib is to have."""
    cores, workers = thread_count(), 1
    if launcher._target_.endswith("JoblibLauncher"):
        workers = launcher.n_jobs if launcher.n_jobs > 0 else cores + 1 + launcher.n_jobs
        workers = max(1, min(workers, at_once or workers))
        threads = cores // workers
    elif "submitit" in launcher._target_:
        threads = OmegaConf.select(launcher, "cpus_per_task") or 1
    else:
        return workers
    os.environ["SV_MODELS_THREADS"] = os.environ.get("SV_MODELS_THREADS") or str(max(1, threads))
    return workers


def _close(sweep: Sweep, folder: Path, expected: int, store: Store | None, crash: str | None) -> int:
    """Print the sweep's table and what to do next."""
    jobs = [folder / place for place in sweep.places(expected) if (folder / place).exists()]
    entries = summarised([entry for entry in load_entries(jobs) if entry.record.sweep == sweep.id])
    quoted = shlex.quote(str(folder))
    say(f"\n{format_runs(entries)}\n")
    if sweep.tracks_at_end and store:
        for entry in entries:
            if entry.record.status != "running":
                finishing.track(entry.folder, store, entry.folder)
    if crash:
        complain(f"Error: the sweep was cut short. {crash}")

    finished = len({entry.folder for entry in entries if entry.record.status == "finished"}.intersection(jobs))
    if finished and sweep.command == "calibrate":
        say(f"For a report with plots: sv-models compare {quoted}")
    if finished < expected:
        complain(
            f"{finished} of {expected} runs finished. To run the rest: sv-models {sweep.command} --resume {quoted}"
        )
    if sweep.stop_file.exists():
        raise KeyboardInterrupt
    return int(finished < expected or crash is not None)
