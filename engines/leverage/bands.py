"""The range of vols that each quote allows, and the quotes that no arbitrage-free surface can meet."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.kernels.jit import kernel
from sv_models.market.black import black_vols, time_values
from sv_models.market.chain import Chain

_NARROWEST = 2e-5


@dataclass(frozen=True)
class Bands:
    """Vols by quote."""

    low: Floats
    high: Floats

    def hold(self, vols: Floats, share: float = 1.0) -> Bools:
        """Which vols lie in this middle share of their bands."""
        return np.abs(2 * vols - self.low - self.high) <= share * (self.high - self.low)


def bands_of(chain: Chain, premium: Floats, tolerance: float) -> Bands:
    """From bid to ask, net of `premium`. A quote without them, or with the two locked, has `tolerance` either way."""
    contract = chain.forward, chain.strike, chain.time_to_expiry, chain.is_call, chain.discount
    low, high = (black_vols(prices - premium, *contract).vol for prices in (chain.bid, chain.ask))
    low = np.where(
        chain.bid - premium <= chain.intrinsic * (1 + 1e-9), np.minimum(2 * chain.implied_vol - high, high) / 2, low
    )
    quoted = high - low > _NARROWEST
    return Bands(
        np.where(quoted, np.maximum(low, 1e-4), np.maximum(chain.implied_vol - tolerance, 1e-4)),
        np.where(quoted, high, chain.implied_vol + tolerance),
    )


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


def unreachable(chain: Chain, bands: Bands) -> Bools:
    """Few quotes without which some arbitrage-free surface passes through all the other bands.

    Undiscounted calls over the forward must be convex and falling in K/F, and rise with the expiry. The highest such
    surface below the asks is, at each expiry, the lower hull of its own asks and all later ones. So there is a surface
    if and only if no bid lies above that. Otherwise a bid and two asks conflict, and those most often at fault go.
    """
    z, root_time = chain.strike / chain.forward, np.sqrt(chain.time_to_expiry)
    bid, ask = (
        np.maximum(1 - z, 0) + np.sqrt(z) * time_values(chain.log_moneyness, vol * root_time)
        for vol in (bands.low, bands.high)
    )
    # Two more points pin the hull: the forward itself, and the level of the lowest ask far beyond the strikes.
    z, ask = np.append(z, [0, 1e9]), np.append(ask, [1, 0])
    out, oddness = np.zeros(len(chain), bool), _oddness(chain, bands)
    while True:
        conflicts = _conflicts(chain, z, bid, ask, out)
        if not conflicts.size:
            return out
        blame = np.bincount(conflicts.ravel(), minlength=z.size)[: len(chain)] + oddness / (1 + oddness)
        scores = np.append(blame, [-1, -1])[conflicts]
        worst = conflicts[np.arange(len(conflicts)), scores.argmax(axis=1)]
        # A quote goes only if it is the worst of every conflict that it is in, since another's going may clear it.
        spared = conflicts[conflicts != worst[:, None]]
        chosen = np.setdiff1d(worst, spared)
        out[chosen if chosen.size else worst[:1]] = True


def _conflicts(chain: Chain, z: Floats, bid: Floats, ask: Floats, out: Bools) -> Ints:
    """(conflict, 3): a quote whose bid is too high, and the two whose asks say so."""
    times, expiry = chain.expiries
    hull, found = np.array([len(chain), len(chain) + 1]), []
    for index in reversed(range(times.size)):
        own = np.flatnonzero((expiry == index) & ~out)
        points = np.append(hull, own)
        points = points[np.lexsort((ask[points], z[points]))]
        hull = points[_lower_hull(z[points], ask[points])]
        high = own[bid[own] > np.interp(z[own], z[hull], ask[hull]) + 1e-13]
        right = np.searchsorted(z[hull], z[high])
        left = np.where(z[hull[right]] == z[high], right, right - 1)
        found.append(np.column_stack([high, hull[left], np.where(left == right, len(chain), hull[right])]))
    return np.concatenate(found)


def _oddness(chain: Chain, bands: Bands) -> Floats:
    """How far each vol is from the line through those of the strikes beside it, in widths of its band."""
    order = np.lexsort((chain.strike, chain.time_to_expiry))
    x, vol, time = chain.log_moneyness[order], (bands.low + bands.high)[order] / 2, chain.time_to_expiry[order]
    oddness = np.zeros(len(chain))
    for first, second in ((-1, 1), (1, 2), (-1, -2)):  # at the end of a smile, the line through the next two
        a, b = (np.clip(np.arange(x.size) + shift, 0, x.size - 1) for shift in (first, second))
        usable = (time[a] == time) & (time[b] == time) & (x[a] != x[b]) & (x[a] != x) & (x[b] != x) & (oddness == 0)
        line = vol[a] + (vol[b] - vol[a]) * (x - x[a]) / np.where(usable, x[b] - x[a], 1)
        oddness[usable] = np.abs(vol - line)[usable] + 1e-12
    return oddness[np.argsort(order)] / (bands.high - bands.low)
