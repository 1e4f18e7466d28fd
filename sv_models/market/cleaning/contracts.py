"""Each contract's strike and side, and the rows that are no contract at all."""

import numpy as np

from sv_models.market.cleaning.draft import Draft, step, without_rows
from sv_models.market.cleaning.term_columns import has_vol
from sv_models.market.files.cell_table import FROM_NAME
from sv_models.market.files.notation.numbers import tenor_in_years
from sv_models.market.files.schedules import given_date
from sv_models.market.files.underlyings import unadjusted
from sv_models.market.grouping import each
from sv_models.market.reading import refusal


@step(adds="was_typed", changes="expiry time_to_expiry type")
def take_expiry_and_type(draft: Draft) -> None:
    quotes, options = draft.quotes, draft.options
    if options.expiry is not None:
        if quotes.headers.get("time_to_expiry") == FROM_NAME:
            quotes.discard("time_to_expiry")
        if len(quotes.distinct("expiry")) > 1 or quotes.has("time_to_expiry"):
            problem = f"{quotes.name} has its own expiries; choose with filter.min_days and filter.max_days"
            raise refusal(problem, "read.expiry=null")
        if tenor := tenor_in_years(options.expiry):
            quotes["time_to_expiry"], quotes["expiry"] = tenor, None
        else:
            quotes["expiry"] = given_date(options.expiry, "read.expiry", options)
    if options.type is not None:
        if len(quotes.distinct("type")) > 1:
            raise refusal(f"{quotes.name} has both calls and puts, so read.type does not apply", "read.type=null")
        quotes["type"] = options.type == "call"
    draft.was_typed = quotes.known("type")


@step(needs="moneyness spot", peeks="forward", adds="strike")
def set_strikes(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    if quotes.has("moneyness"):
        base = "spot" if quotes.has("spot") else "forward"
        quotes.fill("strike", quotes["moneyness"] * quotes[base])
        if base == "spot":
            notes.assume("moneyness is the strike over the spot")
        else:
            notes.warn("with no spot, moneyness is taken as the strike over the forward; add read.spot if it is not")


@step(needs="spot weight strike time_to_expiry price root is_adjusted", peeks="type implied_vol")
def drop_incomplete(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    for name, fine in (("spot", quotes["spot"] > 0), ("weight", quotes["weight"] >= 0)):
        for row in np.flatnonzero(quotes.known(name) & ~fine)[:1]:
            cure = "read.spot=PRICE" if name == "spot" else "+read.columns.weight=null"
            raise refusal(f"{quotes.where(row)}: the {name} cannot be {quotes[name][row]:g}", cure)
    faults = {"no positive strike": ~(quotes["strike"] > 1e-12), "no expiry": ~quotes.known("time_to_expiry")}
    if draft.to_fit and quotes.has("type"):
        faults["neither call nor put"] = ~quotes.known("type") & quotes.known("price")
    for reason, rows in faults.items():
        if (faulty := rows & quotes.live & (quotes.known("price") | quotes.known("implied_vol"))).any():
            notes.warn(f"{faulty.sum():,} quotes have {reason}, the first in {quotes.where(int(faulty.argmax()))}")
        quotes.drop(rows, reason)
    quotes.drop(quotes["time_to_expiry"] <= 0, "expired")
    quotes.drop(quotes["time_to_expiry"] > 100, "over 100 years to expiry")
    adjusted = np.array(each(lambda root: root is not None and unadjusted(root) != root, quotes["root"]))
    adjusted |= quotes.known("is_adjusted")
    if draft.to_fit and not adjusted.all():
        quotes.drop(adjusted, "adjusted contract")


@step(needs="strike forward", adds="type")
def set_types(draft: Draft) -> None:
    """A contract of no stated side is the one out of the money."""
    draft.quotes.fill("type", draft.quotes["strike"] >= draft.quotes["forward"])


@step(needs="terms")
def refuse_exotics(draft: Draft) -> None:
    quotes = draft.quotes
    exotic = quotes.live & ~has_vol(quotes)
    for row in np.flatnonzero(exotic)[:1]:
        raise without_rows(
            draft, f"{quotes.where(row)}: barriers and digitals can be priced, but not calibrated to", exotic
        )


@step(needs="forward discount terms spot")
def require_complete(draft: Draft) -> None:
    """A contract to price is never dropped."""
    quotes = draft.quotes
    for name in ("forward", "discount"):
        quotes.drop(~(quotes[name] > 0), f"no positive {name}; is a spot, rate or dividend yield missing?")
    needs_spot = np.array([terms.has_barrier or terms.exercise != "european" for terms in quotes["terms"]])
    quotes.drop(needs_spot & ~quotes.known("spot"), "no spot")
    for row in np.flatnonzero(~quotes.live)[:1]:
        problem = f"{quotes.where(row)} cannot be priced: {quotes['reason'][row]}"
        raise without_rows(draft, problem, ~quotes.live)
