"""The whole 2-D operator as a sparse matrix, for the fully implicit schemes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sv_models.arrays import Floats, Ints
from sv_models.engines.fd import adi_kernels as k


def _neighbours(spot: Floats, factor: Floats, lean: int) -> dict[tuple[int, int], Floats]:
    """A's weights on (neighbour − value) at every node, by the neighbour's offset."""
    x, y = spot.T[:, :, None], factor[:, None, :]
    mixed = y[k.MIXED] / (y[k.STEP_WITH] * x[k.STEP_UP] + y[k.STEP_AGAINST] * x[k.STEP_DOWN])
    return {
        (-1, 0): y[k.VARIANCE] * x[k.LOWER] + x[k.CARRY_LOWER] - mixed,
        (1, 0): y[k.VARIANCE] * x[k.UPPER] + x[k.CARRY_UPPER] - mixed,
        (0, -1): y[k.BELOW] - mixed,
        (0, 1): y[k.ABOVE] - mixed,
        (0, 2): y[k.SECOND_ABOVE] + np.zeros_like(mixed),
        (1, lean): mixed,
        (-1, -lean): mixed,
    }


@lru_cache(maxsize=64)
def _nested_dissection(rows: int, columns: int) -> Ints:
    """The nodes in an order that keeps the factors sparse: two halves, each ordered alike, then the line between."""

    def order(block: Ints) -> list[Ints]:
        if block.size <= 12:
            return [block.ravel()]
        block = block if block.shape[0] >= block.shape[1] else block.T
        middle = block.shape[0] // 2
        return [*order(block[:middle]), *order(block[middle + 1 :]), block[middle]]

    return np.concatenate(order(np.arange(rows * columns).reshape(rows, columns)))


def whole_solver(spot: Floats, factor: Floats, lean: int, scale: float) -> Callable[[Floats], Floats]:
    """A solver of (1 − scale A) x = rhs on (spot node, factor node) arrays, by SuperLU."""
    shape, neighbours = (len(spot), factor.shape[1]), _neighbours(spot, factor, lean)
    diagonal = (1 + scale * (sum(neighbours.values()) - spot[:, k.REACTION, None])).ravel()
    order = _nested_dissection(*shape)
    rank = np.argsort(order).astype(np.int32)
    # Rows are scaled to a unit diagonal, so that SuperLU seldom pivots away from the order given.
    entries = [(np.ones(rank.size), rank, rank)]
    for (di, dj), weights in neighbours.items():
        at = np.flatnonzero(weights)
        entries.append((-scale * weights.ravel()[at] / diagonal[at], rank[at], rank[at + di * shape[1] + dj]))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csc_array((data, (rows, columns)), shape=(rank.size, rank.size))
    lu = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=1e-6, options={"SymmetricMode": True, "Equil": False})
    return lambda rhs: lu.solve((rhs.ravel() / diagonal)[order])[rank].reshape(shape)
