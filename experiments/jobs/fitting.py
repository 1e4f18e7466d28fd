"""Fitting as a configuration says, with a progress display."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import sv_models
from sv_models.engines import calibration
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.progress import describe, progress_bar
from sv_models.errors import InputError, ResultWarning
from sv_models.experiments.config.objects import build_engine, fit_options, read_options
from sv_models.experiments.config.schema import FitConfig
from sv_models.experiments.console import complain
from sv_models.experiments.runs.run import Run
from sv_models.experiments.runs.saved_fit import read_fit
from sv_models.market.chain import Chain
from sv_models.market.read import read_chain
from sv_models.model import SVModel

_SECONDS_BETWEEN_LINES = 5.0


def chain_to_fit(config: FitConfig) -> Chain:
    """Read and filter it. The reader's warnings reach each fit's result, so they are not issued as well."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return read_chain(config.chain, **read_options(config.read, config.filter))


class Fitter:
    """Calibrates with a run's engine and options. They are all checked here, before any chain is read."""

    def __init__(self, run: Run, config: FitConfig) -> None:
        self._run, self._coarse_nt = run, config.extrapolate_from_nt
        self._engine, self._options = build_engine(config), fit_options(config)
        if self._coarse_nt and not getattr(self._engine, "nt", None):
            raise InputError("extrapolate_from_nt needs engine.nt, the finer number of time steps of engine=fd")
        if self._coarse_nt and (config.prior or self._options.keys() & {"feller", "holdout"}):
            raise InputError("extrapolate_from_nt takes no prior, feller or holdout, since it moves the optimum")
        if config.prior_strength is not None and config.prior is None:
            raise InputError("prior_strength would be ignored, because no prior= is given")
        self._chained, self._strength = config.prior == "previous", config.prior_strength
        if self._chained and run.record.command != "history":
            raise InputError("prior=previous is for history; for a folder of that name, write prior=./previous")
        self._prior: SVModel | None = None
        self._doubts: list[str] = []
        if config.prior and not self._chained:
            saved, doubts = read_fit(config.prior)
            self._prior, self._doubts = saved.model, [f"about the prior: {doubt}" for doubt in doubts]
        run.note_seed(self._options.get("optimizer"), self._engine)

    def __call__(self, model: SVModel, chain: Chain) -> Fit:
        """Fit. The warnings are in the result, so they are not issued as well."""
        options = self._options | ({"prior": self._prior, "prior_strength": self._strength} if self._prior else {})
        with warnings.catch_warnings(action="ignore", category=ResultWarning), _progress(self._run) as observer:
            if self._coarse_nt:
                return calibration.extrapolate_in_time(
                    model, chain, self._engine, self._coarse_nt, observer=observer, **options
                )
            fit = sv_models.calibrate(model, chain, engine=self._engine, observer=observer, **options)
        if self._chained:
            self._prior = fit.model
        return replace(fit, warnings=(*self._doubts, *fit.warnings))


@contextmanager
def _progress(run: Run) -> Iterator[Callable[[Iteration], None]]:
    """A live line on a terminal, or a line now and then in a log. A quick fit shows neither."""
    last_line = time.monotonic()

    def log(step: Iteration) -> None:
        nonlocal last_line
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            complain(f"  fitting {run.record.name}: {describe(step)}")

    is_live = run.stop_file is None and sys.stderr is not None and sys.stderr.isatty()
    with progress_bar() if is_live else nullcontext(log) as show:

        def observe(step: Iteration) -> None:
            run.check_stop()
            run.accept()
            show(step)

        yield observe
