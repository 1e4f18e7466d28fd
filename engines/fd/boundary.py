"""The exercise boundary along one line of spot nodes, and reading values beside it.

Gamma jumps at the boundary, so a polynomial through nodes on both sides of it rings.
"""

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.interpolation import interpolate
from sv_models.engines.fd.payoffs import intrinsic

_CONTACT = 1e-11
FAR = 8
"""The number of cells beyond which a reading does not feel the boundary."""


def _contacts(claim: Claim, s: Floats, line: Floats) -> tuple[Bools, Ints, Ints]:
    """Which nodes are exercised, those among them with a held neighbour, and the side (±1) on which that lies."""
    payoff = intrinsic(claim, s)
    exercised = (payoff > 0) & (line - payoff <= _CONTACT * np.maximum(s, 1))
    cells = np.flatnonzero(exercised[1:] != exercised[:-1])
    cells = cells[(cells >= 3) & (cells < s.size - 4)]
    return exercised, cells + exercised[cells + 1], np.where(exercised[cells], 1, -1)


def exercise_boundaries(claim: Claim, s: Floats, line: Floats) -> Floats:
    """The spots at which exercise begins. The time value is a parabola there, whose vertex is placed within a cell."""
    _, nodes, sides = _contacts(claim, s, line)
    (x0, x1, x2), (g0, g1, g2) = (v[nodes + sides * np.arange(3)[:, None]] for v in (s, line - intrinsic(claim, s)))
    near, far = (g1 - g0) / (x1 - x0), (g2 - g1) / (x2 - x1)
    with np.errstate(all="ignore"):
        cells = np.nan_to_num(0.5 - near / (far - near) * (x2 - x0) / (2 * (x1 - x0)))
    # Far out, one cell can be wider than its distance from zero.
    return np.maximum(x0 + np.clip(cells, -1 if claim.american else 0, 1) * (x1 - x0), s[nodes - 1])


def read_held(claim: Claim, s: Floats, columns: Floats, spots: Floats) -> tuple[Floats, Floats]:
    """Like `interpolate`, but from the held side alone near a boundary. The first column is the value.

    Also returns each spot's distance from the nearest boundary, in cells, which is negative where it is exercised.
    """
    found, (exercised, nodes, sides) = interpolate(s, columns, spots, 6), _contacts(claim, s, columns[:, 0])
    place = np.interp(spots, s, np.arange(s.size))
    cells = np.where(exercised[np.rint(place).astype(int)], -np.inf, np.inf)
    if not nodes.size:
        return found, cells
    if (away := np.abs(place[:, None] - nodes).min(axis=1)).min() > FAR + 1:
        return found, np.copysign(away, cells)
    edges = np.interp(exercise_boundaries(claim, s, columns[:, 0]), s, np.arange(s.size))
    nearest = np.abs(place[:, None] - edges).argmin(axis=1)
    cells = sides[nearest] * (place - edges[nearest])
    sign, time_values = 1 if claim.is_call else -1, columns.copy()
    time_values[:, 0] -= sign * (s - claim.strike)
    for k, (node, side) in enumerate(zip(nodes, sides, strict=True)):
        close, held = (nearest == k) & (cells < 6), slice(node, None) if side > 0 else slice(node + 1)
        one_sided = interpolate(s[held], time_values[held], spots[close], 4)
        one_sided[0, :, 0] += sign * (spots[close] - claim.strike)
        one_sided[1, :, 0] += sign
        # A sudden change of stencil would put a step into the slopes of a fit.
        found[:, close] += np.minimum(3 - cells[close, None] / 2, 1) * (one_sided - found[:, close])
    return found, cells
