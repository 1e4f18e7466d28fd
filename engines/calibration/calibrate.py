"""The calibration entry point."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Any

from sv_models.engines.calibration.arguments import Options, check_model, fixed_names
from sv_models.engines.calibration.contradictions import with_contradictions
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.holdout import splits, with_holdout
from sv_models.engines.calibration.objective import Objective
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.engines.calibration.progress import is_watched, progress_bar
from sv_models.engines.calibration.space import Bounds
from sv_models.engines.doubts import announce
from sv_models.engines.engine import Engine
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.wrappers.leveraged import Leveraged


def calibrate(
    model: SVModel,
    chain: Chain,
    *,
    engine: Engine | str = "auto",
    accuracy: str = "default",
    optimizer: LeastSquares | str = "least_squares",
    objective: Objective | None = None,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    observer: Callable[[Iteration], None] | None = None,
    prior: Any = None,
    prior_strength: float | None = None,
    feller: bool = False,
    holdout: str | None = None,
) -> Fit:
    """Fit the model to the chain's quotes, and check the fit's numerical accuracy.

    The model's values are the first start, but vol levels and jumps left at their defaults are read off the quotes. A
    model with several optima tries a few more. Parameters named in `fixed` keep their values, and `bounds` maps others
    to (low, high). `observer` sees every accepted step, in place of a progress bar. Ctrl-C returns the best fit so far.

    The fit stays near a `prior`, a model or a fit, for at most `prior_strength` (5%) more error. `feller` keeps a
    square-root variance from reaching zero. `holdout`, "strikes" or "expiries", also refits without some of those,
    and moves to a better optimum if a refit finds one.
    """
    check_model(model)
    if holdout is not None and isinstance(chain, Chain):
        splits(chain, holdout)  # refuses before the fit what it would refuse after
    run: Callable[[Any, Chain, Options], Fit] = run_calibration
    if isinstance(model, Leveraged):
        from sv_models.engines.calibration.leverage_fit import fit_leverage as run  # few fits need its kernels
    with progress_bar() if observer is None and is_watched() else nullcontext(observer) as watcher:
        options = Options(
            engine=engine,
            accuracy=accuracy,
            optimizer=optimizer,
            objective=objective,
            fixed=fixed_names(fixed, model),
            bounds=bounds,
            observer=watcher,
            prior=getattr(prior, "model", prior),
            prior_strength=prior_strength,
            feller=feller,
        )
        fit = run(model, chain, options)
        if holdout is not None:
            fit = with_holdout(fit, chain, holdout, options, partial(run, model))
    fit = with_contradictions(fit, chain)
    announce(fit.warnings)
    return fit
