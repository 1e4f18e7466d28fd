"""What a time-stepping scheme provides."""

from abc import abstractmethod
from typing import ClassVar

from sv_models.arrays import Floats
from sv_models.engines.schemes.equation import Equation
from sv_models.settings import Settings


class Scheme(Settings):
    """One step of dV/dt = F(V). A subclass defines `step`, and the class variables in which it differs."""

    order: ClassVar[int] = 2
    """The order of convergence in time, which the contract test measures."""
    memory: ClassVar[int] = 0
    """How many earlier values `step` wants in `past`."""
    effort: ClassVar[float] = 1.0
    """The steps needed for a given accuracy, relative to HV1."""
    damps: ClassVar[bool] = False
    """Whether the first step damps a payoff's kink. If not, the engine starts with short steps."""
    forcing_time: ClassVar[float] = 0.5
    """The point of a step, as a share of it, at which the scheme needs a forcing term to be right."""

    @abstractmethod
    def step(self, operator: Equation, values: Floats, dt: float, past: tuple[Floats, ...]) -> Floats:
        """The values `dt` later. `past` has those of earlier steps of the same size, latest first, and may be short.

        A scheme without memory may overwrite `values`.
        """

    def first_step(self, operator: Equation, values: Floats, dt: float) -> Floats:
        """The step from values that have a kink or a jump."""
        return self.step(operator, values, dt, ())

    def repeat(self, operator: Equation, values: Floats, dt: float, steps: int) -> Floats:
        """Several steps of a scheme without memory, with nothing between them."""
        for _ in range(steps):
            values = self.step(operator, values, dt, ())
        return values
