"""The two-stage alternating-direction schemes, as coefficients over one stepper."""

from typing import ClassVar

from sv_models.arrays import Floats
from sv_models.engines.schemes.equation import Equation
from sv_models.engines.schemes.scheme import Scheme


class Adi(Scheme):
    """With P = (1 − theta dt A1)(1 − theta dt A2):

    predictor    P Δ  = dt F(V)
    corrector    P Δ′ = dt F(V) + dt (mixed A0 + full A) Δ − restart Δ
    result       V + restart Δ + Δ′
    """

    theta: ClassVar[float]
    mixed: ClassVar[float]
    full: ClassVar[float]
    restart: ClassVar[float]
    """1 if the corrector starts from the predicted values, and 0 if from the old ones."""

    def step(self, operator: Equation, values: Floats, dt: float, past: tuple[Floats, ...]) -> Floats:
        return self.repeat(operator, values, dt, 1)

    def repeat(self, operator: Equation, values: Floats, dt: float, steps: int) -> Floats:
        return operator.adi(values, dt, steps, self.theta, self.mixed, self.full, self.restart)


def plain_coefficients(scheme: Scheme) -> tuple[float, ...] | None:
    """(theta, mixed, full, restart), if they are all that there is to the scheme."""
    if not isinstance(scheme, Adi) or scheme.memory:
        return None
    if any(getattr(type(scheme), name) is not getattr(Adi, name) for name in ("step", "first_step", "repeat")):
        return None
    return float(scheme.theta), float(scheme.mixed), float(scheme.full), float(scheme.restart)
