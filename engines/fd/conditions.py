"""What happens to the values around a scheme's steps, and on dates. No scheme knows of any of it."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.payoffs import intrinsic, share_above
from sv_models.jit import kernel
from sv_models.jumps import LognormalJumps
from sv_models.lanes import aligned_zeros
from sv_models.market.black import black_price

Event = Callable[[Floats], Floats]
"""Maps the values just after a date to those just before it, as (spot node, factor node)."""


class StepCondition:
    """Acts on the operator's padded values at every step."""

    def forcing(self, values: Floats, lead: float) -> Floats:
        """This condition's part of b, as it will be `lead` years on."""
        raise NotImplementedError

    def settle(self, values: Floats, dt: float) -> None:
        """Adjust the values after a step."""

    def restart(self, values: Floats) -> None:
        """Forget the past, because an event has changed the values."""


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8)")
def _project(values: Floats, multiplier: Floats, payoff: Floats, dt: float) -> None:
    for i in range(payoff.size):
        row, held, floor, rate = values[i + 1], multiplier[i + 1], payoff[i], 1 / dt
        for j in range(row.size):
            free = row[j] - dt * held[j]
            row[j], held[j] = max(free, floor), max((floor - free) * rate, 0.0)


class EarlyExercise(StepCondition):
    """Ikonen and Toivanen's splitting: the constraint's multiplier from one step forces the next."""

    def __init__(self, payoff: Floats, shape: tuple[int, int]) -> None:
        self.payoff, self.multiplier = payoff, aligned_zeros(*shape)

    def forcing(self, values: Floats, lead: float) -> Floats:
        return self.multiplier

    def settle(self, values: Floats, dt: float) -> None:
        _project(values, self.multiplier, self.payoff, dt)

    def restart(self, values: Floats) -> None:
        self.multiplier[:] = 0
        _project(values, self.multiplier, self.payoff, 1.0)
        self.multiplier[:] = 0


class JumpIntegral(StepCondition):
    """intensity (E[V(S (1 + J))] − V), explicit and extrapolated from the last two steps (Adams-Bashforth).

    The expectation of the piecewise linear interpolant is a strip of calls, which Black's formula gives exactly.
    """

    def __init__(self, jumps: LognormalJumps, s: Floats, flat_top: bool, absorbing: int | None, rows: int) -> None:
        mean, strikes = np.maximum(s * (1 + jumps.mean_jump), 1e-300)[:, None], np.maximum(s, 1e-300)
        # Puts where they are the cheaper, so that no digits are lost far from the money.
        time_value = black_price(jumps.jump_vol, mean, strikes, 1, strikes >= mean).reshape(s.size, s.size)
        passed = np.clip((mean - s[:-1]) / np.diff(s), 0, 1) - np.diff(time_value) / np.diff(s)
        if absorbing != 0:
            passed[:, 0] -= (time_value[:, 0] + np.maximum(s[0] - mean[:, 0], 0)) / (s[1] - s[0])
        if absorbing != -1 and not flat_top:
            passed[:, -1] += (time_value[:, -1] + np.maximum(mean[:, 0] - s[-1], 0)) / (s[-1] - s[-2])
        inner = jumps.jump_intensity * (-np.diff(passed, prepend=1, append=0) - np.eye(s.size))
        if absorbing is not None:
            inner[absorbing] = 0
        inner[np.abs(inner) < 1e-60] = 0  # subnormal numbers are very slow
        self.matrix = np.zeros((rows, rows))
        self.matrix[1 : s.size + 1, 1 : s.size + 1] = inner
        self.latest: Floats | None = None
        self.elapsed = 0.0

    def forcing(self, values: Floats, lead: float) -> Floats:
        before, self.latest = self.latest, self.matrix @ values
        return self.latest if before is None else self.latest + (lead / self.elapsed) * (self.latest - before)

    def settle(self, values: Floats, dt: float) -> None:
        self.elapsed = dt

    def restart(self, values: Floats) -> None:
        self.latest = None


def events(claim: Claim, s: Floats) -> dict[float, list[Event]]:
    """By date before expiry, in the order in which a backward march meets them: the stock goes ex-dividend first."""
    found: dict[float, list[Event]] = defaultdict(list)
    payoff, above = intrinsic(claim, s)[:, None], share_above(s, 1.0)[:, None]
    dead = above if claim.knocked_out > 0 else 1 - above
    for date in claim.monitor_dates:
        found[date].append(lambda values: values + dead * (claim.rebate - values))
    for date in claim.exercise_dates:
        found[date].append(lambda values: np.maximum(values, payoff))
    for date, amount in claim.dividends:
        found[date].append(lambda values, amount=amount: _ex_dividend(claim, s, values, amount))  # type: ignore[misc]
    return found


def _ex_dividend(claim: Claim, s: Floats, values: Floats, amount: float) -> Floats:
    """The spot drops by the dividend, or to zero."""
    after = np.maximum(s - amount, 0)
    shifted = interpolate(s, values, after, 4)[0]
    if not claim.knocked_out or claim.monitor_dates or claim.knocked_out > 0:
        shifted += np.minimum(after - s[0], 0)[:, None] * (values[1] - values[0]) / (s[1] - s[0])
    if claim.knocked_out > 0 and not claim.monitor_dates:
        shifted[-1] = claim.rebate
    return shifted
