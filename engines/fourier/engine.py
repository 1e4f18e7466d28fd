"""The Fourier engine: one tridiagonal problem in the factor for each frequency of the log-price."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Factor
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.factor.model_doubts import grid_doubts
from sv_models.engines.fourier.backward import Backward
from sv_models.engines.fourier.pricer import TransformPricer, contract, moved_dynamics, to_complex, to_lanes
from sv_models.engines.fourier.solver import Solver
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_USUAL_EXPONENT = 8.0


class Fourier(Engine):
    """European calls and puts under any model. It chooses its own resolution."""

    name: ClassVar[str] = "fourier"
    guides_itself: ClassVar[bool] = True

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return FourierPricer(model, chain, level)

    def load_kernels(self, model: SVModel) -> None:
        for factor in model.dynamics().factors:
            solver_for(factor)

    def doubts(self, model: SVModel) -> list[str]:
        return grid_doubts(model.dynamics())


def solver_for(factor: Factor) -> type[Solver]:
    """The forward one's kernels take a quarter of the time to compile, and most models never need them."""
    if not factor.later:
        return Backward
    from sv_models.engines.fourier.forward import Forward

    return Forward


class FourierPricer(TransformPricer):
    """A solver for each factor. The steps are chosen again if the quotes reach further into the wings than is usual."""

    def __init__(self, model: SVModel, chain: Chain, level: int) -> None:
        factors, times = (dynamics := model.dynamics()).factors, chain.expiries[0]
        solvers = [solver_for(factor)(factor, times, level, len(factors) == 1) for factor in factors]
        super().__init__(chain, level, solvers)
        self.solvers, self.described = solvers, (dynamics, chain)
        # The spot then piles up towards a bound, and φ lives on at frequencies that no grid resolves.
        self.converges_slowly = all(abs(factor.rho) > 0.8 for factor in factors)
        reach = 8 / math.sqrt(max(sum(solver.variance for solver in solvers), 1e-3) * times[0])

        exponents = np.full(times.size, _USUAL_EXPONENT)
        for solver, factor in zip(solvers, factors, strict=True):
            solver.plan_steps(factor, exponents)
        wings = 0.5 * (chain.log_moneyness / self.adapt(model, dynamics, reach)) ** 2
        if (wings > 1.25 * _USUAL_EXPONENT).any():
            np.fmax.at(exponents, self.expiry, np.minimum(wings, 20))
            for solver, factor in zip(solvers, factors, strict=True):
                solver.plan_steps(factor, exponents)
            self.adapt(model, dynamics, self.panels[-1][1])

    def gradient(self, model: SVModel, names: Sequence[str], weights: Floats) -> Floats:
        """For a factor that changes with time, the cost hardly grows with the names."""
        dynamics, moved, u, horizons = model.dynamics(), moved_dynamics(model, names), self.u, self.horizons
        on_phi = to_complex(self._quadrature.transposed(self.panels, horizons, -weights * self.chain.unit))

        pairs, jumps = list(zip(self.solvers, dynamics.factors, strict=True)), self._jumps(dynamics, moved, u)
        values = [to_complex(jumps[:, :, 0])]
        if len(pairs) > 1 or dynamics.jumps:
            values += [to_complex(solver.transform(factor, (), u, horizons)[:, :, 0]) for solver, factor in pairs]

        def on_part(index: int) -> Floats:
            return to_lanes(on_phi * np.prod(values[:index] + values[index + 1 :], axis=0))

        gradient = contract(on_part(0), jumps)[1:]
        for k, (solver, factor) in enumerate(pairs):
            own = [(other.factors[k], step) for other, step in moved]
            gradient += solver.gradient(factor, own, u, horizons, on_part(k + 1))
        return gradient
