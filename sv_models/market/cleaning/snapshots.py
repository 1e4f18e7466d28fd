"""Picking one underlying and one moment out of a file that may hold several."""

from calendar import FRIDAY
from datetime import date, datetime

import numpy as np

from sv_models.errors import InputError, unknown
from sv_models.market.cleaning.clock import last_traded, on_local_clock
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.files.dates import has_time
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.schedules import given_date
from sv_models.market.files.venues import COINS, CRYPTO, underlying_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, listing


def pick_underlying(quotes: Quotes, options: ReadOptions, notes: Notes) -> Quotes:
    names = sorted(quotes.distinct("underlying"))
    if options.underlying is None:
        if len(names) > 1:
            notes.ask(f"it holds several underlyings: {listing(names)}", f"read.underlying={names[0]}")
    elif not names or quotes.headers.get("underlying") == "the name":
        quotes["underlying"] = underlying_of(options.underlying)
    elif (name := underlying_of(options.underlying)) in names:
        quotes = quotes.select(quotes["underlying"] == name)
    else:
        raise unknown("read.underlying", options.underlying, names[:50])
    if len(names := quotes.distinct("underlying")) == 1:
        notes.understand(f"the underlying is {names[0]}")
        quotes.venue = quotes.venue or (CRYPTO if names[0] in COINS else None)
    return quotes


def by_date(quotes: Quotes) -> dict[date | None, Quotes]:
    """The quotes of each trading day, in order, with their time stamps on the venue's clock."""
    if not quotes.has("quote_date"):
        return {None: quotes}
    for row in np.flatnonzero(~quotes.known("quote_date"))[:1]:
        raise InputError(f"{quotes.where(row)}: the quote date is missing")
    quotes["quote_date"] = each(lambda stamp: on_local_clock(stamp, quotes.venue), quotes["quote_date"])
    days = np.array(each(lambda stamp: last_traded(stamp, quotes.venue).toordinal(), quotes["quote_date"]))
    return {date.fromordinal(days[rows[0]]): quotes.select(rows) for rows in groups(days)}


def pick_date(quotes: Quotes, options: ReadOptions, notes: Notes) -> Quotes:
    days = by_date(quotes)
    if options.quote_date is None:
        if len(days) > 1:
            first, *_, last = days
            usable = (day for day in reversed(days) if day and _reach(days[day], day) > options.filters.min_days)
            problem = f"it holds {len(days)} quote dates, from {first} to {last}"
            notes.ask(problem, f"read.quote_date={next(usable, last)}")
        return next(iter(days.values()))
    wanted = on_local_clock(given_date(options.quote_date, "read.quote_date", options), quotes.venue)
    chosen = days.get(last_traded(wanted, quotes.venue).date())
    if chosen is None and len(days) > 1:
        raise InputError(f"{quotes.name} has no quotes on {wanted.date()}; its dates are {listing(days, 60)}")
    if chosen is None:
        if None not in days:
            notes.warn(f"read.quote_date={options.quote_date} replaces the file's own date, {next(iter(days))}")
        quotes["quote_date"] = wanted
        return quotes
    if len(days) > 1:
        notes.understand(f"{wanted.date()} is one of its {len(days)} quote dates")
    if has_time(wanted) and len(stamps := chosen.distinct("quote_date")) > 1:
        if wanted < min(stamps):
            raise InputError(f"{quotes.name} has no quotes by {wanted}; that day's first is from {min(stamps)}")
        return chosen.select(chosen["quote_date"] <= wanted)
    if has_time(wanted):
        chosen["quote_date"] = wanted
    return chosen


def _reach(quotes: Quotes, day: date) -> float:
    """Days to the last expiry."""
    return max(((expiry.date() - day).days for expiry in quotes.distinct("expiry")), default=np.inf)


@step(adds="today quote_date", peeks="expiry strike type", needs="root moneyness")
def settle_moment(draft: Draft) -> None:
    """Give one day's quotes one moment, that of the latest."""
    quotes, notes = draft.quotes, draft.notes
    draft.today = None
    if not (stamps := quotes.distinct("quote_date")):
        return
    latest: datetime = max(stamps)
    if len(stamps) > 1:
        contracts = group_ids(*(quotes[name] for name in ("root", "expiry", "strike", "moneyness", "type")))
        ranks = np.array(each({stamp: i for i, stamp in enumerate(sorted(stamps))}.get, quotes["quote_date"]))
        newest = np.zeros(len(quotes), int)
        np.maximum.at(newest, contracts, ranks)
        quotes.drop(ranks < newest[contracts], "quoted again later in the day")
        notes.assume(f"quotes stamped from {min(stamps):%H:%M:%S} to {latest:%H:%M:%S} count as made at the later time")
    moment = last_traded(latest, quotes.venue)
    if moment != latest:
        stamp = f"{latest:%A %Y-%m-%d %H:%M}".removesuffix(" 00:00")
        notes.assume(f"the stamp {stamp} is outside trading hours, so the quotes are from the close of {moment.date()}")
    elif moment.weekday() > FRIDAY and quotes.venue is None:
        notes.assume(f"the quotes were made on {moment:%A %Y-%m-%d} (if they are Friday's, set read.quote_date)")
    quotes["quote_date"] = moment
    draft.today = moment.date()
