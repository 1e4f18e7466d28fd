"""The Hundsdorfer-Verwer schemes (Papadopoulos & Lewis 2018, §2.3.1)."""

import math

from sv_models.arrays import Floats
from sv_models.engines.schemes.adi import Adi
from sv_models.engines.schemes.equation import Equation


class HV1(Adi):
    """The most accurate per step, though only conditionally stable under strong convection."""

    theta = 1 - math.sqrt(2) / 2
    mixed = 0.0
    full = 0.5
    restart = 1.0


class HV2(HV1):
    """Unconditionally stable, and several times less accurate."""

    theta = 0.5 + math.sqrt(3) / 6
    effort = 2.5


class HV1D(HV1):
    """HV1 after Rannacher's start: two half steps of implicit Euler."""

    damps = True

    def first_step(self, operator: Equation, values: Floats, dt: float) -> Floats:
        return operator.solve(dt / 2, operator.solve(dt / 2, values))
