"""What makes a contract more than a European call or put."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args

from sv_models.errors import InputError, unknown
from sv_models.market.coercion import times
from sv_models.parameters import is_number

Exercise = Literal["european", "american", "bermudan"]
Payoff = Literal["vanilla", "digital"]
BarrierType = Literal["up_out", "down_out", "up_in", "down_in", "double_out", "double_in"]
UnderlyingType = Literal["spot", "future"]

_CHOICES = {"exercise": Exercise, "payoff": Payoff, "barrier_type": BarrierType, "underlying_type": UnderlyingType}
_ALWAYS_HASHED = ("exercise", "exercise_times", "payoff", "barrier", "barrier_type", "rebate", "monitor_times")


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Times are in years from today and amounts in the strike's currency.

    A digital pays `payout` if it ends in the money. A knock-out pays its rebate when hit, and a knock-in at expiry if
    it never was. A barrier without `monitor_times` is watched continuously. A double barrier has a `lower_barrier` and
    an `upper_barrier` in place of `barrier`. A Bermudan can also be exercised at expiry. An option on a future is
    exercised into, and watched on, its own `forward`, which has no drift.
    """

    exercise: Exercise = "european"
    exercise_times: tuple[float, ...] = ()
    payoff: Payoff = "vanilla"
    barrier: float | None = None
    barrier_type: BarrierType | None = None
    rebate: float = 0.0
    monitor_times: tuple[float, ...] = ()
    payout: float = 1.0
    lower_barrier: float | None = None
    upper_barrier: float | None = None
    underlying_type: UnderlyingType = "spot"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            is_absent = value is None and name == "barrier_type"
            if not is_absent and not (isinstance(value, str) and value in get_args(choices)):
                raise unknown(name, value, get_args(choices))
        self._check_numbers()
        if (self.exercise == "bermudan") != bool(self.exercise_times):
            raise InputError("a Bermudan needs its exercise dates, and only a Bermudan takes them")
        if not 0 < self.payout < math.inf or (self.payout != 1 and self.payoff != "digital"):
            raise InputError(f"a payout must be positive and needs payoff=digital, but it is {self.payout}")
        self._check_barriers()

    def _check_numbers(self) -> None:
        for name in ("exercise_times", "monitor_times"):
            given = getattr(self, name)
            ordered = tuple(sorted(set(times(given, name))))
            if not (isinstance(given, tuple) and given == ordered):  # an equal tuple keeps its `signature`
                vars(self)[name] = ordered
        for name in ("barrier", "lower_barrier", "upper_barrier", "rebate", "payout"):
            value = getattr(self, name)
            if not (is_number(value) and math.isfinite(value)) and not (value is None and name.endswith("barrier")):
                raise InputError(f"{name} must be one finite number, not {value!r}; give each contract its own Terms")

    def _check_barriers(self) -> None:
        levels = self.lower_barrier, self.upper_barrier
        if self.barrier_type in ("double_out", "double_in"):
            if self.barrier is not None or None in levels or not 0 < self.corridor[0] < self.corridor[1] < math.inf:
                raise InputError("a double barrier needs a positive lower_barrier below upper_barrier, and no barrier")
        elif levels != (None, None):
            raise InputError("lower_barrier and upper_barrier need the barrier_type double_out or double_in")
        elif (self.barrier is None) != (self.barrier_type is None):
            raise InputError("barrier and barrier_type must be given together")
        if not self.has_barrier and (self.rebate or self.monitor_times):
            raise InputError("a rebate or monitoring dates need a barrier")
        if not (self.barrier is None or self.barrier > 0) or not self.rebate >= 0:
            raise InputError(
                f"a barrier must be positive and a rebate at least 0, not {self.barrier} and {self.rebate}"
            )

    @property
    def has_barrier(self) -> bool:
        return self.barrier_type is not None

    @property
    def knocks_in(self) -> bool:
        return (self.barrier_type or "").endswith("in")

    @property
    def corridor(self) -> tuple[float, float]:
        """The levels between which no barrier is hit. A side without one has 0 or infinity."""
        if self.barrier is None:
            return self.lower_barrier or 0.0, self.upper_barrier or math.inf
        return (0.0, self.barrier) if (self.barrier_type or "").startswith("up") else (self.barrier, math.inf)

    @property
    def on_future(self) -> bool:
        return self.underlying_type == "future"

    @property
    def has_vol(self) -> bool:
        """Whether the contract is a call or put, for which an implied vol means something."""
        return self.payoff == "vanilla" and not self.has_barrier

    @property
    def signature(self) -> str:
        """The text that a chain's fingerprint hashes. Stored runs hold that, so other fields count only when set."""
        shown = (f.name for f in fields(self) if f.name in _ALWAYS_HASHED or getattr(self, f.name) != f.default)
        return f"Terms({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


EUROPEAN = Terms()
AMERICAN = Terms(exercise="american")
