"""Richardson extrapolation in time on the fitted parameters (Papadopoulos & Lewis 2018, §4.3)."""

from dataclasses import replace
from numbers import Real
from typing import Any

from sv_models.engines.calibration.arguments import Options, check_model, fixed_names, optimizer_of
from sv_models.engines.calibration.contradictions import with_contradictions
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.fit_doubts import about_vols, is_about_optima, is_about_vols
from sv_models.engines.calibration.misfit import EXPIRY, WINGS
from sv_models.engines.calibration.optimizers import LeastSquares
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.engines.calibration.space import Bounds, Space
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import announce
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.pricing import value
from sv_models.engines.vols import rmse
from sv_models.errors import InputError, unknown
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_OPTIONS = ("accuracy", "optimizer", "objective", "fixed", "bounds", "observer")


def extrapolate_in_time(model: SVModel, chain: Chain, engine: FiniteDifference, coarse_nt: int, **options: Any) -> Fit:
    """Fit with `coarse_nt` steps a year, then from there with `engine.nt`, and cancel the leading error in time.

    `options` are those of `calibrate`. The vols and RMSE_IV are the extrapolated model's, priced to the accuracy asked
    for. The error estimates remain those of the finer fit, so they overstate. The paper advises `coarse_nt` ≥ 30 and a
    ratio of at least 1.2.
    """
    for name in options.keys() - _OPTIONS:
        raise unknown("option", name, _OPTIONS)
    if not isinstance(coarse_nt, Real):
        raise InputError(f"coarse_nt must be a number of time steps a year, not {coarse_nt!r}")
    if not isinstance(engine, FiniteDifference) or engine.nt is None or not 1 <= coarse_nt < engine.nt:
        raise InputError(f"extrapolating in time needs engine=fd with engine.nt above the coarse {coarse_nt}")
    check_model(model)
    fine = Options(engine=engine, **options)
    choose_engine(engine, model, chain)
    fine = replace(fine, fixed=fixed_names(fine.fixed, model))  # an iterator would serve only the first fit
    if not chain.is_plain.all():
        raise InputError("extrapolating in time needs European quotes: early exercise changes the order in time")
    fit = coarse = run_calibration(
        model, chain, replace(fine, engine=engine.model_copy(update={"nt": coarse_nt})), False
    )
    if coarse.converged:
        # Both fits must be of one optimum, so the second looks for no other.
        limit = optimizer_of(fine.optimizer).max_evaluations
        local = LeastSquares(max_evaluations=limit, further_starts=False)
        fit = run_calibration(coarse.model, chain, replace(fine, optimizer=local))
        fit = replace(fit, warnings=fit.warnings + tuple(filter(is_about_optima, coarse.warnings)))
    if fit.converged:
        best = extrapolated(coarse, fit, (engine.nt / coarse_nt) ** engine.scheme.order, fine.bounds)
        priced = value(best, chain, choose_engine("auto", best, chain), level_of(fine.accuracy), greeks=False)
        last = Iteration(f"{engine.name} extrapolated", best.params, rmse(priced.implied_vol, chain.implied_vol))
        warnings = [text for text in fit.warnings if text.startswith((WINGS, EXPIRY)) or not is_about_vols(text)]
        warnings += [*priced.warnings, *about_vols(priced.implied_vol, priced.resolved, chain.implied_vol)]
        fit = replace(
            fit,
            model=best,
            model_iv=priced.implied_vol,
            model_price=priced.price,
            rmse_iv=last.rmse_iv,
            n_unresolved=int((~priced.resolved).sum()),
            warnings=tuple(dict.fromkeys(warnings)),
            stop_reason=f"extrapolated from converged fits with nt = {coarse_nt} and {engine.nt}",
            repricings=coarse.repricings + fit.repricings,
            history=(*coarse.history, *fit.history, last),
            cpu_time_s=coarse.cpu_time_s + fit.cpu_time_s + priced.cpu_time_s,
            wall_time_s=coarse.wall_time_s + fit.wall_time_s + priced.wall_time_s,
        )
    fit = with_contradictions(fit, chain)
    announce(fit.warnings)
    return fit


def extrapolated(coarse: Fit, fine: Fit, error_ratio: float, bounds: Bounds | None = None) -> SVModel:
    """The model with no error, if the coarse fit's parameters have `error_ratio` times the fine one's."""
    params = {name: x + (x - coarse.params[name]) / (error_ratio - 1) for name, x in fine.params.items()}
    space = Space(fine.model, fine.fixed, bounds)
    return space.model_at(space.locate(params))
