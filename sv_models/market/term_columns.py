"""The `Terms` of each contract, from the optional columns or from what its underlying is."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from sv_models.errors import InputError
from sv_models.market.files.columns import kind_of
from sv_models.market.files.numbers import to_number
from sv_models.market.files.schedules import given_time
from sv_models.market.files.vocabulary import TERM_FIELDS, key_of
from sv_models.market.options import ReadOptions
from sv_models.market.quotes import Quotes, each, group_ids, groups
from sv_models.market.report import Notes
from sv_models.market.terms import AMERICAN, EUROPEAN, Terms
from sv_models.market.venues import AMERICAN_NAMES, EUROPEAN_NAMES, UNITED_STATES

MAX_DATES = 10_000
_EXERCISE = {"e": "european", "eu": "european", "euro": "european", "a": "american", "am": "american", "b": "bermudan"}


def set_exercise(quotes: Quotes, options: ReadOptions, notes: Notes) -> None:
    """Vendors' vols are already net of early exercise, so only prices are American by kind."""
    if options.exercise or quotes.has("exercise"):
        stated = each(lambda text: text and _EXERCISE.get(key_of(text), key_of(text) or text), quotes["exercise"])
        quotes["exercise"] = options.exercise or stated
        return

    def by_kind(name: str | None) -> str:
        listed = quotes.venue is UNITED_STATES
        if name in EUROPEAN_NAMES:
            return "european"
        if name in AMERICAN_NAMES or (listed and name):
            if not quotes.has("price"):
                notes.assume(f"the vols of {name} are those of equivalent European options")
                return "european"
            notes.assume(f"options on {name} are American (read.exercise=european if they are not)")
            return "american"
        if listed:
            notes.warn("the options are taken as European; for a stock or ETF, add read.exercise=american")
        elif quotes.has("price"):
            notes.assume("the options are European (read.exercise=american if they are not)")
        return "european"

    quotes["exercise"] = each(by_kind, quotes["underlying"])


def set_terms(quotes: Quotes, options: ReadOptions) -> None:
    """Quotes that are already dropped may have no time to expiry, and keep the default."""
    quotes["terms"] = EUROPEAN
    names = [name for name in (*TERM_FIELDS, "quote_date", "time_to_expiry") if quotes.has(name)]
    for rows in groups(group_ids(*(quotes[name] for name in names)), quotes.live) if names else ():
        cells = {name: value for name in names if (value := quotes[name][rows[0]]) is not None and value == value}
        try:
            terms = _terms(cells, options)
        except InputError as error:
            raise InputError(f"{quotes.where(rows[0])}: {error}") from None
        quotes["terms"][rows] = {EUROPEAN: EUROPEAN, AMERICAN: AMERICAN}.get(terms, terms)


def _terms(cells: dict[str, Any], options: ReadOptions) -> Terms:
    def times(name: str) -> tuple[float, ...]:
        return _schedule(cells.get(name, ""), name, cells.get("quote_date"), float(cells["time_to_expiry"]), options)

    words: dict[str, Any] = {"exercise": cells.get("exercise", "european")}
    if "payoff" in cells:
        words["payoff"] = key_of(cells["payoff"]) or cells["payoff"]
    if "barrier_type" in cells:
        match = re.fullmatch(r"(up|down)(?:and)?(in|out)", key_of(cells["barrier_type"]))
        words["barrier_type"] = f"{match[1]}_{match[2]}" if match else cells["barrier_type"]
    amounts: dict[str, Any] = {name: float(cells[name]) for name in ("barrier", "rebate") if name in cells}
    return Terms(exercise_times=times("exercise_dates"), monitor_times=times("monitoring"), **words, **amounts)


def _schedule(text: str, name: str, now: datetime | None, expiry: float, options: ReadOptions) -> tuple[float, ...]:
    """A whole number is a count of equally spaced dates that end at expiry. Anything else is a list."""
    if not text or (name == "monitoring" and key_of(text) == "continuous"):
        return ()
    count = to_number(text)
    if count is not None and count.is_integer() and count < 20_000:
        if not 1 <= count <= MAX_DATES:
            raise InputError(f"{name} must count from 1 to {MAX_DATES:,} dates, not {text}")
        return tuple(np.linspace(0, expiry, int(count) + 1)[1:].tolist())
    text = text.strip("[]() ")
    separator = next((mark for mark in ";| ," if mark in text), ";")
    whole = separator in " ," and kind_of(text) == "date" and len(re.findall(r"\d+", text)) <= 3
    items = [item.strip(" ,'\"") for item in ([text] if whole else text.split(separator)) if item.strip(" ,")]
    if not 1 <= len(items) <= MAX_DATES:
        raise InputError(f"{name} must list from 1 to {MAX_DATES:,} dates")
    times = [given_time(item, name, now.date() if now else None, options) for item in items]
    # The day of expiry can fall some hours after the moment of settlement.
    if max(times) >= expiry + 1 / 365:
        raise InputError(f"{name} runs past the expiry, to {max(times):g} years")
    return tuple(sorted({min(time, expiry) for time in times}))
