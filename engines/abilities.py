"""What each engine can take. All else is refused here, with the reason and the engines that can."""

from collections.abc import Iterator
from enum import Enum

import numpy as np

from sv_models.dynamics import Dynamics
from sv_models.engines.carry import dividends_of
from sv_models.errors import InputError
from sv_models.market.chain import Chain


class Need(Enum):
    """Something that a model or a contract asks of an engine, as it is named in a refusal."""

    ANY_FACTOR = "a model without a formula (only heston has one)"
    RANDOM_START = "a random start"
    SECOND_FACTOR = "a second factor"
    TIME = "coefficients that depend on time"
    LEVERAGE = "a leverage function"
    EARLY_EXERCISE = "early exercise"
    CASH_DIVIDENDS = "cash dividends"
    BARRIER = "a barrier"
    DIGITAL = "a digital payoff"


_ANY_MODEL = {Need.ANY_FACTOR, Need.RANDOM_START}

TAKES: dict[str, set[Need]] = {
    "analytic": {Need.SECOND_FACTOR},
    "fourier": _ANY_MODEL | {Need.SECOND_FACTOR, Need.TIME},
    "fd": _ANY_MODEL | {Need.LEVERAGE, Need.TIME, Need.EARLY_EXERCISE, Need.CASH_DIVIDENDS, Need.BARRIER, Need.DIGITAL},
    "monte_carlo": _ANY_MODEL | {Need.SECOND_FACTOR, Need.TIME, Need.LEVERAGE, Need.BARRIER, Need.DIGITAL},
}
"""From the fastest to the slowest. Every engine takes every law of jumps."""

_REASONS = {("fd", Need.SECOND_FACTOR): ": its grid has one direction for the spot and one for a single factor"}


def able_engines(dynamics: Dynamics, chain: Chain) -> list[str]:
    """The names of those that can price these contracts under this model, fastest first."""
    needs = {need for need, _ in _needs(dynamics, chain)}
    return [name for name, taken in TAKES.items() if needs <= taken]


def refuse_unless_able(engine: str, dynamics: Dynamics, chain: Chain) -> None:
    """Raise `InputError` if the engine cannot. One of the user's own is taken to price Europeans under any model."""
    for need, owner in _needs(dynamics, chain):
        if need not in TAKES.get(engine, _ANY_MODEL):
            others = " or ".join(f"engine={name}" for name in able_engines(dynamics, chain))
            advice = f"use {others}" if others else "no engine takes all of this model and these contracts together"
            reason = _REASONS.get((engine, need), "")
            raise InputError(f"engine={engine} cannot take {need.value}, which {owner} has{reason}; {advice}")


def _needs(dynamics: Dynamics, chain: Chain) -> Iterator[tuple[Need, str]]:
    for factor in dynamics.factors:
        found = {
            Need.TIME: factor.later is not None,
            Need.ANY_FACTOR: factor.square_root is None,
            Need.RANDOM_START: factor.initial_law[0].size > 1,
            Need.SECOND_FACTOR: len(dynamics.factors) > 1,
            Need.LEVERAGE: dynamics.leverage is not None,
        }
        owners = {Need.SECOND_FACTOR: "this model"}
        yield from ((need, owners.get(need) or factor.label) for need, asked in found.items() if asked)
    for row in np.flatnonzero(~chain.is_plain).tolist():
        terms, contract = chain.terms[row], f"contract {row + 1}"
        found = {
            Need.EARLY_EXERCISE: terms.exercise != "european",
            Need.CASH_DIVIDENDS: bool(dividends_of(chain, row)),
            Need.BARRIER: terms.has_barrier,
            Need.DIGITAL: terms.payoff == "digital",
        }
        if (found[Need.EARLY_EXERCISE] or found[Need.CASH_DIVIDENDS] or terms.has_barrier) and not chain.spot[row] > 0:
            raise InputError(
                f"{contract} is not a plain European call or put, so it needs the spot, not only a forward; if it is "
                'an option on a future, give it underlying_type="future"'
            )
        if found[Need.EARLY_EXERCISE] and not terms.has_vol:
            raise InputError(f"{contract} combines early exercise with a barrier or a digital, which is not supported")
        if max((*terms.exercise_times, *terms.monitor_times), default=0) > chain.time_to_expiry[row] + 1e-9:
            raise InputError(f"{contract} has an exercise or monitoring date after its expiry")
        yield from ((need, contract) for need, asked in found.items() if asked)
