"""Calibrating a leveraged model: first its base, then the leverage function."""

import time
from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.arguments import Options, bounds_by_name
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.leverage_warnings import about_base, about_leverage, about_noise, about_quotes
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.engines.calibration.starts import sketch
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.engine import Engine, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.leverage.bands import bands_of
from sv_models.engines.leverage.finding import find_leverage
from sv_models.engines.leverage.pricer import ForwardPricer
from sv_models.engines.leverage.static_arbitrage import in_arbitrage
from sv_models.engines.pricing import value
from sv_models.engines.vols import model_vols, rmse
from sv_models.errors import InputError
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.kernels.threads import serial_blas
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.wrappers.leveraged import Leveraged

_MUCH_SAY = 0.2
"""The base is fitted again without the quotes in arbitrage, if they are this share of the quotes or of its error."""


@serial_blas()
def fit_leverage(model: Leveraged, chain: Chain, options: Options) -> Fit:
    """The options are those of the base's fit, which is skipped if all its parameters are fixed."""
    if "mixing" in bounds_by_name(options.bounds):
        raise InputError("mixing takes no bounds: the quotes cannot determine it, so it is never fitted")
    options = replace(options, fixed=[name for name in options.fixed if name != "mixing"])
    if is_fitted := set(options.fixed) != set(model.base.params):
        plain = run_calibration(model.base, chain, options)
    elif options.prior or options.feller:
        raise InputError("prior and feller would be ignored, because every parameter of the base is fixed")
    else:
        plain = _as_it_is(model.base, chain, options.engine, options.accuracy)
    if plain.stop_reason.startswith("interrupted"):
        return _without_leverage(plain)

    cpu, wall, level = cpu_time(), time.perf_counter(), level_of(options.accuracy)
    european, base, base_vols = as_european(plain.chain), plain, plain.model_iv
    follows_noise = model.follows_noise or "tolerance" not in model.model_fields_set
    try:
        bands = bands_of(european, plain.premium, model.tolerance, widen=follows_noise)
        out = in_arbitrage(european, bands)
        if is_fitted and _had_much_say(out, plain.model_iv - european.implied_vol):
            base, base_vols = _fit_to_the_rest(model.base, european.select(~out), options), plain.model_iv.copy()
            if base.stop_reason.startswith("interrupted"):
                raise KeyboardInterrupt
            base_vols[~out] = base.model_iv
        model = model.model_copy(update={"base": base.model, "surface": None, "follows_noise": follows_noise})
        found = find_leverage(model, european, bands, ~out, base_vols, max(level, 1))
        is_outside = ~bands.hold(found.vols.vol)
        out, given_up = out & is_outside, found.given_up & is_outside
        step = Iteration("leverage", found.model.params, rmse(found.vols.vol, european.implied_vol))
        fit = replace(
            base,
            model=found.model,
            chain=plain.chain,
            premium=plain.premium,
            model_iv=found.vols.vol,
            model_price=np.maximum(found.prices, european.intrinsic) + plain.premium,
            rmse_iv=step.rmse_iv,
            rmse_iv_without_prior=None,
            engine="fd",
            scheme="mcs",
            converged=base.converged and found.holds,
            stop_reason=base.stop_reason if found.holds else "the leverage function fails its check on a finer grid",
            fixed=(*base.fixed, "mixing"),
            vol_error=float(found.vol_errors.max()),
            n_unresolved=int((~found.vols.resolved).sum()),
            history=(*plain.history, *(() if base is plain else base.history), step),
            unreachable=tuple(np.flatnonzero(out | given_up).tolist()),
        )
        tolerance = vol_tolerance(level)
        warnings = about_base(base, plain, fit, tolerance) + about_quotes(fit, bands, out, given_up)
        warnings += about_noise(fit, bands, model.tolerance) + about_leverage(model, fit, found, bands, tolerance)
    except KeyboardInterrupt:
        return _without_leverage(plain)
    if options.observer:
        options.observer(step)
    return replace(
        fit,
        warnings=tuple(dict.fromkeys(warnings)),
        cpu_time_s=plain.cpu_time_s + cpu_time() - cpu,
        wall_time_s=plain.wall_time_s + time.perf_counter() - wall,
    )


def _had_much_say(out: Bools, errors: Floats) -> bool:
    return bool(out.mean() > _MUCH_SAY or errors[out] @ errors[out] > _MUCH_SAY * errors @ errors)


def _fit_to_the_rest(model: SVModel, quotes: Chain, options: Options) -> Fit:
    """Where too few quotes are left to fit it, the base keeps its start, with the level of the vol read off them."""
    try:
        return run_calibration(model, quotes, options)
    except InputError as refusal:
        smile, held = sketch(quotes), {*options.fixed, *model.given()}
        levels = {name: v for name, v in model.guess(smile.short_vol, smile.long_vol).items() if name not in held}
        reason = "the base keeps its starting values"
        warning = f"{reason}, since without the quotes left out it cannot be fitted: {refusal}"
        start = _as_it_is(model.replace(**levels), quotes, options.engine, options.accuracy)
        return replace(start, stop_reason=reason, warnings=(warning,))


def _without_leverage(base: Fit) -> Fit:
    reason = "interrupted before a leverage function was found; this is the base's fit"
    return replace(base, converged=False, stop_reason=reason, warnings=(*base.warnings, reason))


def _as_it_is(model: SVModel, chain: Chain, engine: Engine | str, accuracy: str) -> Fit:
    """The fit of a base that has nothing to fit."""
    priced = value(model, chain, choose_engine(engine, model, chain), level_of(accuracy), greeks=False)
    for row in np.flatnonzero(~(chain.implied_vol > 0) | [not terms.has_vol for terms in chain.terms]):
        raise InputError(f"contract {row + 1} is not a call or put with a market vol to calibrate to")
    vols, premium = priced.implied_vol, np.zeros(len(chain))
    if not chain.is_plain.all():
        twins = as_european(chain)
        twin = value(model, twins, choose_engine("auto", model, twins), level_of(accuracy), greeks=False)
        vols, premium = twin.implied_vol, (priced.price - twin.price) * ~chain.is_plain
        stripped = model_vols(chain, np.nan_to_num(chain.price - premium), ForwardPricer.floor).vol
        chain = replace(
            chain, implied_vol=np.where(np.isnan(chain.price) | chain.is_plain, chain.implied_vol, stripped)
        )
    return Fit(
        model=model,
        chain=chain,
        premium=premium,
        model_iv=vols,
        model_price=priced.price,
        rmse_iv=(error := rmse(vols, chain.implied_vol)),
        converged=True,
        stop_reason="every parameter of the base is fixed",
        warnings=(),
        std_errors={},
        correlations=np.empty((0, 0)),
        fixed=tuple(model.params),
        at_bound=(),
        unidentified=(),
        param_errors={},
        n_unresolved=0,
        history=(Iteration("base", model.params, error),),
        **{name: getattr(priced, name) for name in ("engine", "scheme", "vol_error", "repricings")},
        cpu_time_s=priced.cpu_time_s,
        wall_time_s=priced.wall_time_s,
    )
