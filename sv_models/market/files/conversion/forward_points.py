"""Outright forwards from the points by which FX dealers quote them."""

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.quote_table import Quotes
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_PIPS = {(0.3, 10): 1e-4, (60, 250): 1e-2}
"""By the range of the spot: the majors, and the yen's pairs. Elsewhere dealers differ."""
_FEWEST_POINTS = 0.5
"""Numbers that all lie below this are as likely in the currency itself."""


def add_forward_points(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    if not quotes.has("forward_points"):
        return
    header, points = quotes.headers["forward_points"], quotes["forward_points"]
    spot = np.full(len(quotes), options.spot) if options.spot else quotes["spot"]
    level = np.nan if np.isnan(spot).all() else np.nanmedian(spot)
    pip = next((pip for (low, high), pip in _PIPS.items() if low < level < high), None)
    if pip is None or 0 < np.nanmax(np.abs(points)) < _FEWEST_POINTS:
        has_rates = all(quotes.has(name) or getattr(options, name) is not None for name in ("rate", "dividend_yield"))
        is_priced = any(map(quotes.has, ("price", "bid", "last")))
        if (has_rates and level > 0) or (is_priced and len(quotes.distinct("type")) > 1):
            quotes.discard("forward_points")
            notes.ignored.append(header)
            notes.assume(f"the size of a point in {header} is not clear, so the rates or parity give the forwards")
            return
        if np.isnan(level):
            notes.stop(quotes.name, f"{header} are added to the spot, and there is none", "read.spot=PRICE")
        raise InputError(
            f"{quotes.name}: the size of a point in {header} is not clear at a spot of {level:g}. Give the outright "
            "forwards in a column called forward, or both read.rate and read.dividend_yield"
        )
    quotes["forward"], quotes.headers["forward"] = spot + pip * points, header
    quotes.discard("forward_points")
    notes.assume(f"the forward is the spot plus {header} times {pip:g}")
