"""Where a fit starts: the user's values, and then whatever the model and its wrappers guess from the quotes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.problem import UNPRICEABLE
from sv_models.engines.calibration.space import Space
from sv_models.errors import InputError, unknown
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.sketch import Sketch
from sv_models.wrappers.wrapper import Wrapper, prefixed

_NEAR_THE_MONEY = 2.5
"""In standard deviations. Further out, a smile's slope says more about its wings than about its skew."""


def first_start(space: Space, chain: Chain) -> Floats:
    """The model's own values, but with those that the user left out read off the quotes."""
    model, given = space.model, space.model.given()
    guess = _guesses(model, chain)[0]
    return space.locate(model.params | {name: value for name, value in guess.items() if name not in given})


def further_starts(space: Space, chain: Chain) -> list[Floats]:
    """Every guess of a model that has several.

    They owe nothing to the user's values but the fixed ones, so that a restart from the result tries the same again.
    """
    model = space.model
    if not _has_guesses(model):
        return []
    ranges = model.ranges()
    try:
        model = model.replace(**{name: ranges[name].default for name in space.names if ranges[name].default})
    except UNPRICEABLE:  # the defaults contradict a fixed value
        model = space.model
    return [space.locate(model.params | guess) for guess in _guesses(model, chain)]


def sketch(chain: Chain) -> Sketch:
    """The skew is the median over the expiries that have strikes enough to show one."""
    times, expiry = chain.expiries
    slopes, vols = [], [_at_the_money(chain, index) for index in range(times.size)]
    for index, (time, vol) in enumerate(zip(times, vols, strict=True)):
        deviations = -chain.log_moneyness / (vol * np.sqrt(time))
        near = (expiry == index) & (np.abs(deviations) < _NEAR_THE_MONEY)
        if near.any() and np.ptp(deviations[near]) > 0.1:
            offsets = deviations[near] - deviations[near].mean()
            slopes.append(offsets @ chain.implied_vol[near] / (offsets @ offsets) / vol)
    return Sketch(
        short_vol=vols[0],
        long_vol=vols[-1],
        short_time=float(times[0]),
        long_time=float(times[-1]),
        skew=float(np.median(slopes)) if slopes else 0.0,
        times=tuple(times.tolist()),
        vols=tuple(vols),
    )


def _at_the_money(chain: Chain, expiry: int) -> float:
    distance = np.where(chain.expiries[1] == expiry, np.abs(chain.log_moneyness), np.inf)
    return float(chain.implied_vol[np.argmin(distance)])


def _has_guesses(model: SVModel) -> bool:
    return callable(getattr(model, "guesses", None)) or any(_has_guesses(part) for _, part in _parts(model))


def _parts(model: SVModel) -> list[tuple[str, SVModel]]:
    """The models that it holds, each with the prefix of its parameters."""
    fields = model.parts if isinstance(model, Wrapper) else Wrapper.parts
    return [(prefix, part) for name, prefix in fields.items() if isinstance(part := getattr(model, name, 0), SVModel)]


def _guesses(model: SVModel, chain: Chain) -> list[dict[str, float]]:
    """The layers' guesses side by side, so that their numbers do not multiply. A wrapper overrules what it wraps."""
    levels = model.guess(_at_the_money(chain, 0), _at_the_money(chain, chain.expiries[0].size - 1))
    if not _has_guesses(model):
        return [levels]
    offers = _offers(model, sketch(chain))
    merged = [dict(levels) for _ in range(max(map(len, offers)))]
    for offer in offers:
        for index, start in enumerate(merged):
            start |= offer[index % len(offer)]
    return merged


def _offers(model: SVModel, quotes: Sketch) -> list[list[dict[str, float]]]:
    """The starts of each layer that has any, from the innermost out, under the model's own names."""
    lifted = model.lifted if isinstance(model, Wrapper) else dict
    offers = [
        [lifted(prefixed(start, prefix)) for start in offer]
        for prefix, part in _parts(model)
        for offer in _offers(part, quotes)
    ]
    return [*offers, _offer(model, quotes)] if callable(getattr(model, "guesses", None)) else offers


def _offer(layer: SVModel, quotes: Sketch) -> list[dict[str, float]]:
    offer = getattr(layer, "guesses")(quotes)  # noqa: B009
    if not isinstance(offer, list | tuple) or not all(isinstance(start, dict) for start in offer):
        raise InputError(f"{type(layer).__name__}.guesses must return a list of dicts, not {offer!r}")
    known = layer.params
    for name, value in (item for start in offer for item in start.items()):
        if name not in known:
            raise unknown(f"parameter in {type(layer).__name__}.guesses", name, known)
        if not (isinstance(value, int | float | np.number) and np.isfinite(value)):
            raise InputError(f"{type(layer).__name__}.guesses gave {value!r} for {name}, which is not a finite number")
    return list(offer) or [{}]
