"""The time steps of one solve."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import FORWARD_PUT, Claim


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

    After a kink the steps grow like √t, unless the scheme is `damped` and has no exercise boundary to follow.
    """
    dates, kinks = _dates(claim, readings)
    first = readings[0]
    shares = [] if damped and claim == FORWARD_PUT else [1 / 256, 1 / 64, 1 / 16, 1 / 4]
    if claim != FORWARD_PUT:
        shares = [1 / 64, 1 / 16, 1 / 4] if damped else [1 / 256, 1 / 64, 1 / 16, 9 / 64, 1 / 4, 9 / 16]
    segments = []
    for start, end in pairwise(dates):
        since = max(kink for kink in kinks if kink <= start)
        window = min(date for date in (*kinks, first) if date > since) - since
        if start >= first:
            pieces = [(end, steps * 0.8 * math.log(end / start))]
        else:
            # Each window between kinks gets its share of the steps, and at least a fixed part of them all.
            count = steps * max(math.sqrt((since + window) / first) - math.sqrt(since / first), _least_share(claim))
            cuts = shares if since == 0 or claim.monitor_dates or claim.dividends else []
            cuts = [since + window * share for share in cuts if count * math.sqrt(share) >= 0.9]
            marks = [start, *(cut for cut in cuts if start < cut < end), end]
            pieces = [
                (b, count * (math.sqrt(b - since) - math.sqrt(a - since)) / math.sqrt(window))
                for a, b in pairwise(marks)
            ]
        for stop, wanted in pieces:
            length = stop - (segments[-1].end if segments else 0.0)
            segments.append(Segment(stop, math.ceil(max(wanted, length / longest_step))))
    return segments


def _least_share(claim: Claim) -> float:
    return 0.25 if claim.monitor_dates or claim.dividends else 0.05
