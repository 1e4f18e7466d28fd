"""Each contract's strike and side, and the rows that are no contract at all."""

import numpy as np

from sv_models.market.cleaning.draft import Draft, step, without_rows
from sv_models.market.cleaning.forwards import name_expiries
from sv_models.market.files.notation.numbers import tenor_in_years
from sv_models.market.files.schedules import given_date
from sv_models.market.files.underlyings import VOLATILITY_INDEXES
from sv_models.market.grouping import each
from sv_models.market.reading import listing, refusal


@step(adds="was_typed", changes="expiry time_to_expiry type")
def take_expiry_and_type(draft: Draft) -> None:
    quotes, options = draft.quotes, draft.options
    if options.expiry is not None:
        if quotes.headers.get("time_to_expiry") == "the name":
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
    draft.was_typed = quotes.has("type")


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
    adjusted = np.array(each(lambda root: root is not None and root[-1].isdigit(), quotes["root"]))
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
    exotic = quotes.live & ~np.array([terms.has_vol for terms in quotes["terms"]])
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


@step(needs="schedules strike forward spot underlying time_to_expiry expiry")
def check_level(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    rows = quotes.live & (quotes["forward"] > 0)
    if not rows.any():
        return
    strikes, forwards = quotes["strike"][rows], quotes["forward"][rows]
    distance = np.abs(np.log(strikes / forwards)).min()
    problem = f"the strikes ({strikes.min():g} to {strikes.max():g}) are far from the forward ({np.median(forwards):g})"
    if distance > np.log(3):
        middle = np.median(strikes)
        in_thousandths = 500 < np.median(strikes / forwards) < 2000
        if in_thousandths or 0.5 < middle < 2 or 50 < middle < 200:
            unit = "thousandths" if in_thousandths else "moneyness"
            notes.stop(quotes.name, f"{problem}; check the spot, or else", f"read.units.strike={unit}")
        cure = ["+read.columns.forward=null"] * ("forward" in quotes.headers)
        notes.stop(
            quotes.name, f"{problem}; the spot or forward is likely another underlying's", *cure, "read.spot=PRICE"
        )
    if distance > np.log(1.3):
        notes.warn(f"{problem}; check the spot and the strikes' unit")
    if VOLATILITY_INDEXES.intersection(quotes.distinct("underlying")):
        notes.warn("these are options on a volatility index, which a model of a traded spot does not describe")
    elif (far := rows & (np.abs(quotes["forward"] / quotes["spot"] - 1) > 0.05 + 0.3 * quotes["time_to_expiry"])).any():
        notes.warn(f"the forward is far from the spot at {name_expiries(quotes, far)}; is the spot right?")
    else:
        first = np.flatnonzero(rows)[quotes["time_to_expiry"][rows].argmin()]
        time, forward, spot = (quotes[name][first] for name in ("time_to_expiry", "forward", "spot"))
        paid = sum(amount for when, amount in draft.schedules["dividends"] if when <= time)
        if abs(np.log((forward + paid) / spot)) > 0.02 + 0.2 * time:
            notes.warn(
                f"the nearest forward, {forward:.6g}, is far from the spot, {spot:.6g}, for {365 * time:.0f} days; the "
                "spot is likely from another moment than the quotes (read.spot replaces it)"
            )


@step(peeks="forward dividend_yield")
def pass_over_yields(draft: Draft) -> None:
    """Beside a forward on every row, a file's dividend yields are not used."""
    quotes = draft.quotes
    if quotes.has("dividend_yield") and quotes.known("forward").all() and draft.options.dividend_yield is None:
        draft.notes.ignored.append(quotes.headers["dividend_yield"])


@step()
def name_unused_columns(draft: Draft) -> None:
    if names := dict.fromkeys(draft.notes.ignored):
        draft.notes.assume(f"these columns are not used: {listing(names, len(names))}")
