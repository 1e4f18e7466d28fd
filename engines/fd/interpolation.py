"""Reading values, slopes and curvatures between the spot nodes."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import kernel


@kernel("f8[:, :, ::1](f8[:], f8[:, :], f8[:], i8)")
def interpolate(s: Floats, values: Floats, points: Floats, order: int) -> Floats:
    """(derivative 0 to 2, point, column) of the polynomial through the `order` nodes around each point.

    `values` is (node, column). Points beyond the nodes are taken at the nearest end.
    """
    out, table = np.empty((3, points.size, values.shape[1])), np.empty(order)
    for p in range(points.size):
        point = min(max(points[p], s[0]), s[-1])
        low, high = 0, s.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if s[middle] <= point else (low, middle)
        first = min(max(high - order // 2, 0), s.size - order)
        for column in range(values.shape[1]):
            for i in range(order):
                table[i] = values[first + i, column]
            for depth in range(1, order):  # Newton's divided differences
                for i in range(order - 1, depth - 1, -1):
                    table[i] = (table[i] - table[i - 1]) / (s[first + i] - s[first + i - depth])
            value = slope = bend = 0.0
            for i in range(order - 1, -1, -1):
                offset = point - s[first + i]
                value, slope, bend = value * offset + table[i], slope * offset + value, bend * offset + 2 * slope
            out[0, p, column], out[1, p, column], out[2, p, column] = value, slope, bend
    return out
