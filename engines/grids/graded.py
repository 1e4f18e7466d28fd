"""The default grid, which spends its nodes where the model and the contracts need them."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.grading import equidistribute, grade
from sv_models.engines.factor.levels import typical_deviation
from sv_models.engines.grids.grid import Grid, Span

X = np.array([0.4, 0.5, 2.0, 1.0, 11.0, 4.0, 0.15, 3.0, 0.3])


class Graded(Grid):
    """The factor's nodes are the Fourier engine's.

    In ln S the spacing grows in proportion to the distance from the strike, and faster beyond the contracts. That
    makes it cheap to go far out, which heavy tails need.
    """

    coordinate = "log_spot"

    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        model, jumps = span.model, span.model.jumps()
        near, far = (typical_deviation(model, time) for time in (span.shortest, span.longest))
        if jumps:
            far = math.hypot(
                far,
                math.sqrt(max(jumps.jump_intensity * span.longest, 1) * (jumps.mean_log_jump**2 + jumps.jump_vol**2)),
            )
        strike, width = math.log(span.strike), X[0] * near
        low, high = min(math.log(span.low), strike, 0), max(math.log(span.high), strike, 0)
        beyond = (X[7] + 0.5 * span.level) * min(1, 8 * far) + 5 * far
        side = np.sinh(np.linspace(0, math.asinh((max(-low, high) + 2 * beyond) / width), 300)) * width
        x = np.concatenate([-side[:0:-1], side])
        # The wing on the side of low vol is the steeper one.
        lean = np.tanh(x / near) * model.rho * X[8]
        closeness = 1 / (width**2 + x**2) + (1 / (width**2 + (x - strike) ** 2) if strike else 0)
        outside = (np.logaddexp(0, (low - x) / far) + np.logaddexp(0, (x - high) / far)) / X[2]
        density = closeness ** (X[1]) * near ** (2 * X[1] - 1) * np.exp(lean) * (X[6] + 1 / (1 + outside**2))
        count = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2))
        count -= count[side.size - 1]
        first, last = np.interp([low - beyond * X[3] * 0.6, high + beyond], x, count)
        step = (
            2 * (last - first) / intervals
            if intervals
            else 1 / (X[4] / 2 * span.refinement * (1.05 - model.rho**2) ** -0.25)
        )
        targets = np.arange(2 * math.floor(first / step), 2 * math.ceil(last / step) + 1) * (step / 2)
        return np.exp(np.clip(equidistribute(count, x, 1 / density, targets), -200, 200))

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        grading = grade(span.model, span.shortest, span.longest, depth=13 + 1.5 * span.level)
        return grading.nodes(2 * math.ceil((intervals or 2 * X[5] * max(grading.length, 3) * span.refinement) / 2))
