"""A claim's value at expiry, on the spot nodes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import Claim


def intrinsic(claim: Claim, s: Floats) -> Floats:
    """What exercise pays."""
    gain = s - claim.strike if claim.is_call else claim.strike - s
    return (claim.digital * (gain > 0) if claim.digital else np.maximum(gain, 0)) - claim.fee


def _straddle(s: Floats, level: float) -> tuple[int, float, float, Floats] | None:
    """The node above `level`, the shares of its cell above and below `level`, and the cell over each node's hat."""
    right = int(np.searchsorted(s, level))
    if not 0 < right < s.size:
        return None
    gap = s[right] - s[right - 1]
    hats = np.array([s[right] - s[max(right - 2, 0)], s[min(right + 1, s.size - 1)] - s[right - 1]])
    return right, (s[right] - level) / gap, (level - s[right - 1]) / gap, gap / hats


def share_above(s: Floats, level: float) -> Floats:
    """A step up at `level`, averaged under each node's hat function, so that its error is smooth in the spacing."""
    share = (s > level).astype(float)
    if cell := _straddle(s, level):
        right, above, below, parts = cell
        share[right - 1 : right + 1] = above**2 * parts[0], 1 - below**2 * parts[1]
    return share


def smoothed_payoff(claim: Claim, s: Floats) -> Floats:
    """The payoff, averaged around the strike to restore second-order convergence."""
    if claim.digital:
        share = share_above(s, claim.strike)
        return claim.digital * (share if claim.is_call else 1 - share) - claim.fee
    values = intrinsic(claim, s)
    if cell := _straddle(s, claim.strike):
        right, above, below, parts = cell
        gap = s[right] - s[right - 1]
        if claim.barriers:
            values[right - 1 : right + 1] += gap / 3 * parts * np.array([above, below]) ** 3
        else:  # the strike is a node: the paper's cell average, §2.4.2
            values[right] += 0.25 * (s[right + 1] - s[right] if claim.is_call else gap) ** 2 * parts[1] / gap
    return values
