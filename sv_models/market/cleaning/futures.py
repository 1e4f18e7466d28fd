"""Which contracts are options on futures. Each has its own forward for an underlying, and needs no spot."""

import numpy as np

from sv_models.market.cash_dividends import paid_by
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.pairs import has_pairs
from sv_models.market.cleaning.term_columns import BARRIERS, PATH, is_on_path
from sv_models.market.exchanges import UNITED_STATES
from sv_models.market.files.underlyings import AMERICAN_NAMES, EUROPEAN_NAMES
from sv_models.market.files.vocabulary import key_of
from sv_models.market.grouping import each
from sv_models.market.reading import refusal

_TYPES = {
    **dict.fromkeys(("future", "futures", "fut", "f", "forward", "fop"), "future"),
    **dict.fromkeys(("spot", "s", "cash", "stock", "stk", "share", "equity", "index", "ind", "etf"), "spot"),
    **dict.fromkeys(("fund", "fx", "currency"), "spot"),
}
_HIGHEST_YIELD = 0.08
_LARGEST_DIVIDEND = 0.03
"""As a share of the spot. Over a short life it is a yield of any size."""


@step(
    needs=f"{PATH} payoff underlying spot dividend_yield",
    peeks="forward",
    adds="future underlying_type",
)
def find_futures(draft: Draft) -> None:
    """What the underlying is matters where a contract's value takes more than a forward to find."""
    quotes, options, notes = draft.quotes, draft.options, draft.notes
    on_path, to_fit = is_on_path(quotes) | (quotes["payoff"] == "digital"), draft.to_fit
    if options.underlying_type == "future" and (options.dividends is not None or options.dividend_yield is not None):
        given = [f"read.{name}=null" for name in ("dividends", "dividend_yield") if getattr(options, name) is not None]
        raise refusal(
            "a future has no dividends, so read.dividends and read.dividend_yield do not apply to one", *given
        )
    stated = np.array(each(lambda text: text and _TYPES.get(key_of(text), text), quotes["underlying_type"]), object)
    if options.underlying_type:
        stated[:] = options.underlying_type
    elif to_fit:  # a European's vol is the same on any underlying, whatever a vendor calls it
        stated[~on_path & (stated != "future")] = None
    future, free = stated == "future", ~stated.astype(bool) & quotes.known("forward")

    header = quotes.headers.get("forward", "")
    # The exchanges that we know list futures beside options that are not written on them.
    named = free & ("fut" in key_of(header)) & (on_path | (not to_fit and quotes.venue is None))
    if named.any():
        notes.assume(f"the options are on the futures in {header} (read.underlying_type=spot if they are not)")
    is_listed = np.array(each(lambda name: name in AMERICAN_NAMES | EUROPEAN_NAMES, quotes["underlying"]))
    implied = free & on_path & ~named & ~quotes.known("spot") & ~quotes.known("dividend_yield") & ~is_listed
    implied &= quotes.venue is not UNITED_STATES and options.dividends is None
    if implied.any():
        (notes.warn if quotes.has("spot") else notes.assume)(
            "American, Bermudan, barrier and digital options with a forward and no spot are options on futures, each "
            "on its own forward (give the spot if they are not)"
        )
    future |= named | implied
    if future.any() or quotes.has("underlying_type"):
        quotes["underlying_type"] = np.where(future, "future", stated)
    draft.future = future


@step(
    needs=f"future rate expiry time_to_expiry price bid payoff {BARRIERS}",
    peeks="strike type",
    adds="had_forward",
    changes="forward spot dividend_yield",
)
def take_futures_prices(draft: Draft) -> None:
    """A future with no forward has the spot for its price. Parity does better than one price for every expiry."""
    quotes, notes = draft.quotes, draft.notes
    future = draft.future
    lacking = future & ~quotes.known("forward") & quotes.known("spot")
    is_shared = lacking.any() and np.ptp(quotes["spot"][lacking]) == 0 and np.ptp(quotes["time_to_expiry"][lacking]) > 0
    if lacking.any() and not (is_shared and has_pairs(quotes) and not quotes.has("forward")):
        quotes["forward"] = np.where(lacking, quotes["spot"], quotes["forward"])
        if is_shared:
            notes.warn(
                "the one spot is taken as the futures price of every expiry; a forward column gives each its own"
            )
        else:
            notes.assume("the spot of an option on a future is the futures price")
        if np.any(np.abs(quotes["dividend_yield"] - quotes["rate"])[lacking] > 1e-9):
            notes.warn("a future has no drift, so its dividend_yield is ignored; if spot is a cash price, give forward")
    for name in ("spot", "dividend_yield") if future.any() else ():
        quotes[name] = np.where(future, np.nan, quotes[name])
    draft.had_forward = quotes.known("forward")


@step(needs=f"had_forward schedules underlying_type {PATH} forward discount spot dividend_yield time_to_expiry")
def doubt_spot(draft: Draft) -> None:
    """A spot that cannot carry to the forward given is likely another future, or a cash price beside a future's."""
    quotes, notes = draft.quotes, draft.notes
    if draft.options.underlying_type:
        return
    among = is_on_path(quotes) & draft.had_forward & ~quotes.known("underlying_type")
    rows = np.flatnonzero(among & quotes.live & (quotes["forward"] > 0) & (quotes["discount"] > 0))
    time, spot, forward = (quotes[name][rows] for name in ("time_to_expiry", "spot", "forward"))
    paid = paid_by(draft.schedules["dividends"], time)
    lost = np.log(spot / ((forward + paid) * quotes["discount"][rows]))
    excess = np.abs(lost - np.nan_to_num(quotes["dividend_yield"][rows]) * time)
    for i in np.flatnonzero(excess > _LARGEST_DIVIDEND + _HIGHEST_YIELD * time)[:1]:
        notes.warn(
            f"{quotes.where(rows[i])}: a spot of {spot[i]:g} and a forward of {forward[i]:g} imply a yield of "
            f"{lost[i] / time[i]:.1%} a year, on which early exercise and barriers depend. For options on futures, "
            "add read.underlying_type=future"
        )


@step(needs="future forward", changes="spot")
def put_futures_for_spots(draft: Draft) -> None:
    draft.quotes["spot"] = np.where(draft.future, draft.quotes["forward"], draft.quotes["spot"])
