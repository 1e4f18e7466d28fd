"""Cash dividends: as a caller may write them, and what they add up to."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.coercion import days, numbers, require
from sv_models.market.exchange_clock import Clock

Dividends = tuple[tuple[float, float], ...]


def to_dividends(given: Any, today: date | None, expiry: NDArray[np.datetime64], time: Floats) -> tuple[Dividends, int]:
    """The (time, amount) pairs still to come, one for each time and in order, and how many have already gone ex.

    `given` is pairs, an array or DataFrame of two columns, or a mapping or Series. Its times are years or ex-dates.
    `expiry` and `time` are the columns of the chain.
    """
    if given is None or (isinstance(given, tuple) and not given):
        return (), 0
    try:
        if hasattr(given, "itertuples"):
            given = given.itertuples(index=False)
        elif isinstance(given, Mapping) or hasattr(given, "iloc"):
            given = given.items()
        pairs = [(_years(when, today, expiry, time), cash) for when, cash in given]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"dividends must be (time, amount) pairs, such as [(0.25, 1.5)], not {given!r}") from None
    times, amounts = (numbers([pair[i] for pair in pairs], "dividends") for i in (0, 1))
    require("a dividend's time", times, np.isfinite(times), "a number of years, or a date", "dividend")
    require("a dividend's amount", amounts, np.isfinite(amounts) & (amounts >= 0), "0 or more", "dividend")
    due: dict[float, float] = {}
    for when, amount in sorted(zip(times.tolist(), amounts.tolist(), strict=True)):
        if when > 0 and amount > 0:
            due[when] = due.get(when, 0.0) + amount
    return tuple(due.items()), int(np.sum((times <= 0) & (amounts > 0)))


def paid_by(dividends: Dividends, time: Floats) -> Floats:
    """The cash that has gone ex by each time, undiscounted."""
    paid = np.zeros(np.shape(time))
    for when, amount in dividends:
        paid += amount * (when <= time)
    return paid


def _years(when: Any, today: date | None, expiry: NDArray[np.datetime64], time: Floats) -> Any:
    if not isinstance(when, date | np.datetime64) and not (isinstance(when, str) and when.count("-") > 1):
        return when
    if today is None:
        raise InputError(f"the dividend of {when} has a date, so the chain needs a quote_date; or give times in years")
    now = today if isinstance(today, datetime) else datetime(today.year, today.month, today.day)
    if not isinstance(ex_date := days(when, "a dividend's date").item(), date):
        return np.nan
    return Clock(now=now.replace(tzinfo=None)).ex_dividend(
        ex_date, set(zip(expiry.tolist(), time.tolist(), strict=True))
    )
