"""The reasons for doubt that pricing and calibration share."""

import warnings
from collections.abc import Iterable

from sv_models.dynamics import Dynamics
from sv_models.engines.factor.model_doubts import model_doubts, time_doubts
from sv_models.errors import ResultWarning
from sv_models.market.chain import Chain
from sv_models.model import SVModel

ERROR_PER_CHANGE = 1.5
"""A level cuts the error three- to fivefold, so the change to the next one is at least 2/3 of it."""


def worth_refining(error: float, tolerance: float, levels: int) -> bool:
    """Whether the error is too large, yet near enough for this many more levels to make a difference."""
    return tolerance < error <= tolerance * 20**levels


def doubts(model: SVModel, chain: Chain, error: float, tolerance: float, unresolved: int, floor: float) -> list[str]:
    """Warnings about a set of prices whose worst numerical error in vol is estimated at `error`."""
    found = list(chain.reading.warnings) if chain.reading else []
    if error > tolerance:
        found.append(f"the numerical error is estimated at {error:.1e} in vol, above the {tolerance:.0e} asked for")
    if unresolved:
        found.append(
            f"{unresolved} model price(s) have a time value below the engine's resolution, about {floor:.0e} of the "
            "forward; their vols are only upper bounds"
        )
    return found + doubts_up_to(float(chain.time_to_expiry.max()), model.dynamics())


def doubts_up_to(horizon: float, dynamics: Dynamics) -> list[str]:
    """Warnings that hold for any prices or paths under this model, up to this time."""
    found = dynamics.leverage.doubts(horizon) if dynamics.leverage else []
    found += time_doubts(dynamics, horizon)
    return found + [doubt for factor in dynamics.factors for doubt in model_doubts(factor)]


def announce(messages: Iterable[str]) -> None:
    """Issue the warnings as coming from whoever called the public function."""
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)
