"""The calibration entry point."""

from collections.abc import Callable, Iterable

from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.objective import Objective
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.parameter_fit import run_calibration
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
) -> Fit:
    """Fit the model to the chain's quotes, and check the fit's numerical accuracy.

    The model's values are the first start, but vol levels and jumps left at their defaults are read off the quotes. A
    model with several optima tries a few more. Parameters named in `fixed` keep their values, and `bounds` maps others
    to (low, high). `observer` sees every accepted step. Ctrl-C returns the best fit so far.
    """
    run: Callable[..., Fit] = run_calibration
    if isinstance(model, Leveraged):
        from sv_models.engines.calibration.leverage_fit import fit_leverage as run  # few fits need its kernels
    fit = run(model, chain, engine, accuracy, optimizer, objective, fixed, bounds, observer)
    announce(fit.warnings)
    return fit
