"""Richardson extrapolation in time on the fitted parameters (Papadopoulos & Lewis 2018, §4.3)."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sv_models.engines.calibration.calibrate import calibrate
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.space import Space
from sv_models.engines.doubts import announce
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.pricing import price
from sv_models.errors import InputError, ResultWarning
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        fit = coarse = calibrate(model, chain, engine=engine.model_copy(update={"nt": coarse_nt}), **options)
        if coarse.converged:
            fit = calibrate(coarse.model, chain, engine=engine, **options | {"optimizer": "least_squares"})
        if fit.converged:
            gain = 1 / ((engine.nt / coarse_nt) ** engine.scheme.order - 1)
            params = {name: value + gain * (value - coarse.params[name]) for name, value in fit.params.items()}
            space = Space(fit.model, fit.fixed, options.get("bounds"))
            best = space.model_at(space.locate(params))
            priced = price(best, chain, accuracy=options.get("accuracy", "default"), greeks=False)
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
