"""The derivative of each price in each of the model's parameters, to a checked accuracy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.doubts import ERROR_PER_CHANGE, worth_refining
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.greeks import hedge_of
from sv_models.engines.nearby_models import differences, parameter_scale
from sv_models.engines.self_check import ERROR_PER_EARLIER_CHANGE, Checked, greek_tolerance, typical_sizes
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_USUAL_EFFECT = 0.02
"""In vol: a sensitivity is small if a change in the parameter of its own size would move the price by less."""
_LEAST_CLAIM = 0.05
"""Two levels can agree by chance, so no error is stated as less than this share of its tolerance."""
_STEP = 2e-3
"""As a share of the parameter: wide enough to pass over the small kinks that exercise leaves on a grid."""


class Sensitivities(NamedTuple):
    """By parameter, with an entry for each contract."""

    values: dict[str, Floats]
    errors: dict[str, Floats]
    doubts: list[str]
    hedge: tuple[Floats, Floats] | None = None
    """The minimum-variance delta and its error, from an engine that has no Greeks."""


def find_sensitivities(model: SVModel, chain: Chain, engine: Engine, level: int, checked: Checked) -> Sensitivities:
    """For the prices that were `checked`."""
    names, hedge, doubts = list(model.params), None, []
    scales = np.array([parameter_scale(model, name) for name in names])
    usual = _USUAL_EFFECT * typical_sizes(model, chain)[0] / scales[:, None]
    if checked.pricer.sampling_errors(model) is None:
        values, errors = _refined(model, chain, engine, level, usual)
    else:
        from sv_models.engines.monte_carlo.bumping import sampled_hedge, sampled_sensitivities

        values, errors = sampled_sensitivities(checked.pricer, model)
        if doubt := hedge_of(model.dynamics()).doubt:
            doubts.append(doubt)
        else:
            hedge = sampled_hedge(checked.pricer, model)
    misses = np.nan_to_num(errors / _allowed(level, usual, values), nan=np.inf)
    if short := [name for name, own in zip(names, misses, strict=True) if own.max() > 1]:
        worst, row = np.unravel_index(misses.argmax(), misses.shape)
        doubts.append(
            f"some sensitivities to {', '.join(short)} are less accurate than the {greek_tolerance(level):.1%} of "
            f"their usual size asked for: that of contract {row + 1} to {names[worst]} may be out by "
            f"{errors[worst, row]:.1e}"
        )
    return Sensitivities(dict(zip(names, values, strict=True)), dict(zip(names, errors, strict=True)), doubts, hedge)


def _allowed(level: int, usual: Floats, values: Floats) -> Floats:
    return greek_tolerance(level) * np.maximum(usual, np.abs(values))


def _refined(model: SVModel, chain: Chain, engine: Engine, level: int, usual: Floats) -> tuple[Floats, Floats]:
    """(parameter, contract), and the errors. As in `checked_values`, but only those that fall short are refined."""
    names, pricer = np.array(list(model.params)), engine.pricer(model, chain, level)
    spare, uneven = min(engine.spare_levels(), pricer.most_levels), ~chain.is_plain
    values = _derivatives(pricer, model, names.tolist())
    earlier, errors, short = np.zeros_like(values), np.zeros_like(values), np.ones(names.size, bool)
    if spare and uneven.any():
        earlier = np.abs(values - _derivatives(engine.pricer(model, chain, level - 1), model, names.tolist()))
    for extra in range(spare + 1):
        finer = engine.finer(model, chain, level + extra)
        assert finer is not None
        better = _derivatives(finer, model, names[short].tolist())
        change = np.abs(better - values[short])
        if spare:
            values[short] = better
        errors[short] = np.maximum(ERROR_PER_CHANGE * change, ERROR_PER_EARLIER_CHANGE * uneven * earlier[short])
        earlier[short], allowed = change, _allowed(level, usual, values)
        errors = np.maximum(errors, _LEAST_CLAIM * allowed)
        short = np.array([worth_refining(miss, 1, spare) for miss in (errors / allowed).max(axis=1)])
        if not short.any():
            break
    return values, errors


def _derivatives(pricer: Pricer, model: SVModel, names: Sequence[str]) -> Floats:
    if pricer.cheap_jacobian:
        return pricer.jacobian(model, names)[1].T.copy()
    return np.array([sum(w * pricer.prices(m) for m, w in differences(model, name, _STEP)) for name in names])
