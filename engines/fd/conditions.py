"""What happens to the values around every step of a scheme. No scheme knows of any of it."""

from sv_models.arrays import Floats
from sv_models.kernels.jit import kernel
from sv_models.kernels.lanes import aligned_zeros

_MOMENTUM = 0.9


class StepCondition:
    """Acts on the operator's padded values at every step."""

    def forcing(self, values: Floats, dt: float, share: float) -> Floats:
        """This condition's part of b for a step of `dt`, as it will be at this `share` of the step."""
        raise NotImplementedError

    def settle(self, values: Floats, dt: float) -> None:
        """Adjust the values after a step."""

    def restart(self, values: Floats) -> None:
        """Forget the past, because an event has changed the values."""


@kernel("void(f8[:, ::1], f8[:, ::1], f8)")
def _extrapolate(multiplier: Floats, before: Floats, lead: float) -> None:
    """Overwrite `before` with where the multiplier is heading."""
    for i in range(len(before)):
        now, then = multiplier[i], before[i]
        for j in range(now.size):
            then[j] = max(now[j] + lead * (now[j] - then[j]), 0.0)


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8)")
def _project(values: Floats, multiplier: Floats, payoff: Floats, dt: float) -> None:
    for i in range(payoff.size):
        row, held, floor, rate = values[i + 1], multiplier[i + 1], payoff[i], 1 / dt
        for j in range(row.size):
            free = row[j] - dt * held[j]
            row[j], held[j] = max(free, floor), max((floor - free) * rate, 0.0)


class EarlyExercise(StepCondition):
    """Ikonen and Toivanen's splitting: the constraint's multiplier from one step forces the next.

    The multiplier is extrapolated from the last two steps, or it would lag behind the moving boundary.
    """

    def __init__(self, payoff: Floats, shape: tuple[int, int]) -> None:
        self.payoff, (self.multiplier, self.before) = payoff, aligned_zeros(2, *shape)
        self.steps, self.elapsed = 0, 0.0

    def forcing(self, values: Floats, dt: float, share: float) -> Floats:
        if dt:
            _extrapolate(self.multiplier, self.before, _MOMENTUM * min(dt / self.elapsed, 1) if self.steps > 1 else 0)
            self.multiplier, self.before = self.before, self.multiplier
        return self.multiplier

    def settle(self, values: Floats, dt: float) -> None:
        _project(values, self.multiplier, self.payoff, dt)
        self.steps, self.elapsed = self.steps + 1, dt

    def restart(self, values: Floats) -> None:
        self.multiplier[:] = 0
        _project(values, self.multiplier, self.payoff, 1.0)
        self.multiplier[:], self.steps = 0, 0
