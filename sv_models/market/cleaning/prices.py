"""The quote to fit: a price or a vol, each from the other."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.market.black import black_price, black_vols
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.term_columns import has_vol
from sv_models.market.files.quote_table import Quotes
from sv_models.market.reading import Notes, refusal

SPREADS = {"price": ("bid", "ask"), "implied_vol": ("bid_vol", "ask_vol")}


@step(needs="last", peeks="implied_vol price bid ask ask_vol")
def require_quotes(draft: Draft) -> None:
    quotes = draft.quotes
    if not any(map(quotes.has, ("implied_vol", "price", "last", "ask", "ask_vol"))):
        problem = f"{quotes.name} has no quotes: it needs implied_vol, price, or both bid and ask"
        raise refusal(problem, "+read.columns.price=HEADER")
    if quotes.has("bid") and draft.options.filters.positive_bid and not np.any(quotes["bid"] > 0):
        draft.notes.stop(
            quotes.name,
            "every bid is zero, as when a market is shut; last trades are stale, but can be fitted instead",
            *(f"+read.columns.{name}=null" for name in ("bid", "ask", "implied_vol")),
        )


@step(adds="price bid ask bid_vol ask_vol", changes="implied_vol last")
def set_mids(draft: Draft) -> None:
    """Fill `price` and `implied_vol` from their bids and asks. An ask with no bid has a bid of zero."""
    quotes, options, notes = draft.quotes, draft.options, draft.notes
    if quotes.has("last") and not any(map(quotes.has, ("price", "bid", "ask"))):
        quotes["price"] = quotes["last"]
        notes.warn(f"there are no bids and asks, so the prices are last trades ({quotes.headers['last']}), often stale")
    else:
        quotes.discard("last")
    for mid, (bid, ask) in SPREADS.items():
        if bid in quotes.headers and ask in quotes.headers:
            outside = ((quotes[mid] < quotes[bid]) | (quotes[mid] > quotes[ask]))[quotes[ask] > quotes[bid]]
            if mid not in options.columns and outside.sum() > outside.size / 50:
                quotes.discard(mid)
                notes.assume(f"{quotes.headers[mid]} strays outside the spread, so the middle of the spread is used")
            quotes.fill(bid, np.where(quotes.known(ask) & ~quotes.known(mid), 0, np.nan))
            quotes.fill(mid, np.where(quotes[ask] > 0, (quotes[bid] + quotes[ask]) / 2, np.nan))
        else:
            quotes.discard(bid, ask)


@step(needs="terms price forward_doubt", peeks="implied_vol", adds="from_vols")
def choose_quotes(draft: Draft) -> None:
    """Vols beside prices belong to the file's own forwards, and an American's price is surer than its vol."""
    quotes = draft.quotes
    prefers_vols = "implied_vol" in draft.options.columns or not quotes.has("forward_doubt")
    draft.from_vols = quotes.known("implied_vol") & (~quotes.known("price") | (_is_european(quotes) & prefers_vols))


def _is_european(quotes: Quotes) -> Bools:
    return np.array([terms.exercise == "european" for terms in quotes["terms"]])


def black_of(quotes: Quotes, name: str, invert: bool = False) -> Floats:
    """The present values of a column of vols, or the vols of a column of present values."""
    rows = quotes.known(name) & quotes.live & (quotes["forward"] > 0) & (quotes["discount"] > 0)
    terms = [quotes[column][rows] for column in (name, "forward", "strike", "time_to_expiry", "type", "discount")]
    result = np.full(len(quotes), np.nan)
    result[rows] = black_vols(*terms).vol if invert else black_price(*terms)
    return result


_FOR_VOLS = "terms forward discount strike time_to_expiry type bid_vol ask_vol"


@step(needs=f"from_vols {_FOR_VOLS}", adds="implied_vol", changes="price bid ask")
def set_vols(draft: Draft) -> None:
    _set_vols(draft.quotes, draft.from_vols, _is_european(draft.quotes), draft.notes)


@step(needs=_FOR_VOLS, adds="implied_vol", changes="price bid ask")
def set_contract_vols(draft: Draft) -> None:
    """A contract to price has a vol only if it is a call or put with a quote that gives one."""
    quotes = draft.quotes
    is_vanilla = has_vol(quotes)
    _set_vols(quotes, quotes.known("implied_vol"), is_vanilla & _is_european(quotes), draft.notes)
    quotes["implied_vol"] = np.where(is_vanilla, quotes["implied_vol"], np.nan)


def _set_vols(quotes: Quotes, from_vols: Bools, european: Bools, notes: Notes) -> None:
    """Give every quote a vol, and European vols that have a spread their prices."""
    of_prices = black_of(quotes, "price", invert=True)
    gaps = np.abs(of_prices - quotes["implied_vol"])[from_vols & european]
    if np.isfinite(gaps).any() and np.nanmedian(gaps) > 0.005:
        notes.warn(
            f"implied_vol and the prices disagree, typically by {np.nanmedian(gaps):.2%}. The vols are fitted; to fit "
            "the prices, add +read.columns.implied_vol=null"
        )
    quotes["implied_vol"] = np.where(from_vols, quotes["implied_vol"], of_prices)
    spread = european & quotes.known("ask_vol")
    for price, vol in (("price", "implied_vol"), ("bid", "bid_vol"), ("ask", "ask_vol")):
        if spread.any():
            quotes.fill(price, np.where(spread, black_of(quotes, vol), np.nan))
