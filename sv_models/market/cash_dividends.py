"""Cash dividends: as a caller may write them, and what they add up to."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.coercion import days, numbers, require
from sv_models.market.exchange_clock import DAY, Clock
from sv_models.market.exchanges import EXCHANGES

Dividends = tuple[tuple[float, float], ...]
_MAIN_EXCHANGES = ("us", "eurex", "london")
"""Those whose holidays bring a warning. With all that we know, one weekday in four would."""


def to_dividends(
    given: Any, clock: Clock, expiry: NDArray[np.datetime64], time: Floats
) -> tuple[Dividends, int, list[date]]:
    """The (time, amount) pairs still to come, one for each time and in order; how many have gone ex; and the ex-dates.

    `given` is pairs, an array or DataFrame of two columns, or a mapping or Series. Its times are years or ex-dates.
    `expiry` and `time` are the columns of the chain.
    """
    if given is None or (isinstance(given, tuple) and not given):
        return (), 0, []
    ex_dates: list[date] = []

    def years(when: Any) -> Any:
        if not isinstance(when, date | np.datetime64) and not (isinstance(when, str) and when.count("-") > 1):
            return when
        if clock.now is None:
            raise InputError(
                f"the dividend of {when} has a date, so the chain needs a quote_date; or give times in years"
            )
        if not isinstance(ex_date := days(when, "a dividend's date").item(), date):
            return np.nan
        ex_dates.append(ex_date)
        return clock.ex_dividend(ex_date, set(zip(expiry.tolist(), time.tolist(), strict=True)))

    try:
        if hasattr(given, "itertuples"):
            given = given.itertuples(index=False)
        elif isinstance(given, Mapping) or hasattr(given, "iloc"):
            given = given.items()
        pairs = [(years(when), cash) for when, cash in given]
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
    return tuple(due.items()), int(np.sum((times <= 0) & (amounts > 0))), ex_dates


def paid_by(dividends: Dividends, time: Floats) -> Floats:
    """The cash that has gone ex by each time, undiscounted."""
    paid = np.zeros(np.shape(time))
    for when, amount in dividends:
        paid += amount * (when <= time)
    return paid


def eve_doubts(clock: Clock, ex_dates: Iterable[date], horizon: float, key: str) -> Iterator[str]:
    """With no exchange every weekday is open, so a drop may be put after a close that never took place."""
    for ex_date in sorted(ex_dates) if clock.venue is None and clock.now else ():
        eve = clock.hours.open_day(ex_date - DAY)
        if not 0 < clock.years_to(clock.close(eve)) < horizon:
            continue
        if shut := [name for name in _MAIN_EXCHANGES if EXCHANGES[name].is_shut(eve)]:
            yield (
                f"the dividend of {ex_date} is taken to leave the spot after the close of {eve}, a holiday on some "
                f"exchanges; {key}={shut[0]} would move that to the trading day before"
            )
            return
