"""The warnings of a leverage fit."""

import numpy as np

from sv_models.arrays import Bools
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.fit_doubts import is_about_vols
from sv_models.engines.choice import choose_engine
from sv_models.engines.doubts import doubts
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.finding import Found
from sv_models.engines.leverage.pricer import ForwardPricer
from sv_models.engines.leverage.static_arbitrage import has_calendar_arbitrage
from sv_models.market.chain import Chain
from sv_models.market.reading import listing
from sv_models.wrappers.leveraged import Leveraged

_FEW = 0.01
"""So small a share of quotes outside their spreads is usual, and shows in `inside_spread`."""


def about_base(base: Fit, plain: Fit, fit: Fit, tolerance: float) -> list[str]:
    """The base's warnings that still hold, and whether its `plain` fit to all the quotes was the better one."""
    found = [text for text in base.warnings if not (is_about_vols(text) or text.startswith("the numerical error"))]
    gaps = []
    if fit.rmse_iv > plain.rmse_iv + tolerance:
        gaps.append(f"RMSE_IV is {fit.rmse_iv:.3%}, against {plain.rmse_iv:.3%}")
    if (inside := fit.inside_spread or 0) < (before := plain.inside_spread or 0):
        gaps.append(f"{inside:.1%} of the prices are inside the spread, against {before:.1%}")
    if gaps:
        cause = "; the quotes left out count in that" if fit.unreachable else ""
        found.append(f"the fit is worse than that of its base with no leverage: {', and '.join(gaps)}{cause}")
    return found


def about_quotes(fit: Fit, bands: Bands, in_arbitrage: Bools, given_up: Bools) -> list[str]:
    """Those that were left out or missed."""
    chain, found = fit.chain, []

    def left_out(rows: Bools) -> str:
        advice = "" if bands.is_spread[rows].all() else "; if the vols are noisy, raise leverage.tolerance"
        names = _named(chain, rows)
        return f"meets {rows.sum()} quote(s) together with the others, so they were left out: {names}{advice}"

    if in_arbitrage.any():
        found.append(f"no arbitrage-free surface {left_out(in_arbitrage)}")
        if chain.on_future.any() and has_calendar_arbitrage(chain, bands):
            found.append(
                "the variance falls from one expiry to a later one. Futures may each have their own variance, but a "
                "leverage takes them all to follow one price; if these are different futures, fit each by itself"
            )
    if given_up.any():
        found.append(f"no smooth local vol {left_out(given_up)}")
    if (missed := ~(in_arbitrage | given_up | bands.hold(fit.model_iv))).mean() > _FEW:
        found.append(f"{missed.sum()} model vols are outside their spread or tolerance: {_named(chain, missed)}")
    return found


def about_noise(fit: Fit, bands: Bands, tolerance: float) -> list[str]:
    """Whether the fit has used the room that it was given for the vols' noise."""
    errors = np.abs(fit.model_iv - bands.middle)
    if (beyond := ~bands.is_spread & bands.hold(fit.model_iv) & (errors > tolerance)).mean() <= _FEW:
        return []
    return [
        f"the vols are noisy, so the fit follows a smooth smile through them: it is over {tolerance:g} from "
        f"{beyond.sum()} of them, and up to {errors[beyond].max():.2g}. Set leverage.tolerance to hold it closer, at "
        "the cost of a rougher local vol"
    ]


def about_leverage(asked: Leveraged, fit: Fit, found: Found, bands: Bands, tolerance: float) -> list[str]:
    """How far the leverage function and the prices under it can be trusted."""
    warnings = doubts(found.model, fit.chain, 0.0, tolerance, fit.n_unresolved, ForwardPricer.floor)
    if found.model.mixing != asked.mixing and not found.holds:
        warnings.append(
            f"no leverage function passed its check at mixing={asked.mixing:g} or below; this fit has "
            f"mixing={found.model.mixing:g}, which loses the fewest quotes"
        )
    elif found.model.mixing != asked.mixing:
        warnings.append(
            f"no leverage function was found at mixing={asked.mixing:g}, where the vol of vol is too large for these "
            f"quotes; this fit has mixing={found.model.mixing:g}, the highest tried that works"
        )
    if not found.holds:
        warnings.append(
            "the leverage function fails its check on a finer grid; try accuracy=reference or a wider tolerance"
        )
    if (rough := found.vol_errors > np.maximum(tolerance, bands.half / 2)).any():
        warnings.append(
            f"the numerical error is over a quarter of the spread, and up to {found.vol_errors[rough].max():.1e} in "
            f"vol, for {rough.sum()} quote(s): {_named(fit.chain, rough)}"
        )
    return warnings + _about_premiums(fit, found, bands)


def _about_premiums(fit: Fit, found: Found, bands: Bands) -> list[str]:
    """The premiums are the base's. Those under leverage take a solve each, so only the weightiest are compared."""
    if not fit.premium.any():
        return []
    weight = np.abs(fit.premium) * found.vols.per_price / bands.half
    rows = np.argsort(-weight)[:: max(len(fit.chain) // 100, 1)][:3]
    contracts = fit.chain.select(rows)
    premiums = choose_engine("fd", found.model, contracts).premiums(found.model, contracts, 0).prices(found.model)
    gaps = np.abs(premiums - fit.premium[rows]) * found.vols.per_price[rows]
    if not (far := gaps >= bands.half[rows] / 2).any():
        return []
    can_exercise = any(terms.exercise != "european" for terms in contracts.terms[far])
    cause, kind = ("early exercise adds", "Americans") if can_exercise else ("the cash dividends add", "options")
    return [
        f"the quotes were fitted net of what {cause} to them under the base. Under the leverage, that of "
        f"{_named(contracts, far)} differs by up to {gaps.max():.1e} in vol, so that `price` can put such {kind} "
        "outside their spreads or tolerance"
    ]


def _named(chain: Chain, rows: Bools) -> str:
    """Whole expiries first, and then single quotes."""

    def when(row: int) -> str:
        return f"{chain.time_to_expiry[row]:.3g}y" if np.isnat(chain.expiry[row]) else str(chain.expiry[row])

    expiry = chain.expiries[1]
    counts = np.bincount(expiry)
    is_whole = (np.bincount(expiry, rows) == counts) & (counts > 1) & ~rows.all()
    names = [f"all {counts[index]} of {when(int((expiry == index).argmax()))}" for index in np.flatnonzero(is_whole)]
    singles = np.flatnonzero(rows & ~is_whole[expiry]).tolist()
    return listing(names + [f"{when(i)} {chain.strike[i]:g} {'call' if chain.is_call[i] else 'put'}" for i in singles])
