"""The third-order backward difference formula (Papadopoulos & Lewis 2018, §2.3.2)."""

from sv_models.arrays import Floats
from sv_models.engines.schemes.equation import Equation
from sv_models.engines.schemes.scheme import Scheme


class BDF3(Scheme):
    """11/6 V[n] − 3 V[n−1] + 3/2 V[n−2] − 1/3 V[n−3] = dt F(V[n]), fully implicit.

    It starts with extrapolated implicit Euler and then BDF2, so each step size costs four factorisations.
    """

    order = 3
    memory = 2
    effort = 0.7
    damps = True
    forcing_time = 1.0

    def step(self, operator: Equation, values: Floats, dt: float, past: tuple[Floats, ...]) -> Floats:
        if not past:
            return 2 * _implicit_euler(operator, values, dt, 4) - _implicit_euler(operator, values, dt, 2)
        if len(past) == 1:
            return operator.solve(2 / 3 * dt, (4 * values - past[0]) / 3)
        return operator.solve(6 / 11 * dt, (18 * values - 9 * past[0] + 2 * past[1]) / 11)


def _implicit_euler(operator: Equation, values: Floats, dt: float, steps: int) -> Floats:
    for _ in range(steps):
        values = operator.solve(dt / steps, values)
    return values
