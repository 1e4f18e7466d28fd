"""A guessed hour or day of the quotes: what it is worth in vol, and what the rest of the file says of it."""

from calendar import FRIDAY
from datetime import datetime, time

import numpy as np

from sv_models.arrays import Bools
from sv_models.market.cleaning.clock import UNKNOWN_HOUR, UNKNOWN_ZONE
from sv_models.market.cleaning.cross_checks import vol_ratios
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.exchange_clock import YEAR
from sv_models.market.exchanges import CME, CRYPTO, EXCHANGES
from sv_models.market.files.quote_table import Quotes, name_expiries
from sv_models.market.plausibility import MATERIAL_VOL

_TYPICAL_VOL = 0.2
"""For contracts that have no quote."""
_FINEST_COUNT = 4
"""A count of days shows the hour unless it is rounded to this many parts of a day, or fewer."""
_SLACK = 0.3
"""The share by which the shift in time that a file's vols imply may be off, since they rest on other mids."""
_QUOTES = "clock expiry time_to_expiry implied_vol from_vols vendor_vol vendor_time strike forward type"


@step(needs=f"hour_doubt {_QUOTES}")
def doubt_hours(draft: Draft) -> None:
    """The vol of a price goes as 1/√T, so a guessed hour matters to the shortest expiries."""
    quotes, clock = draft.quotes, draft.clock
    rows = quotes.live & ~draft.from_vols & (quotes["hour_doubt"] > 0)
    if not rows.any():
        return
    years = quotes["time_to_expiry"][rows].min()
    vol = float(np.median(quotes["implied_vol"][rows & (quotes["time_to_expiry"] == years)]))
    rows = _material(quotes, rows, vol)
    if clock.venue is CRYPTO and clock.today and rows.any():
        shift = _implied_shift(quotes, rows)
        if vol * abs(shift) < MATERIAL_VOL * years:  # the guess is borne out, to half a vol point
            return
        if vol * abs(shift) > 2 * MATERIAL_VOL * years and abs(shift) < 2 * UNKNOWN_HOUR / YEAR:
            start, end = (datetime.combine(clock.today, hour) for hour in (time.min, time.max))
            moment = min(max(clock.close(clock.today) - shift * YEAR, start), end)
            problem = (
                f"the quotes have no time of day, and the file's own vols or days put them at about {moment:%H:%M} UTC "
                f"(or else leave out the expiries to which that matters, with filter.min_days="
                f"{365 * quotes['time_to_expiry'][rows].max() + 1:.0f})"
            )
            draft.notes.stop(quotes.name, problem, f"read.quote_date={moment:%Y-%m-%dT%H:%M}")
    _tell_of_hours(draft, rows)


@step(needs="clock hour_doubt expiry time_to_expiry")
def doubt_contracts_hours(draft: Draft) -> None:
    _tell_of_hours(draft, _material(draft.quotes, draft.quotes.live, _TYPICAL_VOL))


@step(needs=_QUOTES)
def doubt_weekend(draft: Draft) -> None:
    """Prices that are dated on a weekend, outside an exchange's own file, are Friday's unless they are invented."""
    quotes, clock = draft.quotes, draft.clock
    if clock.today is None or clock.is_timed or not clock.hours.opens or clock.today.weekday() <= FRIDAY:
        return
    friday = clock.hours.open_day(clock.today)
    gap = (clock.today - friday) / YEAR
    rows = quotes.live & ~draft.from_vols & quotes.known("expiry")
    rows &= quotes["implied_vol"] * gap > 2 * MATERIAL_VOL * quotes["time_to_expiry"]
    if not rows.any() or quotes.venue is not None:
        return
    dated, effect = (
        f"the quotes are dated on a {clock.today:%A}",
        f"over a point too high at {name_expiries(quotes, rows)}",
    )
    is_borne_out = abs(_implied_shift(quotes, rows) / gap - 1) < _SLACK
    if draft.options.quote_date is None and (clock.venue or is_borne_out):
        sign = "the file's own vols are those of the close before it" if is_borne_out else "their exchange was shut"
        problem = f"{dated}, but {sign}, so vols would be {effect} (to keep the date, give it instead)"
        draft.notes.stop(quotes.name, problem, f"read.quote_date={friday}")
    draft.notes.warn(f"{dated}. If they are from the close before it, vols are {effect}; add read.quote_date={friday}")


def _material(quotes: Quotes, rows: Bools, vol: float) -> Bools:
    return rows & (vol * quotes["hour_doubt"] > 2 * MATERIAL_VOL * quotes["time_to_expiry"])


def _implied_shift(quotes: Quotes, rows: Bools) -> float:
    """The years that the file's own count of days, or else its vols, add to the first expiry. NaN if it has neither."""
    years = quotes["time_to_expiry"][rows].min()
    first = rows & (quotes["time_to_expiry"] == years)
    days = float(np.median(quotes["vendor_time"][first]))
    if abs(days - 365 * years) < 1 and _FINEST_COUNT * days % 1 > 0:
        return float(days / 365 - years)
    ratios = vol_ratios(quotes, first)[1]
    return float(years * (ratios[0] ** -2 - 1)) if ratios.size else np.nan


def _tell_of_hours(draft: Draft, rows: Bools) -> None:
    quotes, clock = draft.quotes, draft.clock
    if not rows.any():
        return
    effect = f"which is worth over a vol point at {name_expiries(quotes, rows)}"
    taken = f"It is taken to close at {clock.hours.closes:%H:%M}"
    if clock.venue is CME:
        draft.notes.warn(
            f"the hour of expiry depends on the product, {effect}. {taken}; write it in the expiry, on New York's clock"
        )
    elif clock.venue:
        cure = f"add read.quote_date=YYYY-MM-DDTHH:MM, in {clock.venue.zone}"
        draft.notes.warn(f"the quotes have no time of day, {effect}; {cure}")
    else:
        problem, cure = f"the hour of expiry depends on the exchange, {effect}", f"read.exchange={'|'.join(EXCHANGES)}"
        if quotes["hour_doubt"][rows].max() >= UNKNOWN_ZONE / YEAR:
            draft.notes.stop(quotes.name, problem, cure)
        draft.notes.warn(f"{problem}. {taken}; add {cure}")
