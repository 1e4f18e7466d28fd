"""The default grid, which spends its nodes where the model and the contracts need them."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.factor.grading import Grading, equidistribute, grade, integrate_density
from sv_models.engines.factor.scales import typical_deviation
from sv_models.engines.grids.grid import Feature, Grid, Span
from sv_models.engines.leverage.lattice import dimmed

_DENSE = 8192


class Graded(Grid):
    """The factor's nodes are the Fourier engine's.

    In ln S the spacing grows almost in proportion to the distance from the strike, and faster beyond the contracts.
    That makes it cheap to go far out, which heavy tails need. The constants were fitted as the factor's were.
    """

    coordinate = "log_spot"

    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        factor = span.dynamics.factor
        near, far = (typical_deviation(factor, time) for time in (span.shortest, span.longest))
        if jumps := span.dynamics.jumps:
            jump_count = max(jumps.jump_intensity * span.longest, 1)
            far = math.sqrt(far**2 + jump_count * jumps.mean_square)
        features = span.features or tuple(Feature(spot, near) for spot in {1.0, span.strike})
        places = np.log([1.0, span.low, span.high, *(spot for f in features for spot in (f.spot, f.end or 1.0))])
        low, high = places.min(), places.max()
        # A martingale rises by a factor exp(beyond) with a chance of at most exp(−beyond), however heavy its tails.
        beyond = min(5 + 1.5 * span.level + 5 * far, 60)

        x = _samples(features, max(-low, high) + 2 * beyond)
        outside = (np.logaddexp(0, (low - x) / far) + np.logaddexp(0, (x - high) / far)) / 4
        density = sum(_density(f, x) ** (1 / 0.42) for f in features) ** 0.42 * (0.1 + 1 / (1 + outside**2))
        count = integrate_density(x, density)
        count -= np.interp(0, x, count)
        first, last = np.interp([low - beyond, high + beyond], x, count)
        step = (last - first) / intervals if intervals else (1.05 - factor.rho**2) ** 0.25 / (18 * span.refinement)
        targets = step * np.arange(
            2 * min(math.floor(first / step / 2), -5), 2 * max(math.ceil(last / step / 2), 5) + 1
        )
        return np.exp(
            equidistribute(count, x, 1 / density, targets * min(1, count[-1] / targets[-1], count[0] / targets[0]))
        )

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        factor = dimmed(span.dynamics.factor) if span.dynamics.leverage else span.dynamics.factor
        grading = grade(factor, span.shortest, span.longest, depth=13 + 1.5 * span.level)
        if span.sharpness > 1:
            return _sharpened(grading, span, intervals)
        return grading.nodes(2 * math.ceil((intervals or 6.5 * max(grading.length, 7) * span.refinement) / 2))


def _samples(features: tuple[Feature, ...], reach: float) -> Floats:
    """Values of ln S, 0 among them, that resolve every feature."""
    x = []
    for centre, width in {(0.0, min(f.width for f in features)), *((math.log(f.spot), f.width) for f in features)}:
        side = 0.6 * width * np.sinh(np.linspace(0, math.asinh(reach / (0.6 * width)), 300))
        x += [centre - side, centre + side]
    return np.unique(np.concatenate(x).round(10))


def _density(feature: Feature, x: Floats) -> Floats:
    ends = sorted(np.log([feature.spot, feature.end or feature.spot]))
    distance = (x - np.clip(x, *ends)) / feature.width
    return feature.weight / feature.width / (0.36 + distance**2) ** 0.42


def _sharpened(grading: Grading, span: Span, intervals: int | None) -> Floats:
    """More nodes around today's factor, which becomes a node of both grids so that no reading straddles a boundary."""
    y, start, width = grading.nodes(_DENSE), span.dynamics.factor.start, 0.75 / (span.sharpness - 1)
    count = np.linspace(0, max(grading.length, 7), _DENSE + 1)
    count -= np.interp(start, y, count)
    count += 0.75 * np.arcsinh(count / width)
    step = np.ptp(count) / intervals if intervals else 1 / (6.5 * span.refinement)
    below, above = (2 * math.ceil(abs(end) / step / 2) for end in (count[0], count[-1]))
    if min(below, above) < 6:  # the factor starts at an end, where a short side would distort all the steps
        return np.interp(np.linspace(count[0], count[-1], below + above + 1), count, y)
    # The two sides need slightly different steps to end on the ends, and the change is spread between them.
    nodes = np.interp(
        np.arange(-below, above + 1) * np.linspace(-count[0] / below, count[-1] / above, below + above + 1), count, y
    )
    nodes[[0, below, -1]] = y[0], start, y[-1]
    return nodes
