"""`sv-models calibrate`: one fit, or the study that takes its place."""

from sv_models.errors import InputError
from sv_models.experiments.config.objects import build_model, is_set
from sv_models.experiments.config.plugins import TARGET, given, locate
from sv_models.experiments.config.schema import FitConfig
from sv_models.experiments.jobs.fitting import Fitter, chain_to_fit
from sv_models.experiments.jobs.outputs import save_fit
from sv_models.experiments.runs.run import Run

Config = FitConfig


def work(run: Run, config: FitConfig) -> None:
    """Fit, save and show."""
    if is_set(config.study):
        if TARGET not in config.study:
            raise InputError("study.* would be ignored, because no experiment= with a study is chosen")
        study = locate(config.study[TARGET])
        if not config.study[TARGET].startswith("sv_models."):
            run.begin()  # a user's study may write anywhere at any time, so it is not rehearsed
        study(run, config, **given(config.study))
        return

    model, fitter = build_model(config), Fitter(run, config)
    chain = chain_to_fit(config)
    run.introduce(model.label, chain)
    fit = fitter(model, chain)
    save_fit(run, fit, chain)
    run.say(f"\n{fit.report()}")
