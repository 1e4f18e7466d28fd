"""Checking a sweep's arguments before it writes anything, by running jobs up to the point where they would begin."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import env_override, setup_globals
from omegaconf import DictConfig, open_dict

from sv_models.errors import InputError
from sv_models.experiments.config.overrides import key_of
from sv_models.experiments.console import FolderError, explain
from sv_models.experiments.jobs.job import try_out
from sv_models.experiments.jobs.patching import replaced
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.experiments.runs.run import holds_results


class Trial(NamedTuple):
    """A job to rehearse."""

    number: int
    overrides: list[str]
    folder: Path


class Objection(NamedTuple):
    """Why a job would fail."""

    reason: str
    is_refusal: bool
    """Whether the fault is in the arguments or the data, and not in some code."""


def check(
    sweep: Sweep,
    trials: Sequence[Trial],
    rehearse_all: Callable[[Sequence[Trial]], Iterable[Objection | None]],
    width: int,
) -> None:
    """Refuse a sweep of which no job can run, or in which one that cannot run has the folder of earlier results.

    Any other job that is refused is a failed run, since a grid may well hold some combinations that make no sense.
    `width` jobs can be rehearsed at once.
    """
    if at_stake := [trial for trial in trials if holds_results(trial.folder)]:
        for start in range(0, len(at_stake), width):
            for trial, objection in zip(some := at_stake[start : start + width], rehearse_all(some), strict=True):
                if objection:
                    raise InputError(f"{objection.reason}\n  That is run {trial.number + 1}. Nothing has been changed.")
        return
    refusals = []
    for start in range(0, len(trials), width):
        for objection in list(rehearse_all(trials[start : start + width])):
            if not (objection and objection.is_refusal):
                return
            refusals.append(objection)
    is_misspelt = any(repr(key.rpartition(".")[2]) in refusals[0].reason for key in sweep.keys)
    if sweep.first + len(trials) != sweep.size and not is_misspelt:
        # The jobs to come will have other values, so the fault must be one that does not depend on them.
        unswept = [word for word in trials[0].overrides if key_of(word) not in sweep.keys]
        if list(rehearse_all([trials[0]._replace(overrides=unswept)])) != refusals[:1]:
            return
    raise InputError(refusals[0].reason)


def rehearse(trial: Trial, sweep: Sweep, loader: Any, master: DictConfig, singletons: Any = None) -> Objection | None:
    """Rehearse one job. Another process than the sweep's needs Hydra's `singletons`."""
    if singletons:
        setup_globals()
        Singleton.set_state(singletons)
    config = loader.load_sweep_config(master, trial.overrides)
    with open_dict(config):
        config.hydra.job.id = config.hydra.job.num = trial.number
        config.hydra.runtime.output_dir = str(trial.folder)
    with replaced(HydraConfig.instance(), "cfg", config), env_override(config.hydra.job.env_set):
        try:
            try_out(sweep, config)
        except (Exception, SystemExit) as error:
            return Objection(explain(error), isinstance(error, InputError | FolderError))
    return None
