"""Tables in which a header names a point of the smile: `25D RR`, or with its tenor, `3MTH_IMPVOL_90.0%MNY`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import Cell, Grid, column_of, text_of
from sv_models.market.files.layouts.body import Body
from sv_models.market.files.layouts.columns import Column, assign_columns, name_of, places_of
from sv_models.market.files.notation.kinds import kind_of, kinds_held
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.notation.pillars import Pillar, are_pillars, read_pillar
from sv_models.market.files.vocabulary import NAMES, QUOTE_FIELDS, key_of
from sv_models.market.options import ReadOptions

_HOLDS = {"": "implied_vol", "mid": "implied_vol", "bid": "bid_vol", "ask": "ask_vol", "offer": "ask_vol"}
_SIDE = re.compile(r"(?i)(?<![a-z])(mid|bid|ask|offer)(?![a-z])")
_TENOR = re.compile(r"(?i)(?<![\d.])\d+ ?(?:days?|d|wks?|w|mths?|months?|mo|m|yrs?|years?|y)(?![a-z])")
_MONEYNESS = re.compile(r"(\d{2,3}(?:\.\d+)?)%?")
_FILLER = re.compile(r"(?i)impvol|implied|moneyness|volatility|vol|iv|mny|df|[\s_]")
# EURUSDV1M Curncy, EURUSD25R1M and EURUSD10B1Y
_TICKER = re.compile(r"[A-Z]{6}(?:V|(\d\d[RB]))(\d+[DWMY])(?: \w+)*")
_SHORT_TENORS = {"on": "1D", "overnight": "1D", "tn": "2D", "sw": "1W"}
_RATES = {
    "rate": ("rd", "rdom", "rdomestic", "domestic", "domesticrate", "domrate", "ratedomestic"),
    "dividend_yield": ("rf", "rfor", "rforeign", "foreign", "foreignrate", "forrate", "rateforeign"),
}


@dataclass(frozen=True)
class SmileColumns:
    level: str
    """`pillar` or `moneyness`."""
    points: dict[tuple[str, str], dict[str, int]]
    """For each tenor (or none) and level, the places of its mid, bid and ask."""
    beside: list[Column]

    second_block: int | None = None
    """The place at which another table starts beside this one."""

    @property
    def places(self) -> list[int]:
        return [index for sides in self.points.values() for index in sides.values()]


def find_smile_columns(
    header: Sequence[Cell],
    below: Sequence[Cell],
    sample: Sequence[Sequence[Cell]],
    context: str,
    options: ReadOptions,
    atm_suffices: bool = False,
) -> SmileColumns | None:
    """`below` is the next row, which may say Bid and Ask, and `context` is the titles and the name.

    A column of vols at the money is a smile by itself only if the table has nothing else to offer.
    """
    header = [*header, *[""] * (max(map(len, sample), default=0) - len(header))]
    texts = [text_of(cell) for cell in header]
    by_hand = {name: wanted for name, wanted in options.columns.items() if name not in NAMES and read_pillar(name)}
    for name, wanted in by_hand.items():
        for i in places_of(header, [wanted or name]):
            texts[i] = name if wanted else ""
    for i in places_of(header, options.ignore):
        texts[i] = ""
    sides = [key_of(cell) for cell in below][: len(texts)]
    if len([side for side in sides if side and side in _HOLDS]) > 1:
        for i, side in enumerate(sides):
            texts[i] = f"{texts[i] or _SIDE.sub('', texts[i - 1])} {side}" if side and side in _HOLDS else texts[i]
    labels = {i: label for i, text in enumerate(texts) if (label := _label(text))}
    if second := _second_block(texts, labels):
        header, labels = header[:second], {i: label for i, label in labels.items() if i < second}
    labels = _without_ends(labels)
    levels: list[Cell] = [level for _, level, _ in labels.values()]
    # A row of data has its own expiry among its cells, or nothing but numbers.
    others = {kind_of(cell) for i, cell in enumerate(header) if i not in labels}
    is_atm = atm_suffices and {read_pillar(level) for level in levels} == {Pillar("atm")}
    if (
        (len(levels) < 2 and not is_atm)
        or others & {"date", "tenor"}
        or all(kind_of(cell) == "number" for cell in header)
    ):
        return None
    says_delta = bool(re.search(r"(?i)delta|δ", " ".join([context, *texts])))
    if is_atm or are_pillars(levels, says_delta):
        level = "pillar"
    elif len(set(levels)) > 1 and all(
        tenor and re.fullmatch(r"(?i)[\d.]+%|atmf?", str(x)) for tenor, x, _ in labels.values()
    ):
        level = "moneyness"
    else:
        return None
    points: dict[tuple[str, str], dict[str, int]] = {}
    for i, (tenor, text, holds) in labels.items():
        text = "100%" if level == "moneyness" and not text.endswith("%") else text
        if points.setdefault((tenor, text), {}).setdefault(holds, i) != i:
            return None
    rest = ["" if i in labels else cell for i, cell in enumerate(header)]
    mapping = {name: wanted for name, wanted in options.columns.items() if name not in by_hand}
    beside = _beside(rest, sample, mapping, options.ignore, set(labels), has_tenors=all(tenor for tenor, _ in points))
    return SmileColumns(level, points, beside, second) if sample else None


def _second_block(texts: list[str], labels: dict[int, tuple[str, str, str]]) -> int | None:
    """After the gap before the first repeated header, if a point of the smile is among those that repeat."""
    named = [label for label in labels.values() if any_number(label[1]) is None]
    if len(set(named)) == len(named):
        return None
    repeat = next((i for i, text in enumerate(texts) if text and text in texts[:i]), None)
    gaps = [i + 1 for i in range(texts.index(texts[repeat]), repeat) if not texts[i]] if repeat else []
    return gaps[-1] if gaps else repeat


def _without_ends(labels: dict[int, tuple[str, str, str]]) -> dict[int, tuple[str, str, str]]:
    """A grid of deltas may run from 0 to 100, and no strike has those two."""
    ends = {i for i, (_, level, _) in labels.items() if level in ("0%", "100%")}
    return (
        {i: label for i, label in labels.items() if i not in ends}
        if len(ends) == 2 and "0%" in {labels[i][1] for i in ends}
        else labels
    )


def _label(text: str) -> tuple[str, str, str] | None:
    """The tenor, the level and the field of the cells."""
    if ticker := _TICKER.fullmatch(text):
        return ticker[2], ticker[1] or "atm", _HOLDS[""]
    side = _SIDE.search(text)
    holds, text = _HOLDS[side[1].lower() if side else ""], _SIDE.sub("", text).strip(" _")
    if numbered := re.fullmatch(r"(?i)(?:vol|iv)_?(\d{1,3})", text):
        return "", f"{numbered[1]}%", holds
    if read_pillar(text) or re.fullmatch(r"-?[\d.,]+ ?%?", text):
        return "", text, holds
    for tenor in _TENOR.finditer(text[:80]):
        rest = f"{text[: tenor.start()]} {text[tenor.end() :]}".strip(" _-")
        if match := _MONEYNESS.fullmatch(_FILLER.sub("", rest)):
            return tenor[0], f"{match[1]}%", holds
        if read_pillar(rest):
            return tenor[0], rest, holds
    return None


def _beside(
    header: list[Cell],
    sample: Sequence[Sequence[Cell]],
    mapping: dict[str, str | None],
    ignore: Sequence[str],
    taken: set[int],
    has_tenors: bool,
) -> list[Column]:
    """Beside a domestic rate, rf is the foreign one and not the risk-free one."""
    keys = [key_of(cell) for cell in header]
    rates = {field: key for field, names in _RATES.items() for key in keys if key in names}
    mapping = {**({} if rates == {"dividend_yield": "rf"} and "rate" not in keys else rates), **mapping}
    sample = [[_SHORT_TENORS.get(key_of(cell), cell) for cell in row] for row in sample]
    columns = assign_columns(header, (), sample, mapping, ignore)
    columns = [replace(c, field="spot") if c.field == "last" and has_tenors else c for c in columns]
    columns = [c for c in columns if c.field not in (*QUOTE_FIELDS, "strike", "moneyness")]
    missing = {"quote_date"} if has_tenors else {"expiry", "time_to_expiry"}
    if not missing & {column.field for column in columns}:
        for i in sorted(set(range(len(header))) - taken - {column.index for column in columns}):
            held = kinds_held(column_of(sample, i))
            if "number" not in held and ("date" in held or ("tenor" in held and not has_tenors)):
                field = "quote_date" if has_tenors else "expiry" if "date" in held else "time_to_expiry"
                return [*columns, Column(field, i, name_of(header, i))]
    return columns


def unfold_smiles(grid: Grid, body: Body, found: SmileColumns) -> Table:
    """A row for each point of each row."""
    rows, points = range(len(body.lines)), found.points
    cells = {c.field: [body.columns[c.index][row] for row in rows for _ in points] for c in found.beside}
    headers = {column.field: column.header for column in found.beside} | {found.level: "the headers"}
    cells[found.level] = [level for _ in rows for _, level in points]
    if all(tenor for tenor, _ in points):
        cells["time_to_expiry"], headers["time_to_expiry"] = [t for _ in rows for t, _ in points], "the headers"
    elif "time_to_expiry" in cells:
        cells["time_to_expiry"] = [_SHORT_TENORS.get(key_of(cell), cell) for cell in cells["time_to_expiry"]]
    for field in dict.fromkeys(field for sides in points.values() for field in sides):
        cells[field] = [body.columns[at[field]][row] if field in at else "" for row in rows for at in points.values()]
        headers[field] = "cells"
    exact = {column.field for column in found.beside if column.exact}
    return Table(grid, [line for line in body.lines for _ in points], cells, headers, exact, is_matrix=True)
