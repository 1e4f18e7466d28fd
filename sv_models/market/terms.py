"""What makes a contract more than a European call or put."""

from dataclasses import dataclass
from typing import Literal, get_args

from sv_models.errors import InputError, unknown

Exercise = Literal["european", "american", "bermudan"]
Payoff = Literal["vanilla", "digital"]
BarrierType = Literal["up_out", "down_out", "up_in", "down_in"]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Times are in years from today and amounts in the strike's currency.

    A digital pays 1 if it ends in the money. A knock-out pays its rebate when hit, and a knock-in at expiry if it never
    was. A barrier without `monitor_times` is watched continuously. A Bermudan can also be exercised at expiry.
    """

    exercise: Exercise = "european"
    exercise_times: tuple[float, ...] = ()
    payoff: Payoff = "vanilla"
    barrier: float | None = None
    barrier_type: BarrierType | None = None
    rebate: float = 0.0
    monitor_times: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name, choices in (("exercise", Exercise), ("payoff", Payoff), ("barrier_type", BarrierType)):
            value = getattr(self, name)
            if value is not None and value not in get_args(choices):
                raise unknown(name, value, get_args(choices))
        if (self.exercise == "bermudan") != bool(self.exercise_times):
            raise InputError("a Bermudan needs its exercise dates, and only a Bermudan takes them")
        if (self.barrier is None) != (self.barrier_type is None):
            raise InputError("barrier and barrier_type must be given together")
        if self.barrier is None and (self.rebate or self.monitor_times):
            raise InputError("a rebate or monitoring dates need a barrier")
        if not (self.barrier is None or self.barrier > 0) or not self.rebate >= 0:
            raise InputError(
                f"a barrier must be positive and a rebate at least 0, not {self.barrier} and {self.rebate}"
            )
        if not all(t > 0 for t in self.exercise_times + self.monitor_times):
            raise InputError("exercise and monitoring dates must be after the quote date")

    @property
    def has_vol(self) -> bool:
        """Whether the contract is a call or put, for which an implied vol means something."""
        return self.payoff == "vanilla" and self.barrier is None


EUROPEAN = Terms()
AMERICAN = Terms(exercise="american")
