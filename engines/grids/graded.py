"""The default grid, which spends its nodes where the model and the contracts need them."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.grading import equidistribute, grade, integrate_density
from sv_models.engines.factor.levels import typical_deviation
from sv_models.engines.grids.grid import Grid, Span


class Graded(Grid):
    """The factor's nodes are the Fourier engine's.

    In ln S the spacing grows almost in proportion to the distance from the strike, and faster beyond the contracts.
    That makes it cheap to go far out, which heavy tails need. The constants were fitted as the factor's were.
    """

    coordinate = "log_spot"

    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        model = span.model
        near, far = (typical_deviation(model, time) for time in (span.shortest, span.longest))
        if jumps := model.jumps():
            jump_count = max(jumps.jump_intensity * span.longest, 1)
            far = math.sqrt(far**2 + jump_count * (jumps.mean_log_jump**2 + jumps.jump_vol**2))
        strike, width = math.log(span.strike), 0.6 * near
        low, high = min(math.log(span.low), strike, 0), max(math.log(span.high), strike, 0)
        # A martingale rises by a factor exp(beyond) with a chance of at most exp(−beyond), however heavy its tails.
        beyond = min(5 + 1.5 * span.level + 5 * far, 60)

        side = width * np.sinh(np.linspace(0, math.asinh((max(-low, high) + 2 * beyond) / width), 300))
        x = np.concatenate([-side[:0:-1], side])
        closeness = sum(near**2 / (width**2 + (x - kink) ** 2) for kink in {0.0, strike})
        outside = (np.logaddexp(0, (low - x) / far) + np.logaddexp(0, (x - high) / far)) / 4
        density = closeness**0.42 / near * (0.1 + 1 / (1 + outside**2))
        count = integrate_density(x, density)
        count -= count[side.size - 1]
        first, last = np.interp([low - beyond, high + beyond], x, count)
        step = (last - first) / intervals if intervals else (1.05 - model.rho**2) ** 0.25 / (18 * span.refinement)
        targets = step * np.arange(
            2 * min(math.floor(first / step / 2), -5), 2 * max(math.ceil(last / step / 2), 5) + 1
        )
        return np.exp(
            equidistribute(count, x, 1 / density, targets * min(1, count[-1] / targets[-1], count[0] / targets[0]))
        )

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        grading = grade(span.model, span.shortest, span.longest, depth=13 + 1.5 * span.level)
        return grading.nodes(2 * math.ceil((intervals or 6.5 * max(grading.length, 7) * span.refinement) / 2))
