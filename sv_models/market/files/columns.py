"""Which column is which, from its header and from the kind of cells below it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sv_models.errors import InputError, unknown
from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.dates import to_datetime
from sv_models.market.files.numbers import any_number, tenor_in_years
from sv_models.market.files.symbols import parse_symbol
from sv_models.market.files.vocabulary import KINDS, NAMES, QUOTE_FIELDS, SIDES, key_of, read_header
from sv_models.market.reading import listing

_SIDED_FIELDS = (*QUOTE_FIELDS, "symbol", "type")


@dataclass(frozen=True)
class Column:
    field: str
    index: int
    header: str
    side: str = ""
    exact: bool = False
    """Whether it bears our own name or was mapped by hand."""


def kind_of(cell: Cell) -> str:
    """empty, number, symbol, tenor, date, side or text. A number that is also a date counts as a number."""
    if not text_of(cell):
        return "empty"
    tests = {"number": any_number, "symbol": parse_symbol, "tenor": tenor_in_years, "date": _any_date}
    kind = next((kind for kind, test in tests.items() if test(cell) is not None), None)
    return kind or ("side" if key_of(cell) in SIDES else "text")


def _any_date(cell: Cell) -> object:
    return to_datetime(cell, "mdy") or to_datetime(cell, "dmy")


def kinds_held(cells: Sequence[Cell]) -> set[str]:
    """The kinds that a column could be said to hold, going by most of its cells."""
    filled = [cell for cell in cells if text_of(cell)]
    if not filled:
        return {"any", "number", "date"}
    kind = Counter(map(kind_of, filled)).most_common(1)[0][0]
    if kind == "text" and len(set(filled)) > max(len(filled) / 2, 4):
        return {"any"}  # codes for single contracts, in a scheme that we do not know
    if kind == "number" and sum(_any_date(cell) is not None for cell in filled) > len(filled) / 2:
        return {"any", "number", "date"}
    # Tickers such as C and P look like sides.
    return {"any", kind, "text"} if kind == "side" else {"any", kind}


def assign_columns(
    header: Sequence[Cell],
    above: Sequence[Cell],
    sample: Sequence[Sequence[Cell]],
    mapping: dict[str, str | None],
    ignore: Sequence[str],
) -> list[Column]:
    """The columns that we know. `above` is the row over the header, which may say where the calls and puts are."""
    names = [read_header(cell) for cell in header]
    held = [kinds_held([row[i] for row in sample if i < len(row)]) for i in range(len(header))]
    columns, shunned = _mapped(header, mapping), places_of(header, ignore)
    for field in NAMES:
        if field not in mapping:
            taken = {column.index for column in columns}
            free = [i for i in range(len(header)) if i not in taken | shunned]
            for i, side in _best(field, free, names, held):
                own_name = re.sub(r"[ -]", "_", text_of(header[i]).lower()) == field != "last"
                columns.append(Column(field, i, text_of(header[i]), side, exact=own_name))
    return _with_sides(columns, [*above, *header])


def name_of(header: Sequence[Cell], index: int) -> str:
    """What a column is called. One with no header is known by its number."""
    return text_of(header[index]) or f"column {index + 1}"


def places_of(header: Sequence[Cell], names: Sequence[str]) -> set[int]:
    """The columns that a user's names stand for, whatever their case and punctuation."""
    keys = set(map(key_of, names)) - {""}
    return {i for i, cell in enumerate(header) if keys & {key_of(cell), f"column{i + 1}"}}


def _best(field: str, free: list[int], names: list[tuple[str, str]], held: list[set[str]]) -> list[tuple[int, str]]:
    """For each side, the columns with the field's most trusted name. A header that is repeated gives several."""

    def fits(i: int) -> bool:
        if not held[i].isdisjoint(KINDS[field]):
            return True
        # Our own names are believed, so that a bad cell is reported as one. Vendors use three of them in other senses.
        in_other_sense = {"expiry": {"number", "tenor"}, "underlying": {"number"}, "symbol": {"any"}}
        return names[i][0] == NAMES[field][0] and held[i].isdisjoint(in_other_sense.get(field, ()))

    rank = {name: place for place, name in enumerate(NAMES[field])}
    found = [i for i in free if names[i][0] in rank and fits(i)]
    if field == "type":  # beside option_type, a column called type holds the kind of instrument
        found = [i for i in found if "side" in held[i]] or found
    if field == "symbol" and not found:
        found = [i for i in free if "symbol" in held[i]][:1]
    best = []
    for side in ("", "call", "put"):
        places = {i: rank.get(names[i][0], 0) for i in found if names[i][1] == side}
        chosen = [i for i in places if places[i] == min(places.values())]
        if field == "symbol" and not side:
            chosen = [i for i in places if names[i][0] in SIDES] or chosen
        best += [(i, side) for i in chosen]
    return best if field in _SIDED_FIELDS else [(i, "") for i, _ in best[:1]]


def _mapped(header: Sequence[Cell], mapping: dict[str, str | None]) -> list[Column]:
    columns = []
    for name, wanted in mapping.items():
        side, _, rest = name.partition("_")
        side, field = (side, rest) if side in ("call", "put") and rest in _SIDED_FIELDS else ("", name)
        if field not in NAMES:
            raise unknown("column in read.columns", name, [*NAMES, "call_bid, put_bid and the like"])
        if wanted is None:
            continue
        places = [i for i, cell in enumerate(header) if text_of(cell) == wanted.strip()]
        places = places or sorted(places_of(header, [wanted]))
        if not places:
            raise InputError(f"read.columns.{name}: no column is called {wanted!r}; there are {headers_of(header)}")
        columns += [Column(field, i, text_of(header[i]), side, exact=True) for i in places]
    return columns


def _with_sides(columns: list[Column], labels: Sequence[Cell]) -> list[Column]:
    """Where calls and puts stand side by side under the same headers, the calls come first unless labelled last."""
    marks = [SIDES[key] for cell in labels if (key := key_of(cell)) in ("call", "calls", "put", "puts")]
    order = ("put", "call") if marks[:1] == ["put"] else ("call", "put")
    result = []
    for field in dict.fromkeys(column.field for column in columns):
        own = sorted((column for column in columns if column.field == field), key=lambda column: column.index)
        bare, sided = [c for c in own if not c.side], [c for c in own if c.side]
        if len(bare) == 2 and field in _SIDED_FIELDS:
            result += [Column(field, c.index, c.header, side) for c, side in zip(bare, order, strict=True)]
        elif len(bare) > 1:
            raise InputError(f"{len(bare)} columns are called {bare[0].header!r}; keep only the one that is meant")
        else:
            result += sided if len({c.side for c in sided}) == 2 or not bare else bare
    quoted = {column.side for column in result if column.field in QUOTE_FIELDS}
    if {"call", "put"} <= quoted or "" not in quoted:
        return [c for c in result if c.side or c.field not in QUOTE_FIELDS or not quoted - {""}]
    # A lone CallMid beside Bid and Ask is an extra, not a side.
    return [column for column in result if not column.side]


def headers_of(header: Sequence[Cell]) -> str:
    return listing(filter(None, map(text_of, header)), 30)
