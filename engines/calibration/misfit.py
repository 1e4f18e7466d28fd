"""Warnings that a fit, though converged, is not one to use: each says which setting helps."""

import math
from collections.abc import Collection

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.problem import Point
from sv_models.engines.calibration.trust_region import trust_step
from sv_models.engines.calibration.zones import deviations, money_vols
from sv_models.market.black import black_vega
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_OFF_THE_MONEY = 0.015, 0.12
"""An error at the money that is too large: in vol, or as a share of the vol."""
_WORTHWHILE = 0.75
"""Advice is given only if it is expected to leave at most this share of an error."""
_FAR_WING = 4

WINGS, EXPIRY = "the wings have pulled the fit", "the fit is far off the quotes of"


def about_wings(point: Point) -> list[str]:
    """The error at the money, if it is large and the Jacobian shows that weighing by vega would cut it."""
    chain, errors = point.chain, point.vols.vol - point.chain.implied_vol
    near = np.abs(deviations(chain)) <= 1
    if near.all() or not near.any():
        return []
    error = _rms(errors[near])
    if error < min(_OFF_THE_MONEY[0], _OFF_THE_MONEY[1] * money_vols(chain)[near].mean()):
        return []
    space, heard = point.plan.problem.space, point.by_vol > 0
    slopes = point.jacobian[: len(chain)][:, (space.low < point.x) & (point.x < space.high)]
    slopes = slopes / np.where(heard, point.by_vol, np.inf)[:, None]
    if not slopes.any():
        return []

    def expected(weights: Floats) -> float:
        weighted = slopes * weights[:, None]
        return _rms((errors + slopes @ trust_step(weighted.T @ slopes, errors @ weighted, 1.0))[near])

    vega = black_vega(chain.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.discount)
    if expected(vega) > _WORTHWHILE * min(error, expected(point.by_vol**2)):
        return []
    return [
        f"{WINGS}: it is {error:.1%} off the vols at the money, and {np.abs(errors[near]).max():.1%} at worst. To fit "
        "those, set objective.weights=vega; to fit all, leverage=fitted"
    ]


def about_expiries(chain: Chain, vols: Floats) -> list[str]:
    """The worst expiry, if its error is large and several times the usual one."""
    (times, expiry), errors = chain.expiries, vols - chain.implied_vol
    if times.size < 2:
        return []
    counts = np.bincount(expiry)
    by_expiry, bias = np.sqrt(np.bincount(expiry, errors**2) / counts), np.bincount(expiry, errors) / counts
    worst = int(by_expiry.argmax())
    error, usual, own = by_expiry[worst], float(np.median(np.delete(by_expiry, worst))), expiry == worst
    if not (error > max(2.5 * usual, 0.04) or error > max(4 * usual, 0.05 * chain.implied_vol[own].mean())):
        return []
    days, date = 365 * times, chain.expiry[own][0]
    if worst == 0:
        remedy = f"filter.min_days={(days[0] + days[1]) / 2:.4g} leaves them out"
    elif worst == times.size - 1:
        remedy = f"filter.max_days={(days[-2] + days[-1]) / 2:.4g} leaves them out"
    else:
        remedy = "objective.loss=cauchy keeps them from pulling the rest"
    if abs(bias[worst]) > 0.7 * error:
        remedy += ". If the level of their vols is right, term=variance_curve follows it"
    return [
        f"{EXPIRY} {f'{times[worst]:.3g} years' if np.isnat(date) else date}: by {error:.1%} in vol, against "
        f"{usual:.1%} at a typical expiry. Check them and their forward; {remedy}"
    ]


def about_values(model: SVModel, chain: Chain, names: Collection[str]) -> list[str]:
    """Those of the named parameters that lie beyond their `usual` range."""
    ranges, found = model.ranges(), []
    for name, value in model.params.items():
        low, high = ranges[name].usual
        if name in names and not low <= value <= high:
            first, last = max(low, ranges[name].search[0]), min(high, ranges[name].search[1])
            far = np.abs(deviations(chain)).max() > _FAR_WING
            found.append(
                f"{name} = {value:.3g} is beyond anything plausible, so other contracts will be priced badly; set "
                f"bounds.{name}=[{first:g},{last:g}]"
                + (f", or leave out the far wings with filter.max_deviations={_FAR_WING}" if far else "")
            )
    return found


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / values.size)
