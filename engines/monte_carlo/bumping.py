"""Derivatives of sampled prices, from nearby models and starts on the same random numbers."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.engine import Pricer
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.greeks import hedge_of, underlying
from sv_models.engines.monte_carlo.engine import GROUPS, Estimate, SamplePricer
from sv_models.engines.nearby_models import CENTRAL, ONE_SIDED, differences
from sv_models.model import SVModel

_STEP = 0.05
"""As a share of a parameter, or of the spot's deviation. Its error of second order is then far below the noise."""


def sampled_sensitivities(pricer: Pricer, model: SVModel) -> tuple[Floats, Floats]:
    """(parameter, contract), and the standard errors."""
    assert isinstance(pricer, SamplePricer)
    here = pricer.of_model(model)
    found = [
        _combined(
            pricer,
            ((here if m is model else pricer.estimate(m.dynamics()), w) for m, w in differences(model, name, _STEP)),
        )
        for name in model.params
    ]
    values, errors = np.transpose(found, (1, 0, 2))
    return values, errors


def sampled_hedge(pricer: Pricer, model: SVModel) -> tuple[Floats, Floats]:
    """The minimum-variance delta and its standard error. The spot and the factors start moved in step."""
    assert isinstance(pricer, SamplePricer)
    chain, dynamics = pricer.chain, model.dynamics()
    step = _STEP * total_deviation(dynamics.factors, chain.time_to_expiry.min())
    for spot, terms in zip(chain.spot, chain.terms, strict=True):
        if terms.has_barrier and not terms.monitor_times:  # the value has a kink there
            step = min(step, *(abs(math.log(level / spot)) / 3 or step for level in terms.corridor if level))
    rule = CENTRAL
    for factor, moves in zip(dynamics.factors, hedge_of(dynamics).moves, strict=True):
        (low, high), usual = factor.support, np.interp(factor.start, factor.initial_law[0], moves)
        room, inward = min((factor.start - low, 1), (high - factor.start, -1))
        if factor.initial_law[0].size > 1 or abs(step * usual) > room / 2:
            rule, step = ONE_SIDED, math.copysign(step, inward * usual)
    parts = [(pricer.estimate(dynamics, partial(_moved, dynamics, at * step)), weight / step) for at, weight in rule]
    if dynamics.jumps:
        parts += [(pricer.estimate(dynamics, partial(_jumped, dynamics, on)), 2 * on - 1.0) for on in (False, True)]
    value, error = _combined(pricer, parts)
    return value / underlying(chain), error / underlying(chain)


def _moved(dynamics: Dynamics, step: float, y: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """By the diffusion's covariance with the spot, over the spot's whole variance."""
    hedge, per_variance = hedge_of(dynamics), _per_variance(dynamics, y)
    moved = y.copy()
    for k, (factor, moves) in enumerate(zip(dynamics.factors, hedge.moves, strict=True)):
        moved[k] += step * np.interp(y[k], factor.initial_law[0], moves) * (1 if k == hedge.lead else per_variance)
        np.clip(moved[k], *factor.support, out=moved[k])
    return moved, step * (1 - hedge.of_jumps * per_variance), np.ones(y.shape[1])


def _jumped(dynamics: Dynamics, on: bool, y: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Each path has a jump X, which it takes today or not, and the weight λ (X − 1) / D."""
    assert dynamics.jumps
    x = dynamics.jumps.draw(rng, np.ones(y.shape[1]))[2]
    return y, x * on, dynamics.jumps.jump_intensity * np.expm1(x) * _per_variance(dynamics, y)


def _per_variance(dynamics: Dynamics, y: Floats) -> Floats:
    hedge = hedge_of(dynamics)
    return np.interp(y[hedge.lead], dynamics.factors[hedge.lead].initial_law[0], hedge.per_variance)


def _combined(pricer: SamplePricer, parts: Iterable[tuple[Estimate, float]]) -> tuple[Floats, Floats]:
    """The weighted sum of the values, and its error as the engine states a price's."""
    rows = np.sum([weight * np.vstack([part.value, part.change, part.groups]) for part, weight in parts], axis=0)
    return rows[0], np.sqrt(np.var(rows[2:], axis=0, ddof=1) / GROUPS + (pricer.bias_per_change * rows[1]) ** 2)
