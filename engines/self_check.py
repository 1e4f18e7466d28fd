"""Pricing at ever finer levels, until the change between them shows that the accuracy is met."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, Pricer, vol_tolerance
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.greeks import hedge_of
from sv_models.engines.vols import model_vols
from sv_models.errors import InputError
from sv_models.market.black import black_vega
from sv_models.market.chain import Chain
from sv_models.model import SVModel

QUANTITIES = ("price", "delta", "gamma", "vega", "theta", "min_variance_delta")

ERROR_PER_EARLIER_CHANGE = 0.3
_SLOWNESS = 2.5
"""How many times the usual error is left for a given change, where a pricer `converges_slowly`."""
_LEAST_CLAIM = np.c_[[0.1, 0.03, 0.03, 0.03, 0.03, 0.03]]
"""Two levels can agree by chance, so no error is stated as less than this share of its tolerance."""


@dataclass(frozen=True)
class Checked:
    """Arrays are (quantity, contract), with NaN for Greeks that were not asked for or do not exist."""

    pricer: Pricer
    values: Floats
    errors: Floats
    vol_error: float
    """The worst error of a price, in vol."""
    greek_misses: Floats
    """Each Greek's error over its tolerance."""

    @property
    def worst_greek_miss(self) -> float:
        return float(np.nan_to_num(self.greek_misses).max())


def greek_tolerance(level: int) -> float:
    """The worst error that a level aims at, as a share of a Greek's size: 4.5%, 1% and 0.2% for the accuracies."""
    return 0.01 * (vol_tolerance(level) / vol_tolerance(2)) ** 0.5


def checked_values(model: SVModel, chain: Chain, engine: Engine, level: int, greeks: bool) -> Checked:
    """The finest level's values, unless the user fixed the resolution and so wants the values of that.

    Where exercise, barriers or dates make the convergence uneven, one small change proves little. For those contracts
    the change before it counts too, as does what the pricer itself has seen.
    """
    can_hedge = greeks and not hedge_of(model.dynamics()).doubt

    def read(pricer: Pricer) -> Floats:
        values = np.full((len(QUANTITIES), len(chain)), np.nan)
        values[0] = pricer.prices(model)
        if not np.isfinite(values[0]).all():
            raise InputError(f"engine={engine.name} broke down on {model!r}; try another engine, scheme or grid")
        if greeks and (found := pricer.greeks(model)):
            values[1:5] = found.delta, found.gamma, found.vega, found.theta
            values[5] = found.min_variance_delta if can_hedge else np.nan
        return values

    spare, uneven, sizes = engine.spare_levels(), ~chain.is_plain, typical_sizes(model, chain)
    pricer, tolerance = engine.pricer(model, chain, level), vol_tolerance(level)
    spare = min(spare, pricer.most_levels)
    values = read(pricer)
    if (stated := pricer.sampling_errors(model)) is not None:
        in_vol = np.where(uneven, stated / sizes[0], _change_in_vol(chain, values[0], values[0] + stated, pricer)[0])
        return Checked(pricer, values, np.vstack([stated, values[1:]]), float(in_vol.max()), values[1:])
    coarser = (
        read(engine.pricer(model, chain, level - 1)) if spare and (uneven.any() or pricer.converges_slowly) else values
    )
    earlier = np.abs(values - coarser)

    for extra in range(spare + 1):
        finer = engine.finer(model, chain, level + extra)
        assert finer is not None
        before, better = values, read(finer)
        if spare:
            pricer, values = finer, better
        allowed = np.vstack([tolerance * sizes[0], greek_tolerance(level) * np.maximum(sizes[1:], np.abs(values[1:]))])
        change = np.abs(better - before)
        seen = np.fmax(ERROR_PER_EARLIER_CHANGE * earlier, pricer.least_errors(model) if uneven.any() else 0)
        errors = np.maximum(ERROR_PER_CHANGE * change, np.maximum(uneven * seen, _LEAST_CLAIM * allowed))

        # A European is judged in its own vol, and the worst of them shows what any other may have had by chance.
        in_vol, vega = _change_in_vol(chain, before[0], better[0], pricer)
        in_vol = ERROR_PER_CHANGE * in_vol * chain.is_plain
        if pricer.converges_slowly:
            in_vol = np.maximum(_SLOWNESS * in_vol, _change_in_vol(chain, coarser[0], before[0], pricer)[0])
            errors, coarser = np.maximum(_SLOWNESS * errors, earlier), before
        in_vol = np.maximum(in_vol, max(0.2 * in_vol.max(), finer.least_vol_error))
        european = np.maximum(ERROR_PER_CHANGE * change[0], in_vol * vega + 0.1 * pricer.floor * chain.unit)
        errors[0] = np.where(uneven, errors[0] + finer.model_vol_error * sizes[0], european)
        vol_error = float(np.where(uneven, errors[0] / sizes[0], in_vol).max())
        checked, earlier = Checked(pricer, values, errors, vol_error, (errors / allowed)[1:]), change
        if not (worth_refining(vol_error, tolerance, spare) or worth_refining(checked.worst_greek_miss, 1, spare)):
            break
    return checked


def typical_sizes(model: SVModel, chain: Chain) -> Floats:
    """(quantity, contract): Black's vega at the money in place of the price, then that option's Greeks.

    A delta must be five times as accurate as the others. A digital's are those of a tight call spread.
    """
    (times, expiry), time = chain.expiries, chain.time_to_expiry
    factors = model.dynamics().factors
    deviation = np.array([total_deviation(factors, t) for t in times])[expiry]
    spot, vega = np.where(np.isnan(chain.spot), chain.forward, chain.spot), 0.4 * chain.unit * np.sqrt(time)
    delta = np.full_like(vega, 0.2)
    sizes = np.array([vega, delta, 0.4 / (spot * deviation), vega, vega * deviation / time**1.5 / 2, delta])
    for row in np.flatnonzero(~chain.is_plain):
        if (terms := chain.terms[row]).payoff == "digital":
            sizes[:, row] *= terms.payout / (chain.strike[row] * deviation[row])
            sizes[0, row] = 2 * terms.payout
    return sizes


def _change_in_vol(chain: Chain, prices: Floats, others: Floats, pricer: Pricer) -> tuple[Floats, Floats]:
    """How far apart the vols of two sets of European prices are, and Black's vega at the first."""
    first = model_vols(chain, prices, pricer.floor)
    vega = black_vega(first.vol, chain.forward, chain.strike, chain.time_to_expiry, chain.discount)
    return first.change_to(model_vols(chain, others, pricer.floor, first.vol)), vega
