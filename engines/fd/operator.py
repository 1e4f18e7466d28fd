"""The pricing equation discretised in space: dV/dt = F(V) = (A0 + A1 + A2) V + b."""

from collections.abc import Callable

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd import adi_kernels as k
from sv_models.engines.fd.conditions import EarlyExercise
from sv_models.kernels.lanes import WIDTH, aligned_zeros

_NO_FORCING = np.empty((0, 0))
_NO_EXERCISE = np.empty(0), np.empty((1, 0, 0)), np.empty(0)


class SplitOperator:
    """The `Equation` that a scheme steps.

    Values are padded two-dimensional arrays; a scheme only adds and scales them. Factorisations are kept for as long
    as the same `scale` is asked for.
    """

    def __init__(self, spot: Floats, factor: Floats, lean: int) -> None:
        """From the tables of `stencils`, (spot node, 7) and (7, factor node)."""
        self.nodes = len(spot)
        self.inner = np.s_[1 : self.nodes + 1, : factor.shape[1]]
        """Where the real nodes are among the values."""
        self.shape = -(-(self.nodes + 2) // WIDTH) * WIDTH, -(-factor.shape[1] // WIDTH) * WIDTH
        self.spot, self.factor = np.zeros((self.shape[0], len(k.SPOT))), aligned_zeros(len(k.FACTOR), self.shape[1])
        self.factor[k.STEP_WITH :] = 1
        self.forcing: Floats | None = None
        """b, constant over a step."""
        self._scratch, self._small = aligned_zeros(3, *self.shape), aligned_zeros(2, WIDTH, self.shape[1])
        self._lu = np.zeros((self.shape[1], 4))
        self.set_weights(spot, factor, lean)

    def set_weights(self, spot: Floats, factor: Floats, lean: int) -> None:
        """Take other tables of the same shapes."""
        self.spot[self.inner[0]], self.factor[:, self.inner[1]], self.lean, self._scale = spot, factor, lean, np.nan
        self._whole: tuple[float, Callable[[Floats], Floats]] | None = None

    def padded(self, inner: Floats | float) -> Floats:
        """New values, from anything that broadcasts to (spot node, factor node)."""
        values = aligned_zeros(*self.shape)
        values[self.inner] = inner
        return values

    def apply(self, values: Floats) -> Floats:
        result = self._apply(values, 1.0, 1.0, 1.0)
        return result if self.forcing is None else result + self.forcing

    def apply_part(self, part: int, values: Floats) -> Floats:
        return self._apply(values, *np.eye(3)[part])

    def solve_part(self, part: int, scale: float, rhs: Floats) -> Floats:
        if part not in (1, 2):
            raise ValueError(f"only parts 1 and 2 can be solved alone, not {part}")
        work = self._checked(rhs).copy()
        k.solve_part(self.spot, self.factor, self.nodes, scale, *self._factors(scale), part, work, self._small[0])
        return work

    def solve(self, scale: float, rhs: Floats) -> Floats:
        from sv_models.engines.fd.sparse import whole_solver  # SciPy's sparse package is slow to import

        if self._whole is None or self._whole[0] != scale:
            self._whole = scale, whole_solver(self.spot[self.inner[0]], self.factor[:, self.inner[1]], self.lean, scale)
        return self.padded(self._whole[1]((rhs if self.forcing is None else rhs + scale * self.forcing)[self.inner]))

    def adi(
        self, values: Floats, dt: float, steps: int, theta: float, mixed: float, full: float, restart: float
    ) -> Floats:
        values, forcing = self._checked(values), _NO_FORCING if self.forcing is None else self._checked(self.forcing)
        operator, weights = (self.spot, self.factor, self.nodes, self.lean), (dt, mixed, full, restart)
        k.adi_steps(
            *operator,
            theta * dt,
            *self._factors(theta * dt),
            weights,
            steps,
            values,
            forcing,
            self._scratch,
            self._small,
        )
        return values

    def adi_segments(
        self, values: Floats, scheme: tuple[float, ...], segments: Floats, exercise: EarlyExercise | None
    ) -> None:
        """In place: see the kernel of this name."""
        held = (exercise.payoff, exercise.multipliers, exercise.past) if exercise else _NO_EXERCISE
        operator = self.spot, self.factor, self.nodes, self.lean
        k.adi_segments(*operator, scheme, segments, values, *held, self._scratch, self._small)  # type: ignore[arg-type]
        self._scale = np.nan

    def _apply(self, values: Floats, w0: float, w1: float, w2: float) -> Floats:
        out = np.zeros(self.shape)
        k.apply_parts(self.spot, self.factor, self.nodes, self.lean, self._checked(values), w0, w1, w2, out)
        return out

    def _factors(self, scale: float) -> tuple[Floats, Floats]:
        if scale != self._scale:
            k.factorise(self.spot, self.factor, self.nodes, scale, self._scratch[2], self._lu)
            self._scale = scale
        return self._scratch[2], self._lu

    def _checked(self, values: Floats) -> Floats:
        """The kernels check no bounds."""
        if values.shape != self.shape:
            raise ValueError(f"values of shape {values.shape} do not fit an operator of shape {self.shape}")
        return np.ascontiguousarray(values, dtype=float)
