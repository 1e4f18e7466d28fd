"""The paper's sinh grid and its rules of truncation (Papadopoulos & Lewis 2018, §2.4.1)."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from sv_models.arrays import Floats
from sv_models.engines.factor.critical_point import critical_point
from sv_models.engines.factor.grading import grade
from sv_models.engines.factor.scales import reversion
from sv_models.engines.grids.grid import Grid, Span

_SPOT_STRETCH = 4.5
_FACTOR_STRETCH = 8.5


class Sinh(Grid):
    """Nodes cluster at the strike (28) and at today's factor (29), and both are nodes."""

    safety: float = Field(3.0, ge=1)
    """Multiplies S_max and divides S_min. The paper uses 1, or 2 to 3 for benchmarks."""
    tail: float = Field(1e-8, gt=0, lt=0.1)
    """The chance that the factor ends beyond the grid.

    The paper has 2.5e-6, but moves the grid with the parameters. On a frozen one that would bias the Jacobian in xi.
    """

    default_intervals: ClassVar[tuple[int, int]] = 320, 80

    def spot_range(self, span: Span, time: float, safety: float) -> tuple[float, float]:
        """The ends of the grid for an expiry, as S or as 1 + ln S: either way the strike is at 1."""
        today, rest, _ = reversion(span.dynamics.factor)
        deviation = 0.5 * (math.sqrt(today) + math.sqrt(rest)) * math.sqrt(time)
        low, high = min(span.low, span.strike, 1), max(span.high, span.strike, 1)
        top = safety * max(min(high * math.exp(min(5 * deviation, 3)), 20), 1.5, 1.2 * high)
        if not span.logarithmic:
            return 0.0, top
        return 1 + min(math.log(low) - 6 * deviation, math.log(0.1)) - math.log(safety), 1 + math.log(top)

    def full_spot_range(self, span: Span) -> tuple[float, float]:
        """The check of a level must see the error of truncation too, so finer levels reach further."""
        return self.spot_range(span, span.longest, self.safety * max(span.refinement, 1))

    def factor_range(self, span: Span) -> tuple[float, float, float]:
        """The bottom, the point at which to cluster, and the top."""
        factor = span.dynamics.factor
        (bottom, limit), start = factor.support, factor.start
        grading = grade(factor, span.shortest, span.longest, depth=-math.log(self.tail))
        if bottom == -math.inf:
            bottom, centre, room = min(grading.lowest, start - grading.scale), start, grading.scale
        else:
            centre = max(start, bottom + grading.scale / 10)  # a start at zero has nothing below it to resolve
            room = 3 * (centre - bottom)
        top = critical_point(factor, span.longest, self.tail / max(span.refinement, 1) ** 4)
        highest_start = np.interp(1 - self.tail, np.cumsum(factor.initial_law[1]), factor.initial_law[0])
        return bottom, centre, min(max(top, highest_start, centre + room), limit)

    def halves(self, span: Span, intervals: int | None, direction: int) -> int:
        """The intervals of the coarse grid along the spot (0) or the factor (1)."""
        return math.ceil((intervals or self.default_intervals[direction] * span.refinement) / 2)

    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        (bottom, top), count = self.full_spot_range(span), self.halves(span, intervals, 0)
        # The first expiry sets the spacing. Nodes are added to reach further, so that safety costs no resolution.
        needed = self.spot_range(span, span.shortest, 1)[1]
        below = max(int(_share_below((needed - 1) / (1 - bottom), _SPOT_STRETCH) * count), 5)
        x = _stretched(bottom, 1, top, below, count, _SPOT_STRETCH)
        return np.exp(x - 1) if span.logarithmic else x

    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        (bottom, centre, top), count = self.factor_range(span), self.halves(span, intervals, 1)
        share = _share_below((top - centre) / (centre - bottom), _FACTOR_STRETCH)
        y = _stretched(bottom, centre, top, max(int(share * count), int(0.2 * count), 3), count, _FACTOR_STRETCH)
        if y[-1] <= span.dynamics.factor.support[1]:
            return y
        return np.where(y > centre, centre + (y - centre) * (top - centre) / (y[-1] - centre), y)


def _share_below(ratio: float, stretch: float) -> float:
    """The share of the nodes below the centre, if the grid reaches `ratio` times as far above it as below."""
    return math.log((ratio + math.exp(stretch)) / (ratio + math.exp(-stretch))) / (2 * stretch)


def _stretched(bottom: float, centre: float, top: float, below: int, count: int, stretch: float) -> Floats:
    """The fine nodes, with `below` of `count` coarse intervals under the centre, and more added if `top` needs them."""
    scale = (centre - bottom) / math.sinh(stretch * below / count)
    above = max(count - below, 5, math.ceil(count / stretch * math.asinh((top - centre) / scale) - 1e-9))
    nodes = centre + scale * np.sinh(np.arange(-2 * below, 2 * above + 1) * stretch / (2 * count))
    nodes[0] = bottom
    return nodes
