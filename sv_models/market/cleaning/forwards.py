"""A forward and a discount factor for every quote: given, built from rates and dividends, or inferred."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.market.cash_dividends import Dividends
from sv_models.market.cleaning.draft import Draft, Inferred, step
from sv_models.market.cleaning.pairs import has_pairs
from sv_models.market.cleaning.parity import Pairs, Parity, fit_parity
from sv_models.market.cleaning.term_columns import BARRIERS, PATH, is_on_path
from sv_models.market.curve import Curve
from sv_models.market.files.quote_table import Quotes, name_expiries
from sv_models.market.grouping import groups
from sv_models.market.reading import Notes

_USUAL_RATES = (-0.01, 0.15)
_MARGINED = "options that are margined as futures, as ICE Brent's are, need read.rate=0"
_LEAST_DISCOUNT = 0.005
"""A smaller one is lost in the spreads, and moves no vol by more than a fraction of a point."""
_UNDISCOUNTED = 0.25
"""Early exercise leaves over half of the rate in the slope of parity. Under this share of it, there is none."""


@step(
    needs=f"clock expiry time_to_expiry price bid payoff {PATH}",
    peeks="strike type",
    adds="schedules spot rate dividend_yield",
    changes="discount forward",
)
def take_given_carry(draft: Draft) -> None:
    quotes, options = draft.quotes, draft.options
    if not draft.notes.questions:
        draft.schedules = draft.given.apply(quotes, draft.clock, is_on_path(quotes), has_pairs, draft.notes)
        return
    # The reading is about to stop with questions. Mark what the options give, so that it is not asked for too.
    draft.schedules = {}
    for name in ("spot", "rate", "dividend_yield"):
        if getattr(options, name) is not None or (name == "dividend_yield" and options.dividends is not None):
            quotes[name] = 1.0


@step(
    needs=f"future spot rate dividend_yield exercise payoff expiry time_to_expiry price bid {BARRIERS}",
    peeks="forward discount strike type",
    adds="inferred",
)
def decide_what_to_infer(draft: Draft) -> None:
    """Ask for whatever neither the file, the options nor parity can supply. No question is left open after this."""
    quotes, notes = draft.quotes, draft.notes
    future, paired = draft.future, has_pairs(quotes)
    on_path = is_on_path(quotes) | bool(draft.options.dividends)
    has_discount = quotes.has("discount") or quotes.has("rate")
    is_given = quotes.has("forward") or (quotes.has("spot", "dividend_yield") and (has_discount or paired))
    if not is_given and not paired and future.all():
        notes.ask("there is no futures price: add a forward column, or give one for all expiries", "read.spot=PRICE")
    elif not is_given and not paired:
        absent = {"spot": not quotes.has("spot"), "rate": not has_discount}
        absent["dividend_yield"] = not quotes.has("dividend_yield")
        names = [name for name in absent if absent[name]]
        notes.ask(
            "there is no forward, and no prices of calls and puts at the same strikes to infer it from, so it takes "
            f"a spot, a rate and a dividend yield (decimals, or 0); missing: {', '.join(names)}",
            *(f"read.{name}={'PRICE' if name == 'spot' else 'DECIMAL'}" for name in names),
        )
    if (on_path & ~future).any() and not quotes.has("spot"):
        problem = "early exercise, barriers and cash dividends need the spot"
        notes.ask(f"{problem} (for options on futures, add read.underlying_type=future instead)", "read.spot=PRICE")
    if on_path.any() and is_given and not (has_discount or paired):
        hint = f" ({_MARGINED})" if future.any() else ""
        notes.ask(f"early exercise, barriers and cash dividends need the rate{hint}", "read.rate=DECIMAL")
    notes.require_answers(quotes.name)
    draft.inferred = Inferred(forward=not is_given, discount=not has_discount and paired)


@step(
    needs="future matched inferred schedules time_to_expiry expiry spot dividend_yield price",
    peeks="implied_vol",
    adds="forward discount forward_doubt",
)
def set_forwards(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    pairs, calls, early = draft.matched.pairs, draft.matched.calls, draft.matched.are_early
    inferred, schedules = draft.inferred, draft.schedules
    time, parity = quotes["time_to_expiry"], None
    if quotes.has("discount"):
        known = quotes["discount"][calls] > 0
        pairs, calls = pairs.select(known), calls[known]
    if pairs.time.size:
        spot = float(np.nanmedian(quotes["spot"])) if quotes.has("spot") else np.nan
        parity = fit_parity(pairs, quotes["discount"][calls] if quotes.has("discount") else None, spot, early)
    if parity and not inferred.discount and quotes.has("discount") and (draft.future[calls].all() or not early):
        _compare_rates(pairs, quotes["discount"][calls], early, notes)
    if parity and inferred.discount:
        quotes["discount"] = parity.at(parity.discount, time)
        quotes.fill("discount", np.exp(-parity.rate * time.clip(0, 100)))
        notes.understand("discount factors come from put-call parity")
        # Over a few weeks, even a poor rate moves the discount factor too little to matter.
        if parity.rate_error > max(0.01, 0.003 / parity.time.max()):
            notes.warn(
                f"parity fixes the rate poorly ({parity.rate:.1%} ± {parity.rate_error:.1%}); add read.rate=DECIMAL"
            )
        elif not _USUAL_RATES[0] - 2 * parity.rate_error < parity.rate < _USUAL_RATES[1] + 2 * parity.rate_error:
            cause = (
                "the times are in a wrong unit" if parity.rate > 0 else "the options are American, or the prices stale"
            )
            notes.warn(f"parity gives a rate of {parity.rate:.1%}; likely {cause}. read.rate=DECIMAL replaces it")
        elif early:
            notes.assume("the rate is estimated from American prices, which show it poorly (read.rate is better)")
    elif not quotes.has("discount"):
        quotes["discount"] = 1.0
        fits_prices = quotes.has("price") and not quotes.has("implied_vol")
        (notes.warn if fits_prices else notes.assume)("no rate is given, so nothing is discounted (read.rate sets one)")
    if parity and inferred.forward:
        quotes["forward"] = parity.at(parity.forward, time)
        quotes["forward_doubt"] = parity.at(parity.doubt, time)
        notes.understand("forwards come from put-call parity")
        return
    quotes.fill("forward", forwards_from_spot(quotes, schedules["dividends"], schedules.get("rate_curve")))
    if parity:
        _compare_forwards(quotes, parity, early, notes)


def forwards_from_spot(quotes: Quotes, dividends: Dividends, curve: Curve | None) -> Floats:
    """The spot grown at r − q, less each dividend grown from its ex-date."""
    time = np.where(quotes["time_to_expiry"] > 0, quotes["time_to_expiry"], np.nan)
    discount = np.where(quotes["discount"] > 0, quotes["discount"], np.nan)
    growth = -np.log(discount) - (quotes["dividend_yield"] * time).clip(-50, 50)
    forward = quotes["spot"] * np.exp(growth)
    for when, amount in dividends:
        # A curve bends the path of the carry, and leaves its end where it is.
        bend = curve.integral(when) - curve.integral(time) * when / time if curve else 0
        share = np.minimum(when / time, 1)
        forward -= np.where(when <= time, amount * np.exp(growth * (1 - share) - np.where(share < 1, bend, 0)), 0)
    return forward


def _compare_rates(pairs: Pairs, discount: Floats, early: bool, notes: Notes) -> None:
    """This is what catches a rate of 0.1 that meant 0.1%, and a premium that is not paid up front."""
    implied = fit_parity(pairs, None, np.nan)
    excess = float(np.median(np.log(implied.at(implied.discount, pairs.time) / discount) / pairs.time))
    given = float(np.median(-np.log(discount) / pairs.time))
    is_seen = 1 - discount.min() > _LEAST_DISCOUNT and given > 4 * implied.rate_error
    if is_seen and abs(given - excess) < _UNDISCOUNTED * given:
        notes.warn(f"the rate given is {given:.1%}, but by put-call parity the prices are not discounted; {_MARGINED}")
    elif not early and abs(excess) > 0.02 + 4 * implied.rate_error:
        side = "above" if excess > 0 else "below"
        notes.warn(f"the rate given is {abs(excess):.1%} {side} the one in put-call parity; is it in the right unit?")


def _compare_forwards(quotes: Quotes, parity: Parity, early: bool, notes: Notes) -> None:
    time, given = quotes["time_to_expiry"], quotes["forward"]
    implied = parity.at(parity.forward, time)
    allowed = 2 * parity.at(parity.doubt, time) + implied * (0.001 + 0.02 * time * early)
    if (wrong := np.abs(given - implied) > allowed).any():
        row = int(np.argmax(np.where(wrong, np.abs(given / implied - 1), 0)))
        notes.warn(
            f"the forwards given contradict put-call parity at {name_expiries(quotes, wrong)}: {given[row]:.6g} "
            f"against {implied[row]:.6g} at worst. To use parity, leave out the forward or the dividend yield "
            "(+read.columns.forward=null, +read.columns.dividend_yield=null)"
        )


@step(needs="forward time_to_expiry", changes="forward")
def share_forwards(draft: Draft) -> None:
    """A vendor's forward may tick while the rows of one expiry are collected."""
    quotes, notes = draft.quotes, draft.notes
    for rows in groups(quotes["time_to_expiry"], quotes.live & (quotes["forward"] > 0)) if draft.to_fit else ():
        forwards = quotes["forward"][rows]
        if np.ptp(forwards) > 0.02 * forwards.min():
            low, high = (quotes.where(rows[i]) for i in (forwards.argmin(), forwards.argmax()))
            notes.warn(f"one expiry has forwards from {forwards.min():.6g} ({low}) to {forwards.max():.6g} ({high})")
        elif np.ptp(forwards) > 0 and quotes.venue:
            quotes["forward"][rows] = np.median(forwards)
            notes.assume("each expiry's forward is the median over its rows")


@step(needs="forward discount forward_doubt implied_vol price bid time_to_expiry expiry")
def drop_without_forward(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    lacking: Bools = quotes.live & ~((quotes["forward"] > 0) & (quotes["discount"] > 0))
    if (quoted := lacking & (quotes.known("implied_vol") | ((quotes["price"] > 0) & ~(quotes["bid"] <= 0)))).any():
        cause = "no call and put share a strike" if quotes.has("forward_doubt") else "a value is missing or negative"
        place = quotes.where(int(quoted.argmax()))
        notes.warn(f"{quoted.sum():,} quotes at {name_expiries(quotes, quoted)} have no forward: {cause} ({place})")
    quotes.drop(lacking, "no forward")
    years = np.sqrt(np.fmax(quotes["time_to_expiry"], 1))
    if (vague := quotes.live & (quotes["forward_doubt"] > 0.01 * quotes["forward"] * years)).any():
        notes.warn(f"wide or scattered quotes leave the forward uncertain by over 1% at {name_expiries(quotes, vague)}")
