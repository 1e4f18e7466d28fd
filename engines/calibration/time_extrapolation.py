"""Richardson extrapolation in time on the fitted parameters (Papadopoulos & Lewis 2018, §4.3)."""

from dataclasses import replace
from typing import Any

import numpy as np

from sv_models.engines.calibration.calibrate import run_calibration
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.space import Bounds, Space
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import announce
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.pricing import value
from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.model import SVModel


def extrapolate_in_time(model: SVModel, chain: Chain, engine: FiniteDifference, coarse_nt: int, **options: Any) -> Fit:
    """Fit with `coarse_nt` steps a year, then from there with `engine.nt`, and cancel the leading error in time.

    `options` are those of `calibrate`. The vols and RMSE_IV are the extrapolated model's, priced to the accuracy asked
    for. The error estimates remain those of the finer fit, so they overstate. The paper advises `coarse_nt` ≥ 30 and a
    ratio of at least 1.2.
    """
    if not isinstance(engine, FiniteDifference) or engine.nt is None or not 1 <= coarse_nt < engine.nt:
        raise InputError(f"extrapolating in time needs engine=fd with engine.nt above the coarse {coarse_nt}")
    if not chain.is_plain.all():
        raise InputError("extrapolating in time needs European quotes: early exercise changes the order in time")
    fit = coarse = run_calibration(model, chain, engine.model_copy(update={"nt": coarse_nt}), check=False, **options)
    if coarse.converged:
        local = options.pop("optimizer", None)
        limit = {"max_evaluations": local.max_evaluations} if isinstance(local, LeastSquares) else {}
        fit = run_calibration(coarse.model, chain, engine, optimizer=LeastSquares(**limit), **options)
    if fit.converged:
        accuracy = options.get("accuracy", "default")
        best = extrapolated(coarse, fit, (engine.nt / coarse_nt) ** engine.scheme.order, options.get("bounds"))
        priced = value(best, chain, choose_engine("auto", best, chain), level_of(accuracy), greeks=False)
        fit = replace(
            fit,
            model=best,
            model_iv=priced.implied_vol,
            model_price=priced.price,
            rmse_iv=float(np.sqrt(np.mean((priced.implied_vol - chain.implied_vol) ** 2))),
            stop_reason=f"extrapolated from converged fits with nt = {coarse_nt} and {engine.nt}",
            repricings=coarse.repricings + fit.repricings,
            history=coarse.history + fit.history,
            cpu_time_s=coarse.cpu_time_s + fit.cpu_time_s + priced.cpu_time_s,
            wall_time_s=coarse.wall_time_s + fit.wall_time_s + priced.wall_time_s,
        )
    announce(fit.warnings)
    return fit


def extrapolated(coarse: Fit, fine: Fit, error_ratio: float, bounds: Bounds | None = None) -> SVModel:
    """The model with no error, if the coarse fit's parameters have `error_ratio` times the fine one's."""
    params = {name: x + (x - coarse.params[name]) / (error_ratio - 1) for name, x in fine.params.items()}
    space = Space(fine.model, fine.fixed, bounds)
    return space.model_at(space.locate(params))
