"""The Fourier engine: one tridiagonal problem in the factor for each frequency of the log-price."""

import math
from typing import ClassVar

import numpy as np

from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.fourier.pricer import TransformPricer
from sv_models.engines.fourier.solvers import Backward, Forward
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_USUAL_EXPONENT = 8.0


class Fourier(Engine):
    """European calls and puts under any model. It chooses its own resolution."""

    name: ClassVar[str] = "fourier"

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return FourierPricer(model, chain, level)


class FourierPricer(TransformPricer):
    """A solver for each factor. The steps are chosen again if the quotes reach further into the wings than is usual."""

    def __init__(self, model: SVModel, chain: Chain, level: int) -> None:
        factors, times = model.dynamics().factors, chain.expiries[0]
        solvers = [(Forward if factor.later else Backward)(factor, times, level) for factor in factors]
        super().__init__(chain, level, solvers)
        reach = 8 / math.sqrt(max(sum(solver.variance for solver in solvers), 1e-3) * times[0])

        exponents = np.full(times.size, _USUAL_EXPONENT)
        for solver, factor in zip(solvers, factors, strict=True):
            solver.plan_steps(factor, exponents)
        wings = np.nan_to_num(0.5 * (chain.log_moneyness / self.adapt(model, reach)) ** 2)
        np.maximum.at(exponents, self.expiry, np.minimum(wings, 20))
        if exponents.max() > 1.25 * _USUAL_EXPONENT:
            for solver, factor in zip(solvers, factors, strict=True):
                solver.plan_steps(factor, exponents)
            self.adapt(model, self.panels[-1][1])
