"""Polynomial interpolation as weights, for when the same points are read many times."""

import numpy as np

from sv_models.arrays import Floats, Ints


def interpolation_weights(s: Floats, points: Floats, order: int) -> tuple[Ints, Floats]:
    """The first of the `order` nodes around each point, and Lagrange's weights on them as (point, order)."""
    firsts = np.clip(np.searchsorted(s, points, "right") - order // 2, 0, s.size - order)
    nodes, own = s[firsts[:, None] + np.arange(order)], np.eye(order, dtype=bool)
    factors = (points[:, None] - nodes)[:, None] / (nodes[:, :, None] - nodes[:, None] + own)
    return firsts, np.where(own, 1, factors).prod(axis=2)
