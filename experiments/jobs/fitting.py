"""Fitting as a configuration says, with a progress display."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sv_models
from sv_models.engines import calibration
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.errors import InputError, ResultWarning
from sv_models.experiments.config.objects import build_engine, fit_options
from sv_models.experiments.config.schema import FitConfig
from sv_models.experiments.console import complain
from sv_models.experiments.runs.run import Run
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_SECONDS_BETWEEN_LINES = 5.0


class Fitter:
    """Calibrates with a run's engine and options. They are all checked here, before any file is read."""

    def __init__(self, run: Run, config: FitConfig) -> None:
        self._run, self._coarse_nt = run, config.extrapolate_from_nt
        self._engine, self._options = build_engine(config), fit_options(config)
        if self._coarse_nt and not getattr(self._engine, "nt", None):
            raise InputError("extrapolate_from_nt needs engine.nt, the finer number of time steps of engine=fd")
        run.note_seed(self._options.get("optimizer"), self._engine)

    def __call__(self, model: SVModel, chain: Chain) -> Fit:
        """Fit. The warnings are in the result, so they are not issued as well."""
        with warnings.catch_warnings(), _progress(self._run) as observer:
            warnings.simplefilter("ignore", ResultWarning)
            if not self._coarse_nt:
                return sv_models.calibrate(model, chain, engine=self._engine, observer=observer, **self._options)
            return calibration.extrapolate_in_time(
                model, chain, self._engine, self._coarse_nt, observer=observer, **self._options
            )


@contextmanager
def _progress(run: Run) -> Iterator[Callable[[Iteration], None]]:
    """A live line on a terminal, or a line now and then in a log. A quick fit shows neither."""
    from tqdm import tqdm

    live = run.stop_file is None and sys.stderr.isatty()
    last_line: float | None = None
    with tqdm(disable=not live, leave=False, delay=0.3, bar_format="{elapsed}  iteration {n}  {desc}") as bar:

        def observe(step: Iteration) -> None:
            nonlocal last_line
            run.check_stop()
            state = f"RMSE_IV {step.rmse_iv:.4%}  ({step.stage})"
            bar.set_description_str(state, refresh=False)
            bar.update()
            last_line = last_line or time.monotonic()
            if not live and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                complain(f"  fitting {run.record.name}: {state}")

        yield observe
