"""All that a scheme sees of what it solves."""

from typing import Protocol

from sv_models.arrays import Floats


class Equation(Protocol):
    """dV/dt = F(V) = (A0 + A1 + A2) V + b. Part 0 is the mixed derivative, 1 the spot direction and 2 the factor's."""

    def apply(self, values: Floats) -> Floats:
        """F(values)."""

    def apply_part(self, part: int, values: Floats) -> Floats:
        """A_part values, for part 0, 1 or 2."""

    def solve_part(self, part: int, scale: float, rhs: Floats) -> Floats:
        """The x with x − scale A_part x = rhs, for part 1 or 2."""

    def solve(self, scale: float, rhs: Floats) -> Floats:
        """The x with x − scale F(x) = rhs, by a sparse LU factorisation of the whole matrix."""

    def adi(
        self, values: Floats, dt: float, steps: int, theta: float, mixed: float, full: float, restart: float
    ) -> Floats:
        """Steps of the `Adi` family in one fused kernel, overwriting `values`."""
