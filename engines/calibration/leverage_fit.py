"""Calibrating a leveraged model: first its base, then the leverage function."""

import time
from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.arguments import Options, bounds_by_name
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.fit_doubts import is_about_vols
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import doubts
from sv_models.engines.engine import Engine, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.leverage.bands import Bands, bands_of, unreachable
from sv_models.engines.leverage.finding import Found, find_leverage
from sv_models.engines.leverage.pricer import ForwardPricer
from sv_models.engines.pricing import value
from sv_models.engines.vols import model_vols, rmse
from sv_models.errors import InputError
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.kernels.threads import serial_blas
from sv_models.market.chain import Chain
from sv_models.market.reading import listing
from sv_models.model import SVModel
from sv_models.wrappers.leveraged import Leveraged


@serial_blas()
def fit_leverage(model: Leveraged, chain: Chain, options: Options) -> Fit:
    """The options are those of the base's fit, which is skipped if all its parameters are fixed."""
    held = [name for name in options.fixed if name != "mixing"]
    if "mixing" in bounds_by_name(options.bounds):
        raise InputError("mixing takes no bounds: the quotes cannot determine it, so it is never fitted")
    if set(held) != set(model.base.params):
        base = run_calibration(model.base, chain, replace(options, fixed=held))
    elif options.prior or options.feller:
        raise InputError("prior and feller would be ignored, because every parameter of the base is fixed")
    else:
        base = _as_it_is(model.base, chain, options.engine, options.accuracy)
    if base.stop_reason.startswith("interrupted"):
        return _without_leverage(base)

    cpu, wall, level = cpu_time(), time.perf_counter(), level_of(options.accuracy)
    model, european = model.model_copy(update={"base": base.model, "surface": None}), as_european(base.chain)
    bands = bands_of(european, base.premium, model.tolerance)
    out = unreachable(european, bands)
    try:
        found = find_leverage(model, european, bands, ~out, base.model_iv, max(level, 1))
        warnings = _doubts(model, found, base, bands, out, vol_tolerance(level))
    except KeyboardInterrupt:
        return _without_leverage(base)
    step = Iteration("leverage", found.model.params, rmse(found.vols.vol, european.implied_vol))
    if options.observer:
        options.observer(step)
    return replace(
        base,
        model=found.model,
        model_iv=found.vols.vol,
        model_price=np.maximum(found.prices, european.intrinsic) + base.premium,
        rmse_iv=step.rmse_iv,
        rmse_iv_without_prior=None,
        engine="fd",
        scheme="mcs",
        converged=base.converged and found.holds,
        stop_reason=base.stop_reason if found.holds else "the leverage function fails its check on a finer grid",
        warnings=tuple(dict.fromkeys(warnings)),
        fixed=(*base.fixed, "mixing"),
        vol_error=float(found.vol_errors.max()),
        n_unresolved=int((~found.vols.resolved).sum()),
        history=(*base.history, step),
        cpu_time_s=base.cpu_time_s + cpu_time() - cpu,
        wall_time_s=base.wall_time_s + time.perf_counter() - wall,
        unreachable=tuple(np.flatnonzero(out).tolist()),
    )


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


def _doubts(asked: Leveraged, found: Found, base: Fit, bands: Bands, out: Bools, tolerance: float) -> list[str]:
    chain, half, unquoted = base.chain, (bands.high - bands.low) / 2, np.isnan(base.chain.bid + base.chain.ask)
    # The base's vols and their errors are no longer the result's.
    warnings = [text for text in base.warnings if not (is_about_vols(text) or text.startswith("the numerical error"))]
    warnings += doubts(found.model, chain, 0.0, tolerance, int((~found.vols.resolved).sum()), ForwardPricer.floor)
    if found.model.mixing != asked.mixing:
        warnings.append(
            f"no leverage function was found at mixing={asked.mixing:g}, where the vol of vol is too large for these "
            f"quotes; this fit has mixing={found.model.mixing:g}, the highest that works"
        )
    if not found.holds:
        warnings.append("the leverage function fails its check on a finer grid; try less mixing or accuracy=reference")
    if out.any():
        warnings.append(
            f"no arbitrage-free surface meets {out.sum()} quote(s) together with the others, so they were left out: "
            f"{_named(chain, out)}"
            + ("; if the vols are noisy, raise leverage.tolerance" if unquoted[out].any() else "")
        )
    if (missed := ~out & ~bands.hold(found.vols.vol)).sum() > 0.01 * len(chain):
        warnings.append(f"{missed.sum()} model vols are outside their spread or tolerance: {_named(chain, missed)}")
    if (rough := found.vol_errors > np.maximum(tolerance, half / 2)).any():
        warnings.append(
            f"the numerical error is over a quarter of the spread, and up to {found.vol_errors[rough].max():.1e} in "
            f"vol, for {rough.sum()} quote(s): {_named(chain, rough)}"
        )
    return warnings + _about_premiums(found, base, half)


def _about_premiums(found: Found, base: Fit, half: Floats) -> list[str]:
    """The premiums are the base's. Those under leverage take a solve each, so only the weightiest are compared."""
    if not base.premium.any():
        return []
    weight = np.abs(base.premium) * found.vols.per_price / half
    rows = np.argsort(-weight)[:: max(len(base.chain) // 100, 1)][:3]
    contracts = base.chain.select(rows)
    premiums = choose_engine("fd", found.model, contracts).premiums(found.model, contracts, 0).prices(found.model)
    gaps = np.abs(premiums - base.premium[rows]) * found.vols.per_price[rows]
    if (gaps < half[rows] / 2).all():
        return []
    return [
        "the quotes were fitted through their European equivalents, with the base's early-exercise premiums. Under the "
        f"leverage, those of {_named(contracts, gaps >= 0)} differ by up to {gaps.max():.1e} in vol, so that `price` "
        "can put such Americans outside their spreads"
    ]


def _named(chain: Chain, rows: Bools) -> str:
    def name(row: int) -> str:
        when = f"{chain.time_to_expiry[row]:.3g}y" if np.isnat(chain.expiry[row]) else chain.expiry[row]
        return f"{when} {chain.strike[row]:g} {'call' if chain.is_call[row] else 'put'}"

    return listing(map(name, np.flatnonzero(rows).tolist()))
