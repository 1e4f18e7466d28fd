"""The `Terms` of each contract, from the optional columns or from what its underlying is."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.errors import InputError
from sv_models.market.cleaning.draft import Draft, step, without_rows
from sv_models.market.exchange_clock import INSTANT, Clock, has_time
from sv_models.market.exchanges import UNITED_STATES
from sv_models.market.files.cell_table import FROM_NAME
from sv_models.market.files.notation.kinds import kind_of
from sv_models.market.files.notation.numbers import any_number, to_number
from sv_models.market.files.quote_table import Quotes
from sv_models.market.files.schedules import dated, given_when
from sv_models.market.files.underlyings import AMERICAN_NAMES, COINS, EUROPEAN_NAMES
from sv_models.market.files.vocabulary import BARRIER_FIELDS, FLAGS, TERM_FIELDS, key_of
from sv_models.market.grouping import each, group_ids, groups
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, refusal
from sv_models.market.terms import AMERICAN, EUROPEAN, Terms

MAX_DATES = 10_000
BARRIERS = " ".join(BARRIER_FIELDS)
PATH = f"exercise {BARRIERS}"
"""What `has_barrier` and `is_on_path` read, for the declarations of steps."""
_EXERCISE = {"e": "european", "eu": "european", "euro": "european", "a": "american", "am": "american", "b": "bermudan"}
_PAYOFFS = {"binary": "digital", "cashornothing": "digital"}
_BARRIER_TYPE = re.compile(r"(up|down|double|u|d(?=[io]$)|d(?=k)|)(?:and)?(?:knock|k)?(in|out|i|o)")


@step(needs="price underlying is_american is_european_series", peeks="underlying_type", adds="exercise")
def set_exercise(draft: Draft) -> None:
    """Vendors' vols are already net of early exercise, so only prices are American by kind."""
    quotes, options, notes = draft.quotes, draft.options, draft.notes
    if options.exercise or quotes.has("exercise") or quotes.has("is_american"):
        stated = each(lambda text: text and _EXERCISE.get(key_of(text), key_of(text) or text), quotes["exercise"])
        quotes["exercise"] = options.exercise or stated
        _apply_flags(quotes, "is_american", "exercise", "american", "european")
        return

    is_listed = "symbol" in quotes.headers or quotes.headers.get("underlying_type") == FROM_NAME
    if is_listed and quotes.has("price") and quotes.distinct("underlying_type") == ["future"]:
        european = quotes.known("is_european_series")
        if european.any():
            notes.assume("the weekly and month-end options on CME's index futures are European")
        if not european.all():
            notes.assume("listed options on futures are American (read.exercise=european if these are not)")
        quotes["exercise"] = np.where(european, "european", "american").tolist()
        return

    def by_kind(name: str | None) -> str:
        listed = quotes.venue is UNITED_STATES
        if name in EUROPEAN_NAMES and not (listed and name in COINS):  # funds are listed as BTC and ETH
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


@step(needs="is_digital", adds="payoff payout")
def set_payoffs(draft: Draft) -> None:
    """A payout is a digital's, unless the row says otherwise."""
    quotes, notes = draft.quotes, draft.notes
    if quotes.has("payoff"):
        quotes["payoff"] = each(
            lambda text: text and _PAYOFFS.get(key_of(text), key_of(text) or text), quotes["payoff"]
        )
    _apply_flags(quotes, "is_digital", "payoff", "digital", "vanilla")
    if quotes.has("payout"):
        quotes["payout"][(quotes["payout"] == 0) & (quotes["payoff"] != "digital")] = np.nan
        if (implied := quotes.known("payout") & ~quotes.known("payoff")).any():
            quotes["payoff"] = np.where(implied, "digital", quotes["payoff"])
            notes.warn(
                f"a contract with a {quotes.headers['payout']} and no payoff is taken as a digital that pays it; a "
                "payoff column (digital, vanilla) would settle that"
            )


def read_flags(quotes: Quotes, flag: str, words: dict[str, bool] = FLAGS) -> Floats:
    """A column of yes and no as 1 and 0, and NaN where it is empty."""
    codes = np.array(each(lambda text: text and words.get(key_of(text), any_number(text)), quotes[flag]), float)
    for row in np.flatnonzero(quotes.known(flag) & (codes != 1) & (codes != 0))[:1]:
        problem = f"{quotes.where(row)}: {quotes.headers[flag]} must be true or false, not {quotes[flag][row]!r}"
        raise refusal(f"{problem}. If the column means something else:", f"+read.columns.{flag}=null")
    return codes


def _apply_flags(quotes: Quotes, flag: str, name: str, yes: str, no: str) -> None:
    """Fill a column of words from a column of yes and no."""
    if not quotes.has(flag):
        return
    codes = read_flags(quotes, flag, FLAGS | {yes: True, yes[0]: True, no: False, no[0]: False})
    known, says_yes, header = quotes.known(flag), codes == 1, quotes.headers[flag]
    for row in np.flatnonzero(known & quotes.known(name) & (says_yes != (quotes[name] == yes)))[:1]:
        problem = f"{quotes.where(row)}: {header} contradicts {quotes.headers[name]}, {quotes[name][row]}"
        raise refusal(f"{problem}. To go by {quotes.headers[name]}:", f"+read.columns.{flag}=null")
    quotes.fill(name, np.array([{1: yes, 0: no}.get(code) for code in codes.tolist()], object))


def has_barrier(quotes: Quotes) -> Bools:
    return np.any([quotes.known(name) for name in BARRIER_FIELDS], axis=0)


def has_vol(quotes: Quotes) -> Bools:
    """Which contracts are calls or puts, once their terms are set."""
    return np.array([terms.has_vol for terms in quotes["terms"]])


def is_on_path(quotes: Quotes) -> Bools:
    """Which contracts depend on where the underlying goes before expiry."""
    return is_early(quotes) | has_barrier(quotes)


def is_early(quotes: Quotes) -> Bools:
    """Which contracts can be exercised before expiry."""
    return np.isin(quotes["exercise"], ("american", "bermudan"))


@step(needs=" ".join([*TERM_FIELDS, "clock", "expiry", "time_to_expiry"]), adds="terms")
def set_terms(draft: Draft) -> None:
    """Quotes that are already dropped may have no time to expiry, and keep the default."""
    quotes, options, notes = draft.quotes, draft.options, draft.notes
    quotes["terms"] = EUROPEAN
    names = [name for name in (*TERM_FIELDS, "expiry", "time_to_expiry") if quotes.has(name)]
    for rows in groups(group_ids(*(quotes[name] for name in names)), quotes.live) if names else ():
        cells = {name: value for name in names if (value := quotes[name][rows[0]]) is not None and value == value}
        try:
            terms = _terms(cells, draft.clock, options, notes)
        except InputError as error:
            if "Add: " in str(error):
                raise InputError(f"{quotes.where(rows[0])}: {error}") from None
            raise without_rows(draft, f"{quotes.where(rows[0])}: {error}", rows) from None
        quotes["terms"][rows] = {EUROPEAN: EUROPEAN, AMERICAN: AMERICAN}.get(terms, terms)


def _terms(cells: dict[str, Any], clock: Clock, options: ReadOptions, notes: Notes) -> Terms:
    def times(name: str) -> tuple[float, ...]:
        return _schedule(cells.get(name, ""), name, clock, cells.get("expiry"), float(cells["time_to_expiry"]), options)

    given: dict[str, Any] = {name: cells[name] for name in ("exercise", "payoff", "underlying_type") if name in cells}
    given |= {name: float(cells[name]) for name in ("rebate", "payout") if name in cells}
    given |= _barriers(cells, notes)
    return Terms(exercise_times=times("exercise_dates"), monitor_times=times("monitoring"), **given)


def _barriers(cells: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """The columns that are filled say where the barriers are, so the type need only say in or out."""
    levels: dict[str, Any] = {name: float(cells[name]) for name in BARRIER_FIELDS if name in cells}
    sides = {("lower_barrier",): "down", ("upper_barrier",): "up", ("lower_barrier", "upper_barrier"): "double"}
    side, text = sides.get(tuple(levels)), cells.get("barrier_type")
    if side and text is None:
        notes.warn(
            "with no barrier_type, a lower_barrier or upper_barrier is taken to knock the option out; a barrier_type "
            "column (out, in) would settle that"
        )
    match = _BARRIER_TYPE.fullmatch(key_of(text or ("out" if side else "")))
    if match is None or not (match[1] or side):
        return levels | {"barrier_type": text}
    stated = {"u": "up", "d": "double" if "k" in match[0] else "down"}.get(match[1], match[1] or side)
    if side in ("up", "down") and stated == side:
        levels = {"barrier": levels.popitem()[1]}
    return levels | {"barrier_type": f"{stated}_{'in' if match[2][0] == 'i' else 'out'}"}


def _schedule(
    text: str, name: str, clock: Clock, last_day: datetime | None, expiry: float, options: ReadOptions
) -> tuple[float, ...]:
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
    whole = (
        separator in " ,"
        and kind_of(text) == "date"
        and len(re.findall(r"\d+", text.partition(":")[0])) <= 3 + (":" in text)
    )
    items = [item.strip(" ,'\"") for item in ([text] if whole else text.split(separator)) if item.strip(" ,")]
    if not 1 <= len(items) <= MAX_DATES:
        raise InputError(f"{name} must list from 1 to {MAX_DATES:,} dates")
    whens = (given_when(item, name, options) for item in items)
    times = [
        _years_to(when, dated(clock, name), last_day, expiry) if isinstance(when, datetime) else when for when in whens
    ]
    # The day of expiry can fall some hours after the moment of settlement.
    if max(times) >= expiry + 1 / 365:
        raise InputError(f"{name} runs past the expiry, to {max(times):g} years")
    return tuple(sorted({min(time, expiry) for time in times}))


def _years_to(when: datetime, clock: Clock, last_day: datetime | None, expiry: float) -> float:
    """A bare date is that day's close, or the settlement on the day of expiry. Today's is never in the past."""
    if not has_time(when) and when.date() == (last_day.date() if last_day else clock.day_after(expiry)):
        return expiry
    years = clock.years_to(when)
    return max(years, INSTANT) if not has_time(when) and when.date() == clock.today else years
