"""A warning for a chain whose vols are not those of its prices, as when one column was changed without the others.

A fit follows only one of the two: the vols of European quotes, the prices of Americans, and under a leverage the bids
and asks.
"""

from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.engine import Pricer
from sv_models.engines.vols import model_vols, prices_at
from sv_models.market.chain import Chain

_VENDORS_GAP = 0.005
"""In vol. A vendor's own rates and forwards leave its vols this far from its prices, and the reader accepts as much."""
_ROUNDING = 1e-6
"""In vol. Gaps that differ by less are equal."""
_LEAST_SHIFT = 5e-5
"""In vol. A fit at default accuracy would not show a smaller one."""


def with_contradictions(fit: Fit, chain: Chain) -> Fit:
    """The fit of `chain`, with that warning if it is due."""
    if np.isnan(chain.price).all() and np.isnan(chain.bid + chain.ask).all():
        return fit
    prices = np.where(np.isnan(chain.price), (chain.bid + chain.ask) / 2, chain.price)
    if np.allclose(of_vols := prices_at(chain, chain.implied_vol), prices, rtol=1e-9, atol=0):  # as in nearly every fit
        return fit
    gaps, (times, expiry) = _gaps(chain, prices, fit.chain.implied_vol), chain.expiries
    known, wide = np.isfinite(gaps), np.abs(gaps) > _VENDORS_GAP
    if not _mostly(wide[known]):  # then one expiry may have a vendor's odd forward, which a wide spread can absorb
        wide &= ~((chain.bid <= of_vols) & (of_vols <= chain.ask))
    rows = {index: known & (expiry == index) for index in np.unique(expiry[known]).tolist()}
    wrong = [index for index, own in rows.items() if _mostly(wide[own]) or _is_shift(gaps[own])]
    if not wrong:
        return fit
    typical = float(np.median(gaps[known & np.isin(expiry, wrong)]))
    warning = (
        f"the vols contradict the prices at {len(wrong)} of {times.size} expiries, where implied_vol is typically "
        f"{abs(typical):.2%} {'above' if typical > 0 else 'below'} the vol of the price. A fit follows the vols of "
        "European quotes and the prices of American ones, and a leverage keeps to the bids and asks. To fit the vols, "
        "set price, bid and ask to NaN; to fit the prices, set implied_vol to NaN"
    )
    return replace(fit, warnings=(warning, *fit.warnings))


def _gaps(chain: Chain, prices: Floats, stripped: Floats) -> Floats:
    """How far each vol is from that of its price, or NaN if that has none.

    An American's vol may count its premium, as a file's does, or be `stripped` of it, as in a fit's chain.
    """
    own = model_vols(chain, np.nan_to_num(prices), Pricer.floor)
    low, high = (end(own.vol, np.where(chain.is_plain, own.vol, stripped)) for end in (np.minimum, np.maximum))
    return np.where(own.resolved, chain.implied_vol - np.clip(chain.implied_vol, low, high), np.nan)


def _mostly(flags: Bools) -> bool:
    """A vendor's far wings are often off, but not most of a smile."""
    return bool(2 * flags.sum() > flags.size)


def _is_shift(gaps: Floats) -> bool:
    """Whether they are all one number, however small, which no vendor's rounding or forward gives."""
    return bool(gaps.size > 2 and np.ptp(gaps) < _ROUNDING and abs(gaps[0]) > _LEAST_SHIFT)
