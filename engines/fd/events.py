"""What happens to the values on dates: monitoring, exercise and dividends."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.payoffs import intrinsic, share_above
from sv_models.kernels.jit import kernel

Event = Callable[[Floats], Floats]
"""Maps the values just after a date to those just before it, as (spot node, factor node)."""


def events(claim: Claim, s: Floats) -> dict[float, list[Event]]:
    """By date before expiry, in the order in which a backward march meets them: the stock goes ex-dividend first."""
    found: dict[float, list[Event]] = defaultdict(list)
    exercise, (low, high) = partial(_exercise, s, intrinsic(claim, s)), claim.corridor
    dead = (share_above(s, high) + (1 - share_above(s, low) if low else 0))[:, None]
    for date in claim.monitor_dates:
        found[date].append(lambda values: values + dead * (claim.rebate - values))
    for date in claim.exercise_dates:
        found[date].append(exercise)
    for date, amount in claim.dividends:
        found[date] += [partial(_ex_dividend, claim, s, amount), *([exercise] if claim.cum_dividend else [])]
    return found


@kernel("f8[:, ::1](f8[::1], f8[::1], f8[:, :])")
def _exercise(s: Floats, payoff: Floats, values: Floats) -> Floats:
    """The greater of the two, averaged around the kink as a payoff is, so that its error is smooth in the spacing."""
    out = np.empty(values.shape)
    for i in range(s.size):
        for j in range(values.shape[1]):
            out[i, j] = max(values[i, j], payoff[i])
    for i in range(2, s.size - 1):
        if min(payoff[i - 1], payoff[i]) > 0:
            for j in range(values.shape[1]):
                left, right = payoff[i - 1] - values[i - 1, j], payoff[i] - values[i, j]
                if (left > 0) != (right > 0):
                    scale = (s[i] - s[i - 1]) / (3 * (right - left) ** 2 + 1e-300)
                    out[i - 1, j] += scale * abs(right) ** 3 / (s[i] - s[i - 2])
                    out[i, j] += scale * abs(left) ** 3 / (s[i + 1] - s[i - 1])
    return out


def _ex_dividend(claim: Claim, s: Floats, amount: float, values: Floats) -> Floats:
    """The spot drops by the dividend, or to zero."""
    after = np.maximum(s - amount, 0)
    shifted = interpolate(s, values, after, 4)[0]
    if 0 not in claim.absorbing:
        shifted += np.minimum(after - s[0], 0)[:, None] * (values[1] - values[0]) / (s[1] - s[0])
    shifted[claim.absorbing] = claim.rebate
    return shifted
