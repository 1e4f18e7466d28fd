"""Every model, and the combinations worth trying, on one chain."""

import time
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from sv_models.errors import InputError, unknown
from sv_models.experiments.config.objects import DEFAULT_MODEL, build_model, is_set
from sv_models.experiments.config.plugins import TARGET, validated
from sv_models.experiments.config.schema import WRAPPERS, FitConfig, Names, Node
from sv_models.experiments.console import complain
from sv_models.experiments.jobs.fitting import Fitter, chain_to_fit
from sv_models.experiments.jobs.outputs import record_fit
from sv_models.experiments.reports.entries import load_entries
from sv_models.experiments.reports.leaderboard import format_runs
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.run import Run
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.model import SVModel
from sv_models.settings import Settings

_GROUPS = ("model", *WRAPPERS)


def _as_node(value: object) -> object:
    return {TARGET: value} if isinstance(value, str) else value


class Options(Settings):
    """The `study` node."""

    entries: dict[str, dict[str, Annotated[Node, BeforeValidator(_as_node)]]] = Field(min_length=1)
    """By name, the class or the node of each group that makes the model."""
    only: Names = ()
    skip: Names = ()


def rank_models(run: Run, config: FitConfig, **fields: Any) -> None:
    """Fit each entry as a run of its own, and print the leaderboard. One that the chain cannot support is left out."""
    models, fitter = _models(config, fields), Fitter(run, config)
    chain = chain_to_fit(config)
    run.introduce("zoo", chain)
    folders, refused, cpu, wall = [], [], cpu_time(), time.perf_counter()
    try:
        for count, (name, model) in enumerate(models.items(), 1):
            try:
                fit = fitter(model, chain)
            except InputError as error:
                refused.append(f"Warning: left out {name}: {error}")
                if not run.is_rehearsal:
                    complain(refused[-1])
                continue
            folders.append(run.folder / name)
            record_fit(run, name, f"{name} on {chain.name}", fit, chain)
            run.say(f"[{count}/{len(models)}] {name}: RMSE_IV {fit.rmse_iv:.4%} in {fit.wall_time_s:.1f} s")
    finally:
        if folders and run.has_begun:
            board = format_runs(load_entries(folder for folder in folders if folder.exists()))
            write_text(run.path("report.txt"), "\n".join([board, *refused]) + "\n")
            run.say(f"\n{board}")
    if not folders:
        raise InputError(f"no model could be fitted to {chain.name}")
    run.record.metrics |= {"cpu_time_s": cpu_time() - cpu, "wall_time_s": time.perf_counter() - wall}


def _models(config: FitConfig, fields: dict[str, Any]) -> dict[str, SVModel]:
    """All are built before any is fitted, so that a mistake in the last does not wait for the others."""
    for key in (*_GROUPS, "fixed", "bounds"):
        if (value := getattr(config, key)) and is_set(value) and (key, value) != ("model", DEFAULT_MODEL):
            raise InputError(f"{key} would be ignored, because the zoo chooses its own models; see study.only")
    options = validated(Options, "study", fields)
    for name in (name for name in (*options.only, *options.skip) if name not in options.entries):
        raise unknown("entry of the zoo", name, options.entries)
    models = {}
    for name in (name for name in options.only or options.entries if name not in options.skip):
        if not name.isidentifier():
            raise InputError(f"the entry {name!r} names a folder, so it may have only letters, digits and _")
        for group in options.entries[name].keys() - _GROUPS:
            raise unknown(f"group in study.entries.{name}", group, _GROUPS)
        models[name] = build_model(config.model_copy(update=options.entries[name]))
    return models
