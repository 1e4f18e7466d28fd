"""A claim's value at expiry, on the spot nodes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd.claims import Claim


def intrinsic(claim: Claim, s: Floats) -> Floats:
    """What exercise pays."""
    gain = s - claim.strike if claim.is_call else claim.strike - s
    return (claim.digital * (gain > 0) if claim.digital else np.maximum(gain, 0)) - claim.fee


def share_above(s: Floats, level: float) -> Floats:
    """A step up at `level`, averaged under each node's hat function, so that its error is smooth in the spacing."""
    share = (s > level).astype(float)
    right = int(np.searchsorted(s, level))
    if 1 < right < s.size - 1:
        gap, into = s[right] - s[right - 1], level - s[right - 1]
        share[right - 1] = (gap - into) ** 2 / gap / (s[right] - s[right - 2])
        share[right] = 1 - into**2 / gap / (s[right + 1] - s[right - 1])
    return share


def smoothed_payoff(claim: Claim, s: Floats) -> Floats:
    """The payoff, averaged around the strike to restore second-order convergence."""
    if claim.digital:
        above = share_above(s, claim.strike)
        return claim.digital * (above if claim.is_call else 1 - above) - claim.fee
    values, right = intrinsic(claim, s), int(np.searchsorted(s, claim.strike))
    if not 1 < right < s.size - 1:
        return values
    gap, into = s[right] - s[right - 1], claim.strike - s[right - 1]
    if not claim.knocked_out:  # the strike is a node: the paper's cell average, §2.4.2
        values[right] += 0.25 * (s[right + 1] - s[right] if claim.is_call else gap) ** 2 / (s[right + 1] - s[right - 1])
    else:
        values[right - 1] += (gap - into) ** 3 / (3 * gap * (s[right] - s[right - 2]))
        values[right] += into**3 / (3 * gap * (s[right + 1] - s[right - 1]))
    return values
