"""What the lines above a table, and the name of its file or sheet, say about it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from sv_models.market.exchange_clock import has_time
from sv_models.market.exchanges import CME
from sv_models.market.files.cell_table import FROM_NAME, FROM_TITLE, Table
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.notation.dates import date_in_name, to_datetime
from sv_models.market.files.notation.kinds import kind_of, kinds_held
from sv_models.market.files.notation.numbers import tenor_in_years
from sv_models.market.files.underlyings import (
    AMERICAN_NAMES,
    EUROPEAN_NAMES,
    FUTURE,
    european_product_of,
    product_of,
    underlying_of,
)
from sv_models.market.files.vendors import BARCHART
from sv_models.market.files.vocabulary import KINDS, NAMES, SIDES, count_known, is_whole_word, read_header, words_of
from sv_models.market.reading import Notes

_LABELLED = ("quote_date", "expiry", "spot", "forward", "rate", "dividend_yield", "underlying", "exercise")
_SENTENCE = re.compile(r"quotes? for (\S+) on (\d.+)")
_BARCHART_NAME = re.compile(
    r"(?P<name>\$?[a-z0-9]+)-(?:options|volatility-greeks)-(?P<style>american-|european-)?.*?"
    r"exp-(?P<expiry>\d{4}-\d\d-\d\d|\d\d_\d\d_\d\d)-.*(?P<today>\d\d-\d\d-\d{4})"
)
_TICKER = re.compile(r"([\^$.]?[A-Z]{1,6}) ?\(.+\)")


def add_title_facts(table: Table, titles: Sequence[Sequence[Cell]], notes: Notes) -> None:
    """Give the table what its titles state and its columns do not."""
    # A block of labels may have its values on the next row.
    blocks = [
        pair for top, below in pairwise(titles) if _is_block(top, below) for pair in zip(top, below, strict=False)
    ]
    for row in (*titles, *blocks):
        for field, cell in _facts(row):
            if not any(map(text_of, table.cells.get(field, ()))):
                table.add_constant(field, cell, FROM_TITLE)
                notes.understand(f"the title gives {field} as {text_of(cell)}")


def _is_block(top: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """A single letter among the values is the code of an exchange, and no label."""
    is_labels = count_known(top) > 0 and {kind_of(cell) for cell in top} <= {"text", "empty"}
    return is_labels and not count_known(cell for cell in below if len(text_of(cell)) > 1)


def _facts(row: Sequence[Cell]) -> Iterator[tuple[str, Cell]]:
    texts = [text.lstrip("# ") for cell in row if (text := text_of(cell))]
    cells = [cell for cell in row if text_of(cell)]
    for i, (text, following) in enumerate(zip_longest(texts, cells[1:], fillvalue="")):
        label, value = [*re.split(r"\s*(?<!\d)[:=]\s*", str(text), maxsplit=1), ""][:2]
        name = read_header(label)[0]
        # An unquoted "June 11, 2022, 8:47 PM" falls into several cells.
        readings = [" ".join([value, *texts[i + 1 : end]]) for end in (i + 3, i + 2)] if name == "date" else []
        readings = [r for r in readings if not re.search(r"[a-z]:", r)]
        for field in _LABELLED:
            if name in NAMES[field] or (field == "spot" and name in NAMES["last"]):
                for cell in (*readings, value or following):
                    if text_of(cell) and kinds_held([cell]).intersection(KINDS[field]):
                        yield field, cell
    if texts and (match := _SENTENCE.search(texts[0])):
        yield "underlying", match[1]
        yield "quote_date", match[2]
    # CBOE's older titles have no labels: "SPX (S&P 500 INDEX),1290.59" and "Jan 24 2011 @ 14:03 ET".
    if len(texts) > 1 and (ticker := _TICKER.fullmatch(texts[0])) and kind_of(cells[1]) == "number":
        yield "underlying", ticker[1]
        yield "spot", cells[1]
    if texts and re.search(r"@|\bat\b", texts[0]) and (moment := to_datetime(texts[0])) and has_time(moment):
        yield "quote_date", texts[0]


def add_name_facts(table: Table, is_one_of_many: bool, notes: Notes) -> None:
    """Names say less surely than cells, so each fact taken from one is reported as an assumption."""
    name = table.grid.stem
    if match := _BARCHART_NAME.match(table.grid.name):
        _add_barchart_facts(table, match, notes)
    lacks = {"expiry", "type", "underlying"} - table.cells.keys() if "symbol" not in table.cells else set()
    labelled = re.search(r"(?i)(?<![a-z])exp[a-z]*[-_ ]?\d|\d[-_ ]exp", name)
    named_by_expiry = is_one_of_many or labelled or (table.vendor and table.vendor.expiry_in_name)
    if "expiry" in lacks and "time_to_expiry" not in table.cells and named_by_expiry and (day := date_in_name(name)):
        table.add_constant("expiry", day.isoformat(), FROM_NAME)
        notes.assume("the date in the name of each file or sheet is its expiry")
    if "type" in lacks and (side := side_in(name)) and is_one_of_many:
        table.add_constant("type", side, FROM_NAME)
        notes.assume("the name of each file or sheet says whether it holds calls or puts")
    tickers = tickers_in(name)
    if "underlying" in lacks and len(tickers) == 1 and table.vendor:
        table.add_constant("underlying", ticker := tickers.pop(), FROM_NAME)
        notes.assume(f"the underlying is {ticker}, as in the file's name")


def _add_barchart_facts(table: Table, match: re.Match[str], notes: Notes) -> None:
    """Barchart names a download after its underlying, its expiry and the day, with the month first."""
    name, table.vendor = match["name"].upper().lstrip("$"), table.vendor or BARCHART
    days = {"expiry": match["expiry"].replace("_", "/"), "quote_date": match["today"]}
    facts = {field: day.date().isoformat() for field, text in days.items() if (day := to_datetime(text, "mdy"))}
    if (stamp := to_datetime(table.footer.partition(" as of ")[2], "mdy")) and has_time(stamp):
        facts["quote_date"] = stamp.isoformat()
    facts |= {"underlying": name} | ({"exercise": match["style"][:-1]} if match["style"] else {})
    if re.fullmatch(FUTURE, name):
        facts |= {"underlying": product_of(name), "underlying_type": "future"}
        table.vendor = replace(table.vendor, venue=CME)
        if european_product_of(name):
            facts.setdefault("exercise", "european")
    if "symbol" in table.cells:
        facts = {field: text for field, text in facts.items() if field not in ("expiry", "underlying")}
    for field in sorted(facts.keys() - table.cells.keys()):
        table.add_constant(field, facts[field], FROM_NAME)
        notes.assume(f"the {field} is {facts[field]}, as in the file's name or footer")


def side_in(text: str) -> str:
    """The one side that a name or title mentions, if there is one."""
    sides = {SIDES[word] for word in words_of(text) if word in SIDES and is_whole_word(word)}
    return sides.pop() if len(sides) == 1 else ""


def tickers_in(text: str) -> set[str]:
    return {underlying_of(word) for word in re.findall(r"[A-Za-z][A-Za-z0-9]*", text)} & (
        EUROPEAN_NAMES | AMERICAN_NAMES
    )


def tenor_in(text: str) -> str:
    """The one tenor that a name or title mentions, if there is one."""
    tenors = {word for word in re.findall(r"[^\W_]+", text) if tenor_in_years(word)}
    return tenors.pop() if len(tenors) == 1 else ""
