"""Picking one underlying and one moment out of a file that may hold several."""

from calendar import FRIDAY
from dataclasses import replace
from datetime import date, datetime, time

import numpy as np

from sv_models.errors import unknown
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.exchange_clock import WEEKDAYS, has_time
from sv_models.market.exchanges import CRYPTO
from sv_models.market.files.cell_table import FROM_NAME, FROM_TITLE
from sv_models.market.files.notation.dates import keeping_midnight
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.schedules import given_date
from sv_models.market.files.underlyings import COINS, underlying_of
from sv_models.market.files.venues import clock_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing, override, refusal

_GIVEN = "read.quote_date"


def pick_underlying(quotes: Quotes, options: ReadOptions, notes: Notes) -> Quotes:
    names = sorted(quotes.distinct("underlying"))
    if options.underlying is None:
        if len(names) > 1:
            notes.ask(f"it holds several underlyings: {listing(names)}", override("read.underlying", names[0]))
    elif not names or (len(names) == 1 and quotes.headers.get("underlying") == FROM_NAME):
        quotes["underlying"] = underlying_of(options.underlying)
    elif (name := underlying_of(options.underlying)) in names:
        quotes = quotes.select(quotes["underlying"] == name)
    else:
        raise unknown("read.underlying", options.underlying, names[:50])
    if len(names := quotes.distinct("underlying")) == 1:
        notes.understand(f"the underlying is {names[0]}")
        quotes.venue = quotes.venue or (CRYPTO if names[0] in COINS else None)
    return quotes


def by_date(quotes: Quotes, options: ReadOptions) -> dict[date | None, Quotes]:
    """The quotes of each trading day, in order, with their time stamps on the venue's clock."""
    clock = clock_of(options.exchange, quotes.venue, quotes.distinct("underlying"))
    quotes.clock = clock if clock.zone else replace(clock, zone=quotes.clock.zone)
    if not quotes.has("quote_date"):
        return {None: quotes}
    for row in np.flatnonzero(~quotes.known("quote_date"))[:1]:
        cure = "+read.columns.quote_date=null", "read.quote_date=YYYY-MM-DD"
        raise refusal(f"{quotes.where(row)}: the quote date is missing. Fill it in, or give one for all rows", *cure)
    days = np.array(each(lambda stamp: _last_traded(quotes, clock.local(stamp)).toordinal(), quotes["quote_date"]))
    return {date.fromordinal(days[rows[0]]): _on_one_clock(quotes.select(rows)) for rows in groups(days)}


def _on_one_clock(quotes: Quotes) -> Quotes:
    """With no exchange, a day's clock is that of its first stamp with an offset."""
    zones = (stamp.tzinfo for stamp in quotes.distinct("quote_date") if stamp.tzinfo)
    quotes.clock = replace(quotes.clock, zone=quotes.clock.zone or next(zones, None))
    quotes["quote_date"] = each(quotes.clock.local, quotes["quote_date"])
    return quotes


def _last_traded(quotes: Quotes, stamp: datetime) -> datetime:
    """A bare date in an exchange's file is a day of trading, though one in a title or a name may be a holiday."""
    if has_time(stamp):
        return quotes.clock.last_traded(stamp)
    if quotes.venue is None or quotes.venue.opens is None:
        return stamp
    hours = quotes.clock.hours if quotes.headers.get("quote_date") in (FROM_NAME, FROM_TITLE) else WEEKDAYS
    return datetime.combine(hours.open_day(stamp.date()), time())


def pick_date(quotes: Quotes, options: ReadOptions, notes: Notes) -> Quotes:
    days = by_date(quotes, options)
    if options.quote_date is None:
        if len(days) > 1:
            first, *_, last = days
            usable = (day for day in reversed(days) if day and _reach(days[day], day) > options.filters.min_days)
            problem = f"it holds {len(days)} quote dates, from {first} to {last}"
            notes.ask(problem, f"read.quote_date={next(usable, last)}")
        return next(iter(days.values()))
    wanted = given_date(options.quote_date, "read.quote_date", options)
    if quotes.clock.venue is CRYPTO and "T" in options.quote_date.upper():
        wanted = keeping_midnight(options.quote_date, wanted)
    chosen = days.get(quotes.clock.local(wanted).date())
    own = chosen or quotes
    own.clock = replace(own.clock, zone=own.clock.zone or wanted.tzinfo)
    wanted = own.clock.local(wanted)
    if chosen is None and len(days) > 1 and not (chosen := days.get(_last_traded(quotes, wanted).date())):
        nearest = min(filter(None, days), key=lambda day: abs(day - wanted.date()))
        problem = f"{quotes.name} has no quotes on {wanted.date()}; its dates are {listing(days, 60)}"
        raise refusal(problem, f"read.quote_date={nearest}")
    if chosen is None:
        if None not in days:
            notes.warn(f"read.quote_date={options.quote_date} replaces the file's own date, {next(iter(days))}")
        return _stamped(quotes, wanted)
    if len(days) > 1:
        notes.understand(f"{wanted.date()} is one of its {len(days)} quote dates")
    if has_time(wanted) and len(stamps := chosen.distinct("quote_date")) > 1:
        if wanted < min(stamps):
            problem = f"{quotes.name} has no quotes by {wanted}; that day's first is from {min(stamps)}"
            raise refusal(problem, f"read.quote_date={min(stamps).isoformat()}")
        return chosen.select(chosen["quote_date"] <= wanted)
    return _stamped(chosen, wanted) if has_time(wanted) else chosen


def _stamped(quotes: Quotes, moment: datetime) -> Quotes:
    quotes["quote_date"], quotes.headers = moment, quotes.headers | {"quote_date": _GIVEN}
    return quotes


def _reach(quotes: Quotes, day: date) -> float:
    """Days to the last expiry."""
    return max(((expiry.date() - day).days for expiry in quotes.distinct("expiry")), default=np.inf)


@step(adds="clock quote_date", peeks="expiry strike type", needs="root moneyness pillar")
def settle_moment(draft: Draft) -> None:
    """Give one day's quotes one moment, that of the latest."""
    quotes, notes = draft.quotes, draft.notes
    draft.clock = quotes.clock
    if not (stamps := quotes.distinct("quote_date")):
        return
    latest: datetime = max(stamps)
    if len(stamps) > 1:
        contracts = group_ids(*(quotes[name] for name in ("root", "expiry", "strike", "moneyness", "pillar", "type")))
        ranks = np.array(each({stamp: i for i, stamp in enumerate(sorted(stamps))}.get, quotes["quote_date"]))
        newest = np.zeros(len(quotes), int)
        np.maximum.at(newest, contracts, ranks)
        quotes.drop(ranks < newest[contracts], "quoted again later in the day")
    if (latest - min(stamps)).total_seconds() >= 1:
        notes.assume(f"quotes stamped from {min(stamps):%H:%M:%S} to {latest:%H:%M:%S} count as made at the later time")
    hours, stamp = quotes.clock.hours, f"{latest:%A %Y-%m-%d %H:%M}".removesuffix(" 00:00")
    moment = _last_traded(quotes, latest)
    if moment != latest and quotes.headers.get("quote_date") == _GIVEN:
        notes.warn(
            f"the market was shut on {stamp}, which is used as given; if the quotes are from the close before it, "
            f"add read.quote_date={moment.date()}"
        )
        moment = latest
    elif hours.in_the_night(latest):
        notes.assume(f"the stamp {stamp} is of the overnight session (for the last close, give it as read.quote_date)")
    elif moment != latest:
        notes.assume(f"the stamp {stamp} is outside trading hours, so the quotes are from the close of {moment.date()}")
    elif moment.weekday() > FRIDAY and quotes.venue is None:
        notes.assume(f"the quotes were made on {moment:%A %Y-%m-%d} (if they are Friday's, set read.quote_date)")
    quotes["quote_date"] = moment
    draft.clock = replace(quotes.clock, now=moment)
