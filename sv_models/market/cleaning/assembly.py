"""The last step: the `Chain`, and the account of what was left out of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import each
from sv_models.market.reading import Notes, Reading

_NUMBERS = ("time_to_expiry", "strike", "forward", "discount", "spot", "implied_vol", "price", "bid", "ask", "weight")


_CONTENTS = " ".join([*_NUMBERS, "type expiry terms today schedules inferred"])


@step(needs=f"{_CONTENTS} matched", adds="chain")
def assemble_chain(draft: Draft) -> None:
    """An American chain keeps the pairs that gave its forwards, since a fit revises them."""
    quotes, matched = draft.quotes, draft.matched
    reading = _close(quotes, draft.notes)
    chain = _chain(quotes.select(quotes.live), draft)
    if matched.are_early and draft.inferred.forward:
        pairs = np.array([matched.calls, matched.puts])
        usable = np.isin(quotes["time_to_expiry"][matched.calls], chain.time_to_expiry)
        chain = replace(chain, parity_pairs=_chain(quotes.select(pairs[:, usable].ravel()), draft))
    draft.chain = replace(chain, reading=reading)


@step(needs=_CONTENTS, adds="chain")
def assemble_contracts(draft: Draft) -> None:
    draft.chain = replace(_chain(draft.quotes, draft), reading=draft.notes.close(len(draft.quotes), {}))


def _close(quotes: Quotes, notes: Notes) -> Reading:
    out = quotes.select(~quotes.live)
    dropped = {"file": out["file"], "line": out["line"].astype(int), "expiry": _days(out)}
    dropped["type"] = np.select([out["type"] == 1, out["type"] == 0], ["call", "put"], "")
    dropped |= {
        name: out[name] for name in ("time_to_expiry", "strike", "bid", "ask", "price", "implied_vol", "reason")
    }
    reading = notes.close(int(quotes.live.sum()), dropped)
    if not reading.n_used:
        counts = "; ".join(f"{count:,} {reason}" for reason, count in reading.dropped_counts.items())
        raise InputError(f"none of the {len(quotes):,} quotes in {quotes.name} can be used: {counts}")
    return reading


def _days(quotes: Quotes) -> Any:
    return np.array(each(lambda day: np.datetime64(day, "D").astype(np.int64).item(), quotes["expiry"]), np.int64).view(
        "M8[D]"
    )


def _chain(quotes: Quotes, draft: Draft) -> Chain:
    columns: dict[str, Any] = {name: quotes[name] for name in _NUMBERS}
    columns |= {"is_call": quotes["type"] == 1, "expiry": _days(quotes), "terms": quotes["terms"]}
    columns |= {"quote_date": draft.today, "discount_inferred": draft.inferred.discount}
    return Chain(**columns, **draft.schedules, _filled={})
