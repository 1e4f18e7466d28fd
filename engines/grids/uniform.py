"""Equal spacing, as a baseline for the other grids."""

import math

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.engines.grids.grid import Span
from sv_models.engines.grids.sinh import Sinh


class Uniform(Sinh):
    """The strike is a node. Every cell spent on the factor's tail is one fewer near its start, so it is cut sooner."""

    safety: float = Field(1.0, ge=1)
    tail: float = Field(5e-4, gt=0, lt=0.1)

    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        (bottom, top), count = self.full_spot_range(span), self.halves(span, intervals, 0)
        below = max(int(count * (1 - bottom) / (top - bottom)), 5)
        count = max(count, math.ceil(below * (top - bottom) / (1 - bottom)))
        x = bottom + (1 - bottom) * np.arange(2 * count + 1) / (2 * below)
        return np.exp(x - 1) if span.logarithmic else x

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        bottom, _, top = self.factor_range(span)
        return np.linspace(bottom, top, 2 * self.halves(span, intervals, 1) + 1)
