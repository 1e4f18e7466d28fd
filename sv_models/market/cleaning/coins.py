"""Premiums that are quoted in coin, as a fraction of the underlying."""

import numpy as np

from sv_models.market.cleaning.draft import Draft, Inferred, step
from sv_models.market.cleaning.forwards import forwards_from_spot
from sv_models.market.cleaning.pairs import find_pairs
from sv_models.market.cleaning.term_columns import BARRIERS
from sv_models.market.exchanges import CRYPTO
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import groups
from sv_models.market.options import ReadOptions


@step(
    needs=f"strike time_to_expiry spot dividend_yield payoff terms {BARRIERS}",
    peeks="type",
    changes="forward discount price bid ask inferred",
)
def convert_coin(draft: Draft) -> None:
    """A premium in coin is the undiscounted price over the forward, so parity reads call − put = 1 − K/F."""
    quotes, notes = draft.quotes, draft.notes
    if not _is_in_coin(quotes, draft.options):
        return
    pairs = find_pairs(quotes)[0]
    draft.inferred = Inferred(forward=False, discount=False)
    for rows in groups(pairs.time) if not quotes.has("forward") else ():
        near = rows[np.argsort(np.abs(pairs.gap[rows]))[:7]]
        forward = np.median(pairs.strike[near] / np.maximum(1 - pairs.gap[near], 1e-9))
        quotes.fill("forward", np.where(quotes["time_to_expiry"] == pairs.time[rows[0]], forward, np.nan))
    quotes.fill("discount", 1.0)
    quotes.fill("forward", forwards_from_spot(quotes, (), None))
    for name in ("price", "bid", "ask"):
        quotes[name] = quotes[name] * quotes["forward"] * quotes["discount"]
    notes.assume("prices are in coin, and are converted at the forward")


def _is_in_coin(quotes: Quotes, options: ReadOptions) -> bool:
    if options.units.price or quotes.venue is not CRYPTO or not quotes.has("price", "strike"):
        return options.units.price == "coin"
    prices, strikes = (quotes[name][quotes.known("price")] for name in ("price", "strike"))
    # A put is worth at most K/F coins, so a deep one is worth many, but still far fewer than its strike.
    return bool(np.median(prices) < 1 and np.all(prices < 0.01 * np.fmax(strikes, np.nanmedian(quotes["strike"]))))
