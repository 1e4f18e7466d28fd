"""What happens to the values around every step of a scheme. No scheme knows of any of it."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.adi_kernels import extrapolate, project
from sv_models.kernels.lanes import aligned_zeros


class StepCondition:
    """Acts on the operator's padded values at every step."""

    def forcing(self, values: Floats, dt: float, share: float) -> Floats:
        """This condition's part of b for a step of `dt`, as it will be at this `share` of the step."""
        raise NotImplementedError

    def settle(self, values: Floats, dt: float) -> None:
        """Adjust the values after a step."""

    def restart(self, values: Floats) -> None:
        """Forget the past, because an event has changed the values."""


class EarlyExercise(StepCondition):
    """Ikonen and Toivanen's splitting: the constraint's multiplier from one step forces the next.

    The multiplier is extrapolated from the last two steps, or it would lag behind the moving boundary.
    """

    def __init__(self, payoff: Floats, shape: tuple[int, int]) -> None:
        self.payoff, self.multipliers, self.past = payoff, aligned_zeros(2, *shape), np.zeros(2)

    def forcing(self, values: Floats, dt: float, share: float) -> Floats:
        if dt:
            extrapolate(self.multipliers, self.past, dt)
        return self.multipliers[0]

    def settle(self, values: Floats, dt: float) -> None:
        project(values, self.multipliers[0], self.payoff, dt)

    def restart(self, values: Floats) -> None:
        self.multipliers[0] = 0
        project(values, self.multipliers[0], self.payoff, 1.0)
        self.multipliers[0], self.past[:] = 0, 0
