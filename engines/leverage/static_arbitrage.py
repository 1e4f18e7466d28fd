"""The fewest quotes without which an arbitrage-free surface passes through all the other bands.

Undiscounted calls over the forward must be convex and falling in K/F, and rise with the expiry. The highest such
surface below the asks is, at each expiry, the lower hull of its own asks and all later ones. So there is a surface if
and only if no bid lies above that. Otherwise a bid and two asks conflict, and one of the three must go.
"""

from collections.abc import Iterator

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.smiles import smiles
from sv_models.kernels.jit import kernel
from sv_models.market.black import time_values
from sv_models.market.chain import Chain

_EXACT_ROUNDS = 12
"""Each round adds the conflicts that the last choice left. After this many, what has been chosen stays out."""
_SEARCH = {"node_limit": 50, "mip_rel_gap": 1e-6}
"""A limit on branches, unlike one on time, gives the same answer on every machine."""


@kernel("i8[::1](f8[::1], f8[::1])")
def _lower_hull(x: Floats, y: Floats) -> Ints:
    """The indices of the vertices of the greatest convex function below points sorted by x and then y."""
    hull, count = np.empty(x.size, np.int64), 0
    for i in range(x.size):
        if count and x[i] == x[hull[count - 1]]:
            continue
        while count > 1:
            a, b = hull[count - 2], hull[count - 1]
            if (y[b] - y[a]) * (x[i] - x[a]) < (y[i] - y[a]) * (x[b] - x[a]):
                break
            count -= 1
        hull[count] = i
        count += 1
    return hull[:count].copy()


class CallSpreads:
    """The bands as calls. Two more asks pin the hull: the forward itself, and nothing for a strike beyond all."""

    def __init__(self, chain: Chain, bands: Bands) -> None:
        z, root_time = chain.strike / chain.forward, np.sqrt(chain.time_to_expiry)
        self.bid, ask = (
            np.maximum(1 - z, 0) + np.sqrt(z) * time_values(chain.log_moneyness, vol * root_time)
            for vol in (bands.low, bands.high)
        )
        self.z, self.ask, self.size = np.append(z, [0, 1e9]), np.append(ask, [1, 0]), len(chain)
        self.expiries = [smile.rows for smile in smiles(chain)]

    def hulls(self, out: Bools) -> Iterator[tuple[Ints, Ints]]:
        """From the last expiry back: its quotes, and the vertices of the hull of its asks and the later ones."""
        hull = np.array([self.size, self.size + 1])
        for rows in reversed(self.expiries):
            points = np.append(hull, own := rows[~out[rows]])
            points = points[np.lexsort((self.ask[points], self.z[points]))]
            yield own, (hull := points[_lower_hull(self.z[points], self.ask[points])])

    def conflicts(self, out: Bools) -> Ints:
        """(conflict, 3): a quote whose bid is too high, and those whose asks say so. It stands in for a missing one."""
        z, found = self.z, []
        for own, hull in self.hulls(out):
            high = own[self.bid[own] > np.interp(z[own], z[hull], self.ask[hull]) + 1e-13]
            right = np.searchsorted(z[hull], z[high])
            left = np.where(z[hull[right]] == z[high], right, right - 1)
            legs = np.column_stack([high, hull[left], hull[right]])
            found.append(np.where(legs < self.size, legs, high[:, None]))
        return np.concatenate(found)

    def ceilings(self, out: Bools) -> list[Ints]:
        """For each expiry, the later quotes whose asks limit its prices. Below those it is below all the others."""
        from_the_last = [np.empty(0, int), *(hull[hull < self.size] for _, hull in self.hulls(out))]
        return from_the_last[-2::-1]


def in_arbitrage(chain: Chain, bands: Bands) -> Bools:
    """Which quotes to leave out."""
    spreads, out = CallSpreads(chain, bands), np.zeros(len(chain), bool)
    known = new = spreads.conflicts(out)
    if not new.size:
        return out
    costs, rounds = _costs(chain, bands, new), 0
    while new.size:
        rounds += 1
        out = _cheapest_cover(known, costs) if rounds <= _EXACT_ROUNDS else out | _cheapest_cover(new, costs)
        known = np.vstack([known, new := spreads.conflicts(out)])
    if rounds > _EXACT_ROUNDS:  # a later choice may have made an earlier one needless
        for row in sorted(np.flatnonzero(out).tolist(), key=lambda row: -costs[row]):
            out[row] = False
            out[row] = spreads.conflicts(out).size > 0
    return out


def has_calendar_arbitrage(chain: Chain, bands: Bands) -> bool:
    """Whether quotes of two expiries conflict."""
    conflicts = CallSpreads(chain, bands).conflicts(np.zeros(len(chain), bool))
    return bool(np.ptp(chain.time_to_expiry[conflicts], axis=1).any())


def _cheapest_cover(conflicts: Ints, costs: Floats) -> Bools:
    """A set of quotes of least cost that holds one of each conflict."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # most chains need not wait for this import
    from scipy.sparse import csr_array

    rows, legs = np.unique(conflicts, return_inverse=True)
    holds = csr_array((np.ones(legs.size), (np.arange(legs.size) // 3, legs.ravel()))).sign()
    found = milp(
        costs[rows], integrality=1, bounds=Bounds(0, 1), constraints=LinearConstraint(holds, 1), options=dict(_SEARCH)
    )
    out = np.zeros(costs.size, bool)
    out[rows[found.x > 0.5]] = True
    return out


def _costs(chain: Chain, bands: Bands, conflicts: Ints) -> Floats:
    """About 1 each. Of two sets of one size, that goes whose vols are the odder, or else whose expiries are."""
    oddness, expiry_oddness = np.zeros(len(chain)), np.zeros(len(chain))
    is_suspect = np.isin(np.arange(len(chain)), conflicts)
    for index, (rows, places, at_the_money) in enumerate(smiles(chain)):
        oddness[rows] = _off_the_smile(places, bands.middle[rows]) / at_the_money
        expiry_oddness[rows] = is_suspect[rows].mean() + index / chain.expiries[0].size / 10
    return 1 - 0.1 * oddness / (0.05 + oddness) - 0.01 * expiry_oddness


def _off_the_smile(places: Floats, vols: Floats) -> Floats:
    """How far each vol is from the nearest of the lines through two strikes close to it."""
    own, least = np.arange(vols.size), np.full(vols.size, np.inf)
    for first, second in ((-1, 1), (1, 2), (-1, -2), (-1, 2), (-2, 1), (2, 3), (-2, -3)):
        a, b = np.clip(own + first, 0, vols.size - 1), np.clip(own + second, 0, vols.size - 1)
        usable = (a == own + first) & (b == own + second) & (places[a] != places[b]) & (vols.size > 3)
        line = vols[a] + (vols[b] - vols[a]) * (places - places[a]) / np.where(usable, places[b] - places[a], 1)
        least = np.where(usable, np.minimum(least, np.abs(vols - line)), least)
    return np.where(np.isinf(least), 0, least)
