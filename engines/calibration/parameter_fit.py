"""Fitting a model's parameters, and summing up the result."""

import copy
import math
import time
from dataclasses import replace

import numpy as np

from sv_models.engines.calibration.arguments import PRIOR_STRENGTH, Options, bounds_by_name, fixed_names, optimizer_of
from sv_models.engines.calibration.curve_scale import CurveScales
from sv_models.engines.calibration.early_exercise import Premiums
from sv_models.engines.calibration.feller import Feller
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.fit_doubts import about_optima, about_parameters, about_roles, about_vols
from sv_models.engines.calibration.misfit import about_expiries, about_values, about_wings
from sv_models.engines.calibration.objective import Objective, Residuals
from sv_models.engines.calibration.prior import Prior
from sv_models.engines.calibration.search import Search
from sv_models.engines.calibration.space import Space
from sv_models.engines.calibration.uncertainty import uncertainty
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import doubts
from sv_models.engines.engine import Engine
from sv_models.errors import InputError
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.kernels.threads import serial_blas
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.wrappers.wrapper import Wrapper

_DEFAULTS = Options()


@serial_blas()
def run_calibration(model: SVModel, chain: Chain, options: Options = _DEFAULTS, check: bool = True) -> Fit:
    """Fit, without issuing the warnings. Only a fit that is a step towards another may skip the `check`."""
    engine, level = choose_engine(options.engine, model, chain), level_of(options.accuracy)
    optimizer = optimizer_of(options.optimizer)
    if isinstance(model, Wrapper):
        model = model.for_expiries(chain.expiries[0].tolist())
    fixed, bounds = fixed_names(options.fixed, model), bounds_by_name(options.bounds)
    scales = CurveScales(float(chain.expiries[0][-1]), fixed, tuple(bounds))
    space = Space(model, scales.held(model), bounds)
    if options.feller:
        space = space.penalised(feller=Feller.on(model))
    strength = PRIOR_STRENGTH if options.prior_strength is None else options.prior_strength
    prior = Prior.within(space, options.prior, strength) if options.prior else None
    (engine.guide_engine() or engine).load_kernels(model)

    cpu, wall = cpu_time(), time.perf_counter()
    # Engines keep set-up work for as long as a chain lives; a copy lets it go when the fit ends.
    chain, objective = copy.copy(chain), options.objective or Objective()
    residuals = _residuals(objective, chain, engine, space)
    search = Search(space, optimizer, level, options.observer, prior, scales)
    premiums = None if chain.is_plain.all() else Premiums(chain, engine, objective, search)
    try:
        if premiums:
            premiums.fit()
        else:
            search.explore(residuals, engine)
            search.approach_prior(residuals, engine.guide_engine() or engine)
            search.polish(residuals, engine, before_check=check)
            if check:
                search.check()
    except KeyboardInterrupt:
        if not search.trail.history:
            raise
        search.descent.converged, search.descent.stop_reason = False, "interrupted; this is the best fit so far"
    return _summarise(model, search, engine, premiums, cpu, wall)


def _residuals(objective: Objective, chain: Chain, engine: Engine, space: Space) -> Residuals:
    """The objective on this chain, once it is known that the chain can be fitted."""
    if engine.name == "monte_carlo":
        raise InputError("engine=monte_carlo only prices, since a fit would follow its noise; use fourier or fd")
    for row in np.flatnonzero(~chain.is_plain):
        if not chain.terms[row].has_vol:
            raise InputError(f"contract {row + 1} is a barrier or a digital; only calls and puts can be calibrated to")
    for row in np.flatnonzero(~(np.isfinite(chain.implied_vol) & (chain.implied_vol > 0))):
        raise InputError(f"contract {row + 1} has no market vol to calibrate to")
    residuals = Residuals(objective, chain)
    if residuals.count < len(space.names):
        raise InputError(
            f"{residuals.count} quotes cannot determine {len(space.names)} free parameters; add quotes, or fix some"
        )
    return residuals


def _summarise(
    start: SVModel, search: Search, engine: Engine, premiums: Premiums | None, cpu: float, wall: float
) -> Fit:
    point, space, descent = search.point, search.space, search.descent
    interrupted = descent.stop_reason.startswith("interrupted")
    jacobian = np.zeros((len(point.chain), len(space.names))) if interrupted else point.jacobian[: len(point.chain)]
    errors = uncertainty(point, jacobian, search.tolerance)
    errors = replace(errors, unidentified=()) if interrupted else errors
    unresolved = int((~point.vols.resolved).sum())
    warnings = [] if descent.converged else [f"the fit did not converge: {descent.stop_reason}"]
    warnings += doubts(
        point.model, point.chain, search.vol_error, search.tolerance, unresolved, point.plan.pricer.floor
    )
    warnings += (
        engine.doubts(point.model)
        + about_roles(start)
        + about_parameters(search, errors)
        + about_optima(search, errors)
    )
    warnings += about_vols(point.vols.vol, point.vols.resolved, point.chain.implied_vol)
    if not interrupted:
        warnings += about_wings(point) + about_expiries(point.chain, point.vols.vol)
        warnings += about_values(point.model, point.chain, set(space.names) - space.bounded - set(errors.at_bound))
    premium = premiums.values if premiums else np.zeros(len(point.chain))
    return Fit(
        model=point.model,
        chain=replace(premiums.chain if premiums else point.chain, implied_vol=point.chain.implied_vol),
        premium=premium,
        model_iv=point.vols.vol,
        model_price=np.maximum(point.prices, point.chain.intrinsic) + premium,
        rmse_iv=point.rmse_iv,
        rmse_iv_without_prior=None if math.isnan(search.rmse_iv_without_prior) else search.rmse_iv_without_prior,
        engine=engine.name,
        scheme=engine.scheme_name(),
        converged=descent.converged,
        stop_reason=descent.stop_reason,
        warnings=tuple(warnings),
        std_errors=errors.std_errors,
        correlations=errors.correlations,
        fixed=space.fixed,
        at_bound=errors.at_bound,
        unidentified=errors.unidentified,
        vol_error=search.vol_error,
        param_errors=dict(zip(space.names, (search.shift * space.stretch(point.x)).tolist(), strict=True)),
        n_unresolved=unresolved,
        repricings=sum(pricer.repricings for pricer in search.trail.repricers),
        history=tuple(search.trail.history),
        cpu_time_s=cpu_time() - cpu,
        wall_time_s=time.perf_counter() - wall,
    )
