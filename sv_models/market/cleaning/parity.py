"""Forwards and discount factors from put-call parity: call − put = discount × (forward − strike).

The slope of that line gives the discount factor, but poorly for a short expiry, so each expiry's rate is drawn towards
the common one in proportion to its noise. The forward then comes from the strikes nearest the money.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Bools, Floats, Ints
from sv_models.errors import InputError
from sv_models.market.black import black_vols
from sv_models.market.chain import Chain
from sv_models.market.grouping import groups, median

_RATE_SPREAD = 0.005
"""How far one expiry's rate is expected to lie from the common one."""
_RATE_PRIOR = 0.05
"""How far the common rate is expected to lie from the carry, before any slope is seen."""
_NEAR = 10
_MOST_AMERICAN_PAIRS = 12


@dataclass(frozen=True)
class Pairs:
    """Calls and puts of one expiry and strike. `width` is their two spreads in quadrature, or NaN if they have none."""

    time: Floats
    strike: Floats
    call: Floats
    put: Floats
    width: Floats

    def select(self, rows: Bools | Ints) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def gap(self) -> Floats:
        return self.call - self.put

    @property
    def noise(self) -> Floats:
        """A locked market is no surer than a tight one, and without spreads all pairs count alike."""
        quoted = self.width[self.width > 0]
        floor = np.quantile(quoted, 0.1) if quoted.size else 1e-3 * median(self.strike)
        return np.fmax(self.width, floor)

    def rough_forward(self) -> float:
        nearest = np.argsort(np.abs(self.gap))[:7]
        return float(median((self.strike + self.gap)[nearest]))


@dataclass(frozen=True)
class Parity:
    """One entry for each expiry that has a pair."""

    time: Floats
    forward: Floats
    discount: Floats
    doubt: Floats
    """Half the spread of the synthetic forward, or the scatter of the pairs if that is more."""
    rate: float
    """The common rate, with its standard error below. Both are NaN if the discount factors were given."""
    rate_error: float

    def at(self, values: Floats, time: Floats) -> Floats:
        """`values` for each time, and NaN for those with no pair."""
        index = np.searchsorted(self.time, time).clip(max=self.time.size - 1)
        return np.where(self.time[index] == time, values[index], np.nan)


def fit_parity(pairs: Pairs, discount: Floats | None, spot: float, early_exercise: bool = False) -> Parity:
    """`discount` has one entry per pair, if rates are known. `spot` may be NaN.

    Early exercise steepens the line and so hides the rate. The rate is then taken to be at least the carry.
    """
    rows = list(groups(pairs.time))
    slices = [pairs.select(group) for group in rows]
    time = np.array([part.time[0] for part in slices])
    rate = error = np.nan
    if discount is None:
        growth = np.log(np.fmax([part.rough_forward() / spot for part in slices], 1))
        carry = min(float(growth @ time / (time @ time)), 0.2)
        rates, rate, error = _pooled_rates(np.array([_rate(part) for part in slices]), carry)
        if early_exercise:
            rates, rate = np.maximum(rates, carry), max(rate, carry)
        factors = np.exp(-rates * time)
    else:
        factors = np.array([median(discount[group]) for group in rows])
    forward, doubt = np.array([_forward(part, factor) for part, factor in zip(slices, factors, strict=True)]).T
    return Parity(time, np.where(forward > 0, forward, np.nan), factors, doubt, rate, error)


def near_the_money(pairs: Pairs) -> Ints:
    """The pairs least touched by early exercise: from about one deviation below the forward to just above it."""
    chosen = []
    for rows in groups(pairs.time):
        part = pairs.select(rows)
        distance = part.strike - part.rough_forward()
        straddle = (part.call + part.put)[np.abs(distance).argmin()]
        inside = np.flatnonzero((distance > -1.2 * straddle) & (distance < 0.3 * straddle))
        inside = np.union1d(inside, np.argsort(np.abs(distance + 0.3 * straddle))[:4])
        inside = inside[np.argsort(part.strike[inside])]
        spaced = np.linspace(0, inside.size - 1, min(inside.size, _MOST_AMERICAN_PAIRS)).round().astype(int)
        chosen.append(rows[inside[spaced]])
    return np.concatenate(chosen)


def reinfer_forwards(chain: Chain, premiums: ArrayLike) -> Chain:
    """`chain` and its `parity_pairs` with the forwards that hold once early exercise is taken out of the pairs.

    `premiums` are present values, one for each contract of `chain.parity_pairs`. The discount factors are inferred
    again too, unless rates were given. Prices stay as they are, and `implied_vol` remains their Black vol.
    """
    both, premiums = chain.parity_pairs, np.asarray(premiums, dtype=float)
    if both is None:
        return chain
    if premiums.shape != (len(both),) or not np.isfinite(premiums).all():
        raise InputError(f"expected {len(both)} finite premiums, one for each contract of parity_pairs")
    calls, puts = both.is_call, ~both.is_call
    net, spread = both.price - premiums, both.ask - both.bid
    pairs = Pairs(
        both.time_to_expiry[calls], both.strike[calls], net[calls], net[puts], np.hypot(spread[calls], spread[puts])
    )
    spot = np.nan if both.on_future[0] else float(both.spot[0])  # the slope of a futures curve says nothing of rates
    parity = fit_parity(pairs, None if chain.discount_inferred else both.discount[calls], spot)
    return replace(_moved(chain, parity), parity_pairs=_moved(both, parity))


def _moved(chain: Chain, parity: Parity) -> Chain:
    def latest(new: Floats, old: Floats) -> Floats:
        return np.where(np.isnan(new), old, new)

    time = chain.time_to_expiry
    forward = latest(parity.at(parity.forward, time), chain.forward)
    discount = (
        latest(parity.at(parity.discount, time), chain.discount) if parity.rate == parity.rate else chain.discount
    )
    vol = black_vols(chain.price, forward, chain.strike, time, chain.is_call, discount).vol
    return replace(chain, forward=forward, discount=discount, implied_vol=latest(vol, chain.implied_vol))


def _biweights(residuals: Floats) -> tuple[Floats, float]:
    """Tukey's weights, which ignore a stale quote altogether, and the residuals' robust deviation."""
    scale = max(1.48 * float(median(np.abs(residuals))), 1e-9)
    return np.maximum(1 - (residuals / (4.7 * scale)) ** 2, 0) ** 2, scale


def _rate(part: Pairs) -> tuple[float, float]:
    """One expiry's rate and its standard error, which is infinite if the pairs do not give a sensible one."""
    count = part.strike.size
    if count < 2:
        return 0.0, np.inf
    strike, gap, noise = part.strike - part.rough_forward(), part.gap, part.noise
    near = np.argsort(np.abs(strike))[:40]
    first, second = (near[index] for index in np.triu_indices(near.size, 1))
    slope = median((gap[first] - gap[second]) / (part.strike[first] - part.strike[second]))
    level = median((gap - slope * strike)[near])
    for _ in range(4):
        weight, scale = _biweights((gap - level - slope * strike) / noise)
        weight = (weight if count > 4 else 1.0) / noise**2
        centre = weight @ strike / weight.sum()
        leverage = weight @ (strike - centre) ** 2
        slope = (weight * (strike - centre)) @ gap / leverage
        level = weight @ gap / weight.sum() - slope * centre
    time = part.time[0]
    if not (slope < 0 and abs(np.log(-slope)) < 0.3 * time):
        return 0.0, np.inf
    # A few points can lie on a line by chance, so they are trusted only as far as their spreads allow.
    scale = max(scale, 0.5 / count**2) if np.any(part.width > 0) else scale if count > 2 else 0.1
    return float(-np.log(-slope) / time), float(scale / np.sqrt(leverage) / -slope / time)


def _pooled_rates(estimates: Floats, prior: float) -> tuple[Floats, float, float]:
    rates, errors = estimates.T
    base = 1 / (errors**2 + _RATE_SPREAD**2)
    weights, values = np.append(base, _RATE_PRIOR**-2), np.append(rates, prior)
    common = _weighted_median(values, weights)
    # A rate far beyond both its own error and the usual spread has an error that is understated. A sharp threshold
    # would leave the rounds of an American fit swinging across it.
    distance = np.abs(rates - common)
    errors = np.maximum(errors, distance * np.clip(np.sqrt(base) * distance - 5, 0, 1))
    share = _RATE_SPREAD**2 / (errors**2 + _RATE_SPREAD**2)
    return common + share * (rates - common), common, float(weights.sum() ** -0.5)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])


def _forward(part: Pairs, discount: float) -> tuple[float, float]:
    noise = part.noise
    near = np.argsort(np.abs(part.strike - part.rough_forward()))[:_NEAR]
    forwards, noise = (part.strike + part.gap / discount)[near], noise[near]
    middle = _weighted_median(forwards, 1 / noise)
    weight = _biweights((forwards - middle) / noise)[0] / noise**2
    doubt = np.fmax(np.fmin.reduce(part.width[near]) / 2, median(np.abs(forwards - middle)) / np.sqrt(near.size))
    return float(weight @ forwards / weight.sum()), float(doubt)
