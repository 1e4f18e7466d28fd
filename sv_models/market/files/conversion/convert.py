"""The steps from the cells of one sheet or file to its quotes."""

import re
from datetime import datetime, time

import numpy as np

from sv_models.errors import InputError
from sv_models.market.exchange_clock import has_time
from sv_models.market.exchanges import CRYPTO
from sv_models.market.files.cell_table import Table
from sv_models.market.files.conversion.forward_points import add_forward_points
from sv_models.market.files.conversion.precedence import discard_unused
from sv_models.market.files.conversion.quote_dates import imply_quote_date, pass_over_listing_dates, take_date_from_name
from sv_models.market.files.conversion.units import convert_units
from sv_models.market.files.conversion.values import read_values
from sv_models.market.files.layouts.titles import add_name_facts
from sv_models.market.files.notation.dates import keeping_midnight
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.underlyings import COINS, unadjusted, underlying_of
from sv_models.market.files.vocabulary import key_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_NOT_SURELY_IMPLIED = ("vol", "volatility", "sigma")
_HOUR_IN_HEADER = re.compile(r"(?<!\d)(09|1\d)([0-5]\d)$")


def convert(table: Table, is_one_of_many: bool, options: ReadOptions, to_fit: bool, notes: Notes) -> Quotes:
    their_vols = table.cells.get("implied_vol")
    discard_unused(table, options, notes)
    add_name_facts(table, is_one_of_many, notes)
    quotes = read_values(table, options, notes)
    is_implied = key_of(table.headers.get("implied_vol", "").split(" / ")[0]) not in _NOT_SURELY_IMPLIED
    if their_vols and is_implied and "implied_vol" not in table.cells:
        quotes["vendor_vol"] = np.array(their_vols, object)
    if to_fit and quotes.has("strike", "type", "expiry"):  # a feed may list the underlying among its options
        quotes.drop(~(quotes.known("strike") | quotes.known("type") | quotes.known("expiry")), "not an option")
    _settle_spots(quotes, table)
    _fill_blanks(quotes, to_fit, notes)
    _name_underlyings(quotes)
    if quotes.venue is None and (names := set(quotes.distinct("underlying"))) and names <= COINS:
        quotes.venue = CRYPTO
    _take_future_of_coin(quotes, notes)
    _add_times_of_day(quotes, table)
    pass_over_listing_dates(quotes, table, notes)
    if is_one_of_many:
        take_date_from_name(quotes, table, notes)
    add_forward_points(quotes, options, notes)
    convert_units(quotes, table, options, to_fit, notes)
    if not is_one_of_many:
        imply_quote_date(quotes, options, notes)
    if table.is_matrix:
        quotes = quotes.select(quotes.known("implied_vol") | quotes.known("price"))
    if not len(quotes):
        raise InputError(f"{quotes.name}: the matrix holds no numbers")
    return quotes


def _settle_spots(quotes: Quotes, table: Table) -> None:
    """The underlying's bid and ask stand in for a spot. Vendors write 0 for a spot or forward that they lack."""
    if not quotes.has("spot"):
        quotes["spot"] = np.where(quotes["spot_bid"] > 0, (quotes["spot_bid"] + quotes["spot_ask"]) / 2, np.nan)
        quotes.headers = quotes.headers | {"spot": "the middle of the underlying's bid and ask"}
    quotes.discard("spot_bid", "spot_ask")
    if table.vendor:
        for name in ("spot", "forward"):
            quotes[name] = np.where(quotes[name] > 0, quotes[name], np.nan)


def _take_future_of_coin(quotes: Quotes, notes: Notes) -> None:
    """On a coin exchange the underlying is each expiry's future. One price for several expiries is the index."""
    if quotes.venue is not CRYPTO or quotes.has("forward") or "spot" in quotes.exact or not quotes.has("spot"):
        return
    is_shared = len(quotes.distinct("spot")) == 1 < len(quotes.distinct("expiry"))
    if key_of(quotes.headers["spot"]) == "underlyingprice" and not is_shared:
        quotes["forward"], quotes.headers["forward"] = quotes["spot"], quotes.headers["spot"]
        quotes.discard("spot")
        notes.assume(f"{quotes.headers['forward']} is the price of each expiry's future")


def _add_times_of_day(quotes: Quotes, table: Table) -> None:
    """A header such as bid_1545 gives the hour, and for coins midnight is a time like any other."""
    if hour := _HOUR_IN_HEADER.search(table.headers.get("bid", "")):
        stamps, snapshot = quotes["quote_date"], time(int(hour[1]), int(hour[2]))
        quotes["quote_date"] = each(lambda t: datetime.combine(t, snapshot) if t and not has_time(t) else t, stamps)
    if quotes.venue is CRYPTO and "quote_date" in table.cells:
        written = zip(table.cells["quote_date"], quotes["quote_date"], strict=True)
        quotes["quote_date"] = each(lambda pair: pair[1] and keeping_midnight(*pair), written)


def _name_underlyings(quotes: Quotes) -> None:
    """Tickers and roots stand in for each other."""
    tickers = quotes.distinct("underlying")
    if len(set(map(underlying_of, tickers))) < len(set(map(str.upper, tickers))):
        quotes.fill("root", quotes["underlying"])
    quotes["root"] = each(lambda root: root and root.upper(), quotes["root"])
    quotes.fill("underlying", each(lambda root: root and unadjusted(root), quotes["root"]))
    quotes["underlying"] = each(lambda name: name and underlying_of(name), quotes["underlying"])


def _fill_blanks(quotes: Quotes, to_fit: bool, notes: Notes) -> None:
    """People write a value that holds for the whole table, or for a whole expiry, only once."""
    for name in ("quote_date", "underlying", "expiry"):
        known = quotes.known(name)
        once_per_block = known.mean() <= 0.5 and known[0] and not quotes.has("time_to_expiry")
        if (
            known.any()
            and not known.all()
            and (once_per_block or (name != "expiry" and len(quotes.distinct(name)) == 1))
        ):
            above = np.maximum.accumulate(np.where(known, np.arange(len(quotes)), known.argmax()))
            quotes[name] = quotes[name][above]
            notes.assume(f"an empty {name} is the same as the one above it")
    for name in ("spot", "forward", "rate", "dividend_yield", "discount"):
        filled = quotes.known(name)
        on_first_line = name != "forward" and bool(np.all(quotes["line"][filled] == quotes["line"][0]))
        # Contracts to price need have nothing in common, so their blanks are not filled from each other.
        if filled.all() or not filled.any() or not (to_fit or on_first_line):
            continue
        shared = ("quote_date", "underlying") + (() if name == "spot" else ("expiry", "time_to_expiry"))
        ids = group_ids(*(quotes[key] for key in shared))
        for rows in groups(np.zeros_like(ids) if on_first_line and name != "discount" else ids):
            known = rows[~np.isnan(quotes[name][rows])]
            if 0 < known.size < rows.size and np.ptp(quotes[name][known]) == 0:
                for column in {name, f"{name}_scale"} & quotes.columns.keys():
                    quotes[column][rows] = quotes[column][known[0]]
                notes.assume(f"an empty {name} is the same as on the other rows")
