"""Which column is which, from its header and from the kind of cells below it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sv_models.errors import unknown
from sv_models.market.files.cells import Cell, column_of, text_of
from sv_models.market.files.layouts.term_signs import is_neutral_word, signs_in_cell
from sv_models.market.files.notation.kinds import kinds_held
from sv_models.market.files.notation.numbers import is_plain
from sv_models.market.files.vocabulary import (
    KINDS,
    NAMES,
    QUOTE_FIELDS,
    SIDES,
    is_whole_word,
    key_of,
    read_header,
    words_of,
)
from sv_models.market.reading import listing, refusal

_SIDED_FIELDS = (*QUOTE_FIELDS, "symbol", "type")
_SIDED_IF_REPEATED = ("strike", "expiry")
"""Calls and puts that stand side by side need not be in step."""
_SURELY_TYPES = ("optiontype", "opttype", "cpflag", "callput", "putcall", "cp", "pc", "iscall")


@dataclass(frozen=True)
class Column:
    field: str
    index: int
    header: str
    side: str = ""
    exact: bool = False
    """Whether it bears our own name or was mapped by hand."""


def assign_columns(
    header: Sequence[Cell],
    above: Sequence[Cell],
    sample: Sequence[Sequence[Cell]],
    mapping: dict[str, str | None],
    ignore: Sequence[str],
) -> list[Column]:
    """The columns that we know. `above` is the row over the header, which may say where the calls and puts are."""
    names = [read_header(cell) for cell in header]
    cells = [column_of(sample, i) for i in range(len(header))]
    held = [kinds_held(own) | _type_kinds(name, own) for (name, _), own in zip(names, cells, strict=True)]
    blank = {i for i, own in enumerate(cells) if not any(map(text_of, own))}
    columns, shunned = _mapped(header, mapping), places_of(header, ignore)
    for field in NAMES:
        if field not in mapping:
            taken = {column.index for column in columns}
            free = [i for i in range(len(header)) if i not in taken | shunned]
            for i, side in _best(field, free, names, held, blank):
                own_name = re.sub(r"[ -]", "_", text_of(header[i]).lower()) == field != "last"
                columns.append(Column(field, i, text_of(header[i]), side, exact=own_name))
    columns += _future_beside_index(header, columns, set(mapping), shunned)
    is_sided = any(column.side for column in columns) or len({c.field for c in columns}) < len(columns)
    if not is_sided and not {"type", "symbol"} & {*mapping, *(column.field for column in columns)}:
        free = sorted(set(range(len(header))) - {column.index for column in columns} - shunned)
        columns += [Column("type", i, name_of(header, i)) for i in free if "sides" in held[i]][:1]
    return _with_sides(columns, [*above, *header])


def _future_beside_index(
    header: Sequence[Cell], columns: list[Column], mapped: set[str], shunned: set[int]
) -> list[Column]:
    """Where a feed has the price of an index and that of the underlying, the underlying is each expiry's future."""
    keys = {column.field: read_header(column.header)[0] for column in columns}
    if keys.get("spot") not in ("indexprice", "estimateddeliveryprice") or "forward" in {*keys, *mapped}:
        return []
    places = sorted(places_of(header, ["underlying_price"]) - shunned - {column.index for column in columns})
    return [Column("forward", i, name_of(header, i)) for i in places[:1]]


def _type_kinds(name: str, cells: Sequence[Cell]) -> set[str]:
    """`sides` if the cells are calls and puts under any header, and `codes` if only the header says that they are."""
    if name not in _SURELY_TYPES and any(map(is_plain, cells)):
        return set()
    texts = {text.casefold() for cell in set(cells) if (text := text_of(cell))}
    if texts and texts <= SIDES.keys():
        return {"sides"} if len({SIDES[text] for text in texts}) == 2 or all(map(is_whole_word, texts)) else set()
    if name not in _SURELY_TYPES or any(is_neutral_word(text) or signs_in_cell(text)[0] for text in texts):
        return set()
    return {"codes"} if len(texts) == 2 or (texts and texts <= {"-1", "0", "1", "2"}) else set()


def name_of(header: Sequence[Cell], index: int) -> str:
    """What a column is called. One with no header is known by its number."""
    return text_of(header[index]) or f"column {index + 1}"


def handle_of(header: Sequence[Cell], index: int) -> str:
    """A name for the column that needs no quoting on a command line."""
    name = "_".join(words_of(text_of(header[index])))
    is_usable = re.fullmatch(r"[a-z]\w*", name, re.ASCII) and places_of(header, [name]) == {index}
    return name if is_usable else f"column_{index + 1}"


def places_of(header: Sequence[Cell], names: Sequence[str]) -> set[int]:
    """The columns that a user's names stand for, whatever their case and punctuation."""
    keys = set(map(key_of, names)) - {""}
    return {i for i, cell in enumerate(header) if keys & {key_of(cell), f"column{i + 1}"}}


def _best(
    field: str, free: list[int], names: list[tuple[str, str]], held: list[set[str]], blank: set[int]
) -> list[tuple[int, str]]:
    """For each side, the columns with the field's most trusted name. A header that is repeated gives several."""

    def fits(i: int) -> bool:
        if not held[i].isdisjoint(KINDS[field]) or (field == "type" and "codes" in held[i]):
            return True
        # Our own names are believed, so that a bad cell is reported as one. Vendors use three of them in other senses.
        in_other_sense = {"expiry": {"number", "tenor"}, "underlying": {"number"}, "symbol": {"any"}}
        return names[i][0] == NAMES[field][0] and held[i].isdisjoint(in_other_sense.get(field, ()))

    rank = {name: place for place, name in enumerate(NAMES[field])}
    found = [i for i in free if names[i][0] in rank and fits(i)]
    if field == "type":  # beside option_type, a column called type holds the kind of instrument
        found = [i for i in found if "side" in held[i]] or found
    if field == "quote_date":  # a column that is empty so far could hold anything
        found = [i for i in found if i not in blank] or found
    if field == "symbol" and not found:
        found = [i for i in free if "symbol" in held[i]]
        found = [i for i in found if names[i][0] == names[found[0]][0]][:2]
    best = []
    for side in ("", "call", "put"):
        places = {i: rank.get(names[i][0], 0) for i in found if names[i][1] == side}
        chosen = [i for i in places if places[i] == min(places.values())]
        if field == "symbol" and not side:
            chosen = [i for i in places if names[i][0] in SIDES] or chosen
        best += [(i, side) for i in chosen]
    if field in _SIDED_FIELDS or (field in _SIDED_IF_REPEATED and len(best) == 2 and all(s for _, s in best)):
        return best
    is_twice = field in _SIDED_IF_REPEATED and [side for _, side in best] == ["", ""]
    return best if is_twice else [(i, "") for i, _ in best[:1]]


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
            problem = f"read.columns.{name}: no column is called {wanted!r}; there are {headers_of(header)}"
            raise refusal(problem, f"+read.columns.{name}=HEADER")
        columns += [Column(field, i, name_of(header, i), side, exact=True) for i in places]
    return columns


def _with_sides(columns: list[Column], labels: Sequence[Cell]) -> list[Column]:
    """Where calls and puts stand side by side under the same headers, the calls come first unless labelled last."""
    marks = [SIDES[key] for cell in labels if (key := key_of(cell)) in SIDES and is_whole_word(key)]
    order = ("put", "call") if marks[:1] == ["put"] else ("call", "put")
    counts = Counter(column.field for column in columns if column.field in QUOTE_FIELDS)
    result = []
    for field in dict.fromkeys(column.field for column in columns):
        own = sorted((column for column in columns if column.field == field), key=lambda column: column.index)
        if field in (*_SIDED_IF_REPEATED, "symbol") and len(own) == 2 and max(counts.values(), default=0) < 2:
            own = own if field == "symbol" and own[0].side else [replace(own[0], side="")]
        bare, sided = [c for c in own if not c.side], [c for c in own if c.side]
        if len(bare) == 2 and field in (*_SIDED_FIELDS, *_SIDED_IF_REPEATED):
            result += [Column(field, c.index, c.header, side) for c, side in zip(bare, order, strict=True)]
        elif len(bare) > 1:
            choices = "|".join(f"column_{column.index + 1}" for column in bare[:6])
            raise refusal(f"{len(bare)} columns are called {bare[0].header!r}", f"+read.columns.{field}={choices}")
        else:
            result += sided if len({c.side for c in sided}) == 2 or not bare else bare
    quoted = {column.side for column in result if column.field in QUOTE_FIELDS}
    if {"call", "put"} <= quoted or "" not in quoted:
        return [c for c in result if c.side or c.field not in QUOTE_FIELDS or not quoted - {""}]
    # A lone CallMid beside Bid and Ask is an extra, not a side.
    return [column for column in result if not column.side]


def headers_of(header: Sequence[Cell]) -> str:
    return listing(filter(None, map(text_of, header)), 30)
