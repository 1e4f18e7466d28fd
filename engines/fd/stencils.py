"""The weights of the 2-D operator along each direction, in the layout of `adi_kernels`."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.fd import adi_kernels as k


def spot_weights(
    s: Floats, logarithmic: bool, rate: float, carry: float, flat_top: bool, absorbing: list[int]
) -> Floats:
    """(node, 7) for ½ v S² V_SS + carry S V_S − rate V, by differences in S (the paper's 2) or in ln S (its 3).

    In ln S the weights are fitted to be exact on S itself, which keeps put-call parity. The value is linear in S at
    the bottom. At the top it is flat (a put's condition, 8) or else linear (a call's, 7). An `absorbing` end, 0 or −1,
    keeps its value.
    """
    table, gaps = np.zeros((s.size, len(k.SPOT))), np.diff(s)
    inner, below, above = table[1:-1], gaps[:-1] / s[1:-1], gaps[1:] / s[1:-1]
    down, up = (np.log(s[1:-1] / s[:-2]), np.log1p(above)) if logarithmic else (below, above)
    # Weights (l, u) with l·below = u·above annihilate S; those with l·down² = −u·up² add no diffusion.
    inner[:, k.LOWER] = above / (above * down**2 + below * up**2)
    inner[:, k.UPPER] = below / (above * down**2 + below * up**2)
    inner[:, k.CARRY_LOWER] = -carry * up**2 / (above * down**2 + below * up**2)
    inner[:, k.CARRY_UPPER] = carry * down**2 / (above * down**2 + below * up**2)
    table[:, k.STEP_UP :] = np.inf  # which removes the mixed term at both ends
    inner[:, k.STEP_UP], inner[:, k.STEP_DOWN] = up, down
    table[:, k.REACTION] = -rate
    table[0, k.CARRY_UPPER] = carry * s[0] / gaps[0]
    if flat_top:
        table[-1, k.LOWER] = (s[-1] / gaps[-1]) ** 2
    else:
        table[-1, k.CARRY_LOWER] = -carry * s[-1] / gaps[-1]
    table[absorbing, : k.STEP_UP] = 0
    return table


def factor_weights(y: Floats, differences: Floats, coefficients: Floats) -> tuple[Floats, int]:
    """(7, node) from `difference_weights` and `generator`, and the diagonal that suits the correlation's sign."""
    drift, half_square, mixed, variance = coefficients
    lean = 1 if mixed.sum() > 0 else -1
    table, gaps = np.zeros((len(k.FACTOR), y.size)), np.diff(y)
    table[k.VARIANCE] = variance
    table[k.BELOW : k.ABOVE + 1] = half_square * differences[:, :2].T + drift * differences[:, 2:4].T
    table[k.SECOND_ABOVE, 0], table[k.BELOW, 0] = table[k.BELOW, 0], 0
    table[k.MIXED, 1:-1] = lean * mixed[1:-1]
    table[k.STEP_WITH :] = 1
    table[k.STEP_WITH :, 1:-1] = (gaps[1:], gaps[:-1])[::lean]
    return table, lean
