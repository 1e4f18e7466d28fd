"""The `Chain` itself, and the account of the quotes and columns that were left out of it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.filters import OUT_OF_BOUNDS, explain_bound
from sv_models.market.exchanges import exchange_of
from sv_models.market.files.quote_table import Quotes
from sv_models.market.grouping import each
from sv_models.market.reading import Notes, Reading, listing, refusal

_NUMBERS = ("time_to_expiry", "strike", "forward", "discount", "spot", "implied_vol", "price", "bid", "ask", "weight")
_CURES = {
    "expired": "read.quote_date=YYYY-MM-DD",
    "over 100 years": "read.units.time_to_expiry=days",
    "vol under": "read.units.implied_vol=decimal|percent",
    "no positive strike": "+read.columns.strike=HEADER",
    "no price or vol": "+read.columns.price=HEADER",
}
_CURES_OF_BOUNDS = {"per lot": "read.multiplier=LOT", "yield": "read.dividend_yield=DECIMAL", "": "read.spot=PRICE"}
_CONTENTS = " ".join([*_NUMBERS, "type expiry terms clock schedules inferred"])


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
        raise _nothing_left(
            quotes, f"none of the {len(quotes):,} quotes in {quotes.name} can be used: {counts}", reading
        )
    return reading


def _nothing_left(quotes: Quotes, problem: str, reading: Reading) -> InputError:
    """The way through lifts the reason that dropped most, of those that can be lifted."""
    reasons = sorted(reading.dropped_counts, key=lambda reason: "filter.otm" in reason)
    for reason in reasons:
        if reason == OUT_OF_BOUNDS:
            cause = explain_bound(quotes, int(np.argmax(quotes["reason"] == reason)))
            cure = next(cure for word, cure in _CURES_OF_BOUNDS.items() if word in cause)
            return refusal(f"{problem}. {cause}", cure)
        if switch := re.search(r"filter\.(\w+)", reason):
            value = "0" if switch[1] == "min_days" else "null" if switch[1].startswith(("min", "max")) else "false"
            return refusal(problem, f"{switch[0]}={value}")
        for start, cure in _CURES.items():
            if reason.startswith(start):
                return refusal(problem, cure)
    return InputError(problem)


def _days(quotes: Quotes) -> Any:
    counts = each(lambda day: np.datetime64(day, "D").astype(np.int64).item(), quotes["expiry"])
    return np.array(counts, np.int64).view("M8[D]")


def _chain(quotes: Quotes, draft: Draft) -> Chain:
    columns: dict[str, Any] = {name: quotes[name] for name in _NUMBERS}
    columns |= {"is_call": quotes["type"] == 1, "expiry": _days(quotes), "terms": quotes["terms"]}
    columns |= {"quote_date": draft.clock.today, "discount_inferred": draft.inferred.discount}
    columns["exchange"] = exchange_of(draft.clock.venue)
    return Chain(**columns, **draft.schedules, _filled={})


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
