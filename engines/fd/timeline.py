"""The time steps of one solve."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import FORWARD_PUT, Claim

_CUTS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 9 / 16)
_FEW_CUTS = (1 / 64, 1 / 16, 1 / 4)


class Segment(NamedTuple):
    """Equal steps up to `end` years before expiry."""

    end: float
    steps: int


def _dates(claim: Claim, readings: Floats) -> tuple[list[float], list[float]]:
    """Every date on which a step must end, and those among them on which the values get a new kink."""
    kinks = {0.0, *claim.monitor_dates, *claim.exercise_dates, *(date for date, _ in claim.dividends)}
    ends = {period.end for period in claim.periods if period.end < math.inf}
    return sorted(kinks | ends | set(readings.tolist())), sorted(kinks)


def yearly_timeline(claim: Claim, readings: Floats, per_year: int) -> list[Segment]:
    """The paper's rule (§3): an expiry T takes ⌊NT max(T, 1)⌋ equal steps."""
    dates, segments = _dates(claim, readings)[0], []
    for start, end in pairwise(dates):
        expiry = readings[np.searchsorted(readings, end)]
        segments.append(Segment(end, math.ceil(int(per_year * max(expiry, 1)) * (end - start) / expiry - 1e-9)))
    return segments


def graded_timeline(claim: Claim, readings: Floats, steps: float, damped: bool, longest_step: float) -> list[Segment]:
    """About `steps` steps to the first reading, and then steps in proportion to the time elapsed.

    After a kink the steps grow like √t, in pieces of equal steps that end at the `_CUTS`. A scheme that is `damped`
    pays for each new step size with factorisations, so it gets fewer pieces, and a European none.
    """
    (dates, kinks), first = _dates(claim, readings), readings[0]
    shares = (() if claim == FORWARD_PUT else _FEW_CUTS) if damped else _CUTS
    rough = bool(claim.monitor_dates or claim.dividends)  # each such date is as sharp as the payoff
    wanted: list[tuple[float, float]] = []
    for start, end in pairwise(dates):
        if start >= first:
            wanted.append((end, 0.8 * steps * math.log(end / start)))
            continue
        since = max(kink for kink in kinks if kink <= start)
        until = min(date for date in (*kinks, first) if date > since)
        count = steps * max(math.sqrt(until / first) - math.sqrt(since / first), 0.25 if rough else 0.05)
        cuts = [since + (until - since) * s for s in shares if (rough or not since) and count * math.sqrt(s) >= 0.9]
        for a, b in pairwise([start, *(cut for cut in cuts if start < cut < end), end]):
            wanted.append((b, count * (math.sqrt(b - since) - math.sqrt(a - since)) / math.sqrt(until - since)))
    pieces = pairwise([(0.0, 0.0), *wanted])
    return [Segment(end, math.ceil(max(count, (end - start) / longest_step))) for (start, _), (end, count) in pieces]
