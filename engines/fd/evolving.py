"""The operator of a claim as its rates, its factor's coefficients and its leverage change with time."""

import math
from bisect import bisect_left

import numpy as np

from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.factor.axis import difference_weights
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.fd import adi_kernels as k
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.operator import SplitOperator
from sv_models.engines.fd.stencils import factor_weights, spot_weights


class EvolvingOperator(SplitOperator):
    """Times are counted back from expiry, as a claim's are."""

    def __init__(self, dynamics: Dynamics, claim: Claim, mesh: Mesh) -> None:
        self.dynamics, self.claim, self.mesh, self.expiry = dynamics, claim, mesh, mesh.segments[-1].end
        self.is_steady = not (dynamics.leverage or dynamics.factor.later)
        """Whether it changes only between segments."""
        self._ends = [period.end for period in claim.periods]
        self._period = -1
        self._factor: Factor | None = None
        super().__init__(np.zeros((mesh.s.size, len(k.SPOT))), np.ones((len(k.FACTOR), mesh.y.size)), 1)

    def move_to(self, time: float) -> None:
        """Take the coefficients of this time."""
        dynamics, claim, mesh = self.dynamics, self.claim, self.mesh
        period, factor = bisect_left(self._ends, time), dynamics.factor.at(self.expiry - time)
        if period == self._period and factor is self._factor and not dynamics.leverage:
            return
        if period != self._period:
            (_, rate, carry), jumps = claim.periods[period], dynamics.jumps
            carry -= jumps.jump_intensity * jumps.mean_growth if jumps else 0.0
            self._plain = spot_weights(mesh.s, mesh.logarithmic, rate, carry, claim.flat_top, claim.absorbing)
        if factor is not self._factor:
            coefficients = generator(factor, mesh.y)
            # The mesh's differences lean against today's drift, and would lean with one that has turned since.
            differences = difference_weights(mesh.y, *coefficients[:2]) if dynamics.factor.later else mesh.differences
            self._along_factor = factor_weights(mesh.y, differences, coefficients)
        self._period, self._factor, spot = period, factor, self._plain
        if dynamics.leverage:
            spot, leverage = spot.copy(), dynamics.leverage(self.expiry - time, mesh.s / self._forward(time))[:, None]
            spot[:, k.LOWER : k.UPPER + 1] *= leverage**2
            spot[:, k.STEP_UP :] /= leverage  # which multiplies the mixed term
        self.set_weights(spot, *self._along_factor)

    def _forward(self, time: float) -> float:
        """Today's forward to that time."""
        claim = self.claim
        growth = claim.growth_from(time)
        paid = sum(
            amount * math.exp(growth - claim.growth_from(date)) for date, amount in claim.dividends if date > time
        )
        return self.mesh.spot * math.exp(growth) - paid
