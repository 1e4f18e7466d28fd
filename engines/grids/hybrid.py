"""The paper's preferred grid (Papadopoulos & Lewis 2018, §2.4.1.2)."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.grids.grid import Span
from sv_models.engines.grids.sinh import Sinh


class Hybrid(Sinh):
    """The sinh grid's counts, but uniform up to twice today's factor and stretched by (30) from there."""

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        from scipy.optimize import brentq  # slow to import, and only this grid needs it

        sinh, (bottom, centre, top) = super().factor_nodes(span, intervals), self.factor_range(span)
        below = round(np.interp(centre, sinh, np.arange(sinh.size)) / 2)
        step, uniform = (centre - bottom) / below, 2 * below - 1
        stretched, reach = max(sinh.size // 2 - uniform, 3), top - bottom - uniform * step
        if reach <= stretched * step:
            return bottom + np.arange(2 * (uniform + max(int(reach / step), 0)) + 1) * (step / 2)
        stretch = brentq(lambda b: reach * math.sinh(b / stretched) / math.sinh(b) - step, 1e-9, 300)
        outer = reach * np.sinh(stretch * np.arange(2 * stretched + 1) / (2 * stretched)) / math.sinh(stretch)
        return bottom + np.append(np.arange(2 * uniform) * (step / 2), uniform * step + outer)
