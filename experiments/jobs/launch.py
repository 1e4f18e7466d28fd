"""Running the commands that are Hydra applications: one job, or a sweep of them."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from sv_models.errors import InputError
from sv_models.experiments.config import credentials
from sv_models.experiments.config.composing import compose, hydra_app
from sv_models.experiments.config.loader import postpone_files
from sv_models.experiments.config.overrides import escaped, key_of, prepare, values_of
from sv_models.experiments.config.schema import SAVED_FIT_KEYS
from sv_models.experiments.console import complain, home_expanded
from sv_models.experiments.jobs.job import run_alone
from sv_models.experiments.jobs.multirun import run_sweep
from sv_models.experiments.jobs.patching import replaced
from sv_models.experiments.jobs.resuming import recall
from sv_models.experiments.runs.foreign_code import encloses_working_folder
from sv_models.experiments.runs.holding import made
from sv_models.kernels.threads import thread_count


def main(arguments: Namespace) -> int:
    """Run the command, and return its exit code."""
    thread_count()  # refuses a bad SV_MODELS_THREADS before any job starts
    with _restoring(credentials.VARIABLE, "SV_MODELS_THREADS"):
        return _launch(arguments)


def _launch(arguments: Namespace) -> int:
    earlier = recall(arguments) if arguments.resume else None
    arguments.overrides = [credentials.conceal_override(word) for word in arguments.overrides]
    name = arguments.config_name or arguments.command
    overrides = prepare(arguments.overrides, sweep=arguments.multirun)
    with hydra_app(arguments.command, arguments.config_dir, _own_configs(overrides)) as app:
        if arguments.cfg or arguments.info or arguments.resolve or arguments.package:
            return _show(app, name, overrides, arguments)
        # Composing takes a tenth of a second, so it is not done twice unless something could have set hydra.mode.
        may_sweep = arguments.config_name or any(key_of(word) in ("experiment", "hydra.mode") for word in overrides)
        if arguments.multirun or (may_sweep and _asks_to_sweep(compose(app, name, overrides))):
            return run_sweep(app, name, overrides, arguments, earlier)
        for word in overrides:
            if key_of(word).startswith(("hydra/launcher", "hydra.launcher", "hydra/sweeper", "hydra.sweep")):
                raise InputError(f"{key_of(word)} would be ignored without -m")
        return _run_one(app, name, overrides, arguments.command)


def _run_one(app: Hydra, name: str, overrides: list[str], command: str) -> int:
    config = app.compose_config(name, overrides, RunMode.RUN, with_log_configuration=True)
    postpone_files(config)
    with replaced(HydraConfig.instance(), "cfg", config):
        named = str(config.hydra.run.dir)
    if (folder := home_expanded(named)) != Path(named):
        config.hydra.run.dir = escaped(str(folder))
    with made(folder), replaced(app, "compose_config", lambda **_: config):
        return app.run(name, partial(run_alone, command), overrides).return_value


def _asks_to_sweep(config: DictConfig) -> bool:
    return getattr(config.hydra.mode, "name", None) == "MULTIRUN"


def _own_configs(overrides: list[str]) -> Path | None:
    """`./conf`, unless it came with a fit that is to be loaded: a config can name code to run."""
    folder = Path("conf")
    runs = (run for word in overrides if key_of(word) in SAVED_FIT_KEYS for run in values_of(word))
    if folder.is_dir() and encloses_working_folder(runs):
        complain("Warning: ./conf lies in the folder of the saved fit, so it is not read. If it is yours, add -cd conf")
        return None
    return folder


def _show(app: Hydra, name: str, overrides: list[str], arguments: Namespace) -> int:
    """Hydra's flags that print and run nothing."""
    if not arguments.cfg and (arguments.resolve or arguments.package):
        raise InputError("--resolve and --package go with --cfg, as in --cfg job --resolve")
    if arguments.cfg and arguments.info:
        raise InputError("give either --cfg or --info, not both")
    if arguments.cfg:
        app.show_cfg(name, overrides, arguments.cfg, arguments.package, arguments.resolve)
    else:
        app.show_info(arguments.info, name, overrides, RunMode.MULTIRUN if arguments.multirun else RunMode.RUN)
    return 0


@contextlib.contextmanager
def _restoring(*names: str) -> Iterator[None]:
    """These variables are set for the workers, and must not reach the next command of a program that runs several."""
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)
