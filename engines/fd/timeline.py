"""The time steps of one solve."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.engine import refinement
from sv_models.engines.factor.clock import Clock
from sv_models.engines.fd.claims import FORWARD_PUT, Claim

_CUTS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 9 / 16)
_FEW_CUTS = (1 / 64, 1 / 16, 1 / 4)


class Segment(NamedTuple):
    """Equal steps up to `end` years before expiry."""

    end: float
    steps: int


def _dates(claim: Claim, readings: Floats, breaks: Sequence[float]) -> list[float]:
    """Every date on which a step must end. `breaks` are the model's own, in years from today."""
    ends = {period.end for period in claim.periods if period.end < math.inf}
    dates = sorted({*claim.kink_dates, *ends, *readings.tolist()})
    others = [readings[-1] - time for time in breaks if time < readings[-1]]
    return sorted(dates + [date for date in others if np.abs(np.subtract(dates, date)).min() > 1e-11])


def yearly_timeline(
    claim: Claim, readings: Floats, breaks: Sequence[float], clock: Clock, per_year: int
) -> list[Segment]:
    """The paper's rule (§3): an expiry T takes ⌊NT max(T, 1)⌋ equal steps. A burst takes more, by the `clock`."""
    segments = []
    for start, end in pairwise(_dates(claim, readings, breaks)):
        expiry, length = readings[np.searchsorted(readings, end)], np.ptp(clock([start, end]))
        segments.append(Segment(end, max(math.ceil(int(per_year * max(expiry, 1)) * length / expiry - 1e-9), 1)))
    return segments


def graded_timeline(
    claim: Claim,
    readings: Floats,
    breaks: Sequence[float],
    clock: Clock,
    steps: float,
    level: float,
    damped: bool,
    longest_step: float,
    closing: int,
) -> list[Segment]:
    """About `steps` steps to the first reading, and then steps in proportion to the time elapsed, all by the `clock`.

    After a kink the steps grow like √t, in pieces of equal steps that end at the `_CUTS`. A scheme that is `damped`
    pays for each new step size with factorisations, so it gets fewer pieces, and a European none. However close two
    dates are, a finer level takes more steps between them, or its check would not see their error.

    An exercise boundary leaves ripples at every step, which a long step of an ADI scheme does not damp. So towards the
    reading the steps shrink again, fourfold in each of `closing` pieces.
    """
    dates = _dates(claim, readings, breaks)
    date_at = dict(zip(clock(dates).tolist(), dates, strict=True))
    kinks, first = clock(claim.kink_dates).tolist(), float(clock(readings[0]))
    steps *= first / readings[0]
    shares = (() if claim == FORWARD_PUT else _FEW_CUTS) if damped else _CUTS
    least = 1 / 6 if claim.monitor_dates or claim.dividends else 0.1  # such dates are as sharp as the payoff
    wanted: list[tuple[float, float]] = []
    for start, end in pairwise(date_at):
        if start >= first:
            wanted.append((end, max(0.8 * steps * math.log(end / start), level - 1)))
            continue
        since, until = [*kinks, first][bisect_right(kinks, start) - 1 :][:2]
        span, last = until - since, until == first
        count = steps * max(math.sqrt(until / first) - math.sqrt(since / first), 0.6 if last else least)
        if count < 16 and not last:  # rounding each piece up would leave two levels with the same long steps
            whole = math.ceil(max(count, level + 2))
            cuts, count = [since + span * (k / whole) ** 2 for k in range(1, 1 if damped else whole)], whole - 1e-6
        else:
            cuts = [since + span * share for share in shares if count * math.sqrt(share) >= 0.9]
        closings = [until - span / 4**k for k in range(1, closing + 1) if last]
        for a, b in pairwise([start, *(cut for cut in cuts + closings if start < cut < end), end]):
            natural = count * (math.sqrt(b - since) - math.sqrt(a - since)) / math.sqrt(span)
            if closings and a >= closings[0]:
                natural = (
                    max(count / 8, level + 2) * (1 - 1e-6) * (b - a) / max(0.75 * (until - a), until - closings[-1])
                )
            wanted.append((b, max(natural, refinement(level) if breaks or len(claim.periods) > 1 else 0)))
    pieces = pairwise([(0.0, 0.0), *((date_at.get(end) or float(clock.time_at(end)), count) for end, count in wanted)])
    return [Segment(end, math.ceil(max(count, (end - start) / longest_step))) for (start, _), (end, count) in pieces]
