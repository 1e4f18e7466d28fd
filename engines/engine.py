"""What every pricing engine provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.abilities import refuse_unless_able
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.greeks import Greeks
from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.mean_variance import curve_error
from sv_models.model import SVModel
from sv_models.settings import Settings
from sv_models.timed import AREA_TOLERANCE

LEVELS = {"fast": 0, "default": 2, "reference": 4}
"""The level of resolution at which each accuracy starts."""
_CURVE_SAMPLES = 8
"""The times at which the error of a variance curve's mean is read. It changes slowly, so a few will do."""


def vol_tolerance(level: int) -> float:
    """The worst error in vol that a level aims at: 1e-3, 5e-5 and 2e-6 for the three accuracies."""
    return 5e-5 * (20**0.5 if level < 2 else 5) ** (2 - level)


def refinement(level: float) -> float:
    """How many times the default's nodes a level needs in each direction, for an error of fourth order."""
    return 1.5 ** (level - 2)


class Pricer(ABC):
    """An engine set up for one chain, on a discretisation that was chosen for one model and then frozen.

    Prices of nearby models are therefore smooth in the parameters.
    """

    floor: float = 1e-9
    """The least time value, over `Chain.unit`, that the engine resolves well enough to give it a vol."""

    cheap_jacobian: bool = False
    """Whether `jacobian` costs so little more than `prices` that an optimizer should always ask for both."""

    converges_slowly: bool = False
    """Whether a level may cut the error of a European by as little as a third, and unevenly."""

    level: int = 2

    most_levels: int = 4
    """How many levels finer it can afford to go, if that is fewer than its engine's `spare_levels`."""

    vols: Floats | None = None
    """About those of the model that it was set up for, if it had to find them. They are a good guess at others."""

    repricings: int = 0
    """How many solves have been repeated on a more robust configuration."""

    least_claim: float = 0.1
    """No error in vol is stated as less than this share of its level's tolerance."""

    described: tuple[Dynamics, Chain] | None = None
    """The model and the contracts that it was set up for, if it takes a model that changes with time."""

    @property
    def least_vol_error(self) -> float:
        """What it may have although another level agrees with it, as when both take the same frequencies."""
        return self.least_claim * vol_tolerance(self.level) + self.model_vol_error

    @cached_property
    def model_vol_error(self) -> float:
        """What is the same at every level: the error of a variance curve's E[v], and what breaks leave of a burst."""
        if not (self.described and any(each.curve_base or each.first_unresolved for each in self.described[0].factors)):
            return 0.0
        factors, expiries = self.described[0].factors, self.described[1].expiries[0][[0, -1]].tolist()
        times = np.geomspace(expiries[0] / _CURVE_SAMPLES, expiries[1], _CURVE_SAMPLES)
        at_the_money = max(total_deviation(factors, time) / time**0.5 for time in expiries)
        vol = max(at_the_money, 0 if self.vols is None else float(self.vols.max()))
        of_bursts = AREA_TOLERANCE * any(factor.first_unresolved for factor in factors)
        return (curve_error(factors, tuple(times.tolist())) + of_bursts) * vol / 2

    @abstractmethod
    def prices(self, model: SVModel) -> Floats:
        """Present values, in the chain's order. Noise may leave them slightly outside the no-arbitrage bounds."""

    def jacobian(self, model: SVModel, names: Sequence[str]) -> tuple[Floats, Floats]:
        """The prices, and their derivatives in the named parameters as (contract, parameter)."""
        prices = self.prices(model)
        columns = [(self.prices(moved) - prices) / step for moved, step in (bump(model, name, 1e-5) for name in names)]
        return prices, np.stack(columns, axis=1)

    def gradient(self, model: SVModel, names: Sequence[str], weights: Floats) -> Floats:
        """`weights` times the Jacobian."""
        return weights @ self.jacobian(model, names)[1]

    def greeks(self, model: SVModel) -> Greeks | None:
        """The Greeks, if this engine gives them."""
        return None

    def least_errors(self, model: SVModel) -> Floats | float:
        """What is seen within this level of the errors in the price and the `Greeks`, as (6, contract)."""
        return 0.0

    def sampling_errors(self, model: SVModel) -> Floats | None:
        """The standard errors of `prices`, if they are estimates from a sample."""
        return None


class Engine(Settings):
    """The settings of a pricing method."""

    name: ClassVar[str]
    guides_itself: ClassVar[bool] = False
    """Whether its coarsest level's Jacobian is so cheap and so close that a fit should correct it, not replace it."""

    @abstractmethod
    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        """Set up for `chain` and models near `model`. Each level cuts the error up to fivefold; 2 is the default."""

    def finer(self, model: SVModel, chain: Chain, level: int) -> Pricer | None:
        """A pricer against which to check that of `level`, unless the engine states its own errors."""
        return self.pricer(model, chain, level + 1)

    def premiums(self, model: SVModel, chain: Chain, level: int, finer: bool = False) -> Pricer:
        """A pricer, at `level` or the next, of what each contract is worth beyond the European on its forward."""
        raise InputError(f"engine={self.name} has no early-exercise premiums; use engine=fd")

    def spare_levels(self) -> int:
        """How many levels the engine may add when the check shows too large an error."""
        return 4

    def guide_engine(self) -> "Engine | None":
        """A faster engine from which a fit takes its start and its Jacobian."""
        return None

    def scheme_name(self) -> str | None:
        """The name of the time-stepping scheme, where the user has a choice."""
        return None

    def load_kernels(self, model: SVModel) -> None:
        """Those that only some models need. It is called before a clock starts."""

    def doubts(self, model: SVModel) -> list[str]:
        """Reasons why its errors under this model may be larger than the check shows."""
        return []

    def check(self, model: SVModel, chain: Chain) -> None:
        """Raise `InputError` with the reason if the engine cannot price these contracts under this model."""
        refuse_unless_able(self.name, model.dynamics(), chain)


def bump(model: SVModel, name: str, size: float) -> tuple[SVModel, float]:
    """The model with one parameter moved by a relative `size`, inward if it is at a limit, and the step taken."""
    value = model.params[name]
    step = size * max(abs(value), 1e-2)
    if value + step not in model.ranges()[name]:
        step = -step
    return model.replace(**{name: value + step}), step
