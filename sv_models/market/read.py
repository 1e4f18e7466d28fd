"""From a file, as it was downloaded or typed, to a `Chain`."""

import warnings
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import Any

from pydantic import ValidationError

from sv_models.errors import InputError, ResultWarning
from sv_models.market.chain import Chain
from sv_models.market.cleaning.draft import Draft
from sv_models.market.cleaning.given_carry import GivenCarry
from sv_models.market.cleaning.sequence import clean
from sv_models.market.cleaning.snapshots import by_date, pick_date, pick_underlying
from sv_models.market.files.formats.sources import source_name
from sv_models.market.files.load import load_quotes
from sv_models.market.files.quote_table import Quotes
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes


def read_chain(source: Any, **options: Any) -> Chain:
    """The usable quotes of one underlying on one date. `chain.reading` says what was assumed and dropped.

    `source` is "chain_a", the path of a file or folder, or a pandas DataFrame. `options` are the fields of
    `ReadOptions`.
    """
    settings, notes = _settings(options), Notes()
    quotes = pick_underlying(load_quotes(source, settings, True, notes), settings, notes)
    return _one_day(source, pick_date(quotes, settings, notes), GivenCarry(settings, notes), settings, notes)


def read_contracts(source: Any, **options: Any) -> Chain:
    """Contracts to price, in the file's order. They need no quotes, and one that is incomplete is an error."""
    settings, notes = _settings(options), Notes()
    quotes = load_quotes(source, settings, False, notes)
    # Rows may differ in underlying, as long as each brings its own spot or forward.
    if settings.underlying or settings.spot or not (quotes.has("forward") or quotes.has("spot", "dividend_yield")):
        quotes = pick_underlying(quotes, settings, notes)
    quotes = pick_date(quotes, settings, notes)
    chain = clean(Draft(quotes, settings, GivenCarry(settings, notes), notes, to_fit=False))
    return replace(chain, name=source_name(source))


def read_history(
    source: Any, on_skip: Callable[[date | None, InputError], None] | None = None, **options: Any
) -> Iterator[Chain]:
    """One chain for each quote date, oldest first, from a single pass over the file.

    A date that cannot be used is passed to `on_skip` with its error, or else raises a `ResultWarning`, and the others
    follow. If no date at all can be used, the first one's error is raised instead.
    """
    settings, notes = _settings(options), Notes()
    quotes = pick_underlying(load_quotes(source, settings, True, notes), settings, notes)
    days = by_date(quotes if settings.quote_date is None else pick_date(quotes, settings, notes), settings)
    if settings.spot is not None and len(days) > 1:
        raise InputError(f"read.spot is one day's spot, but {quotes.name} holds {len(days)} quote dates")
    carry = GivenCarry(settings, notes)
    failures: list[tuple[date | None, InputError]] = []
    has_yielded = False
    for day, own in days.items():
        chain = None
        try:
            chain = _one_day(source, own, carry, settings, deepcopy(notes))
        except InputError as error:
            failures.append((day, error))
        has_yielded = has_yielded or chain is not None
        while has_yielded and failures:
            (on_skip or _warn_of_skip)(*failures.pop(0))
        if chain is not None:
            yield chain
    if failures:
        raise failures[0][1]


def _warn_of_skip(day: date | None, error: InputError) -> None:
    warnings.warn(f"{day} is skipped: {error}", ResultWarning, stacklevel=3)


def _one_day(source: Any, quotes: Quotes, carry: GivenCarry, settings: ReadOptions, notes: Notes) -> Chain:
    return replace(clean(Draft(quotes, settings, carry, notes, to_fit=True)), name=source_name(source))


def _settings(options: dict[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(**options)
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, e['loc']))}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors())
        raise InputError("; ".join(text.removeprefix(": ") for text in problems)) from None
