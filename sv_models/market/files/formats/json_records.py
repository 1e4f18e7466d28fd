"""JSON: records at any depth, one to a line or in a reply of a web service, and pandas' columns."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import Any

from sv_models.errors import InputError
from sv_models.market.exchange_clock import Clock
from sv_models.market.exchanges import UNITED_STATES
from sv_models.market.files.cells import Cell, Grid, as_cell
from sv_models.market.files.formats.guards import MAX_CELLS, MAX_ROWS, check_limit, check_shape, limited
from sv_models.market.files.notation.dates import to_datetime
from sv_models.market.files.notation.kinds import kind_of, kinds_held
from sv_models.market.files.vocabulary import KINDS, NAMES, QUOTE_FIELDS, SIDES, key_of, read_header
from sv_models.market.reading import Notes

Record = dict[str, Cell]

_MAX_VALUES = MAX_CELLS // 5
"""JSON is parsed whole, into objects that are several times the size of cells."""
# What a reply says once for all its records. Its rates are in no stated unit, so they count only under our own names.
_SHARED = {
    "underlying": [*NAMES["underlying"], "asset"],
    "quote_date": [*NAMES["quote_date"], "regularmarkettime", "time"],
    "spot": [*NAMES["spot"], "regularmarketprice", "currentprice", "lastprice", "last"],
    **{name: NAMES[name] for name in ("expiry", "time_to_expiry", "strike", "forward")},
}
_UNDER_OWN_NAME = ("rate", "dividend_yield", "discount", "exercise", "underlying_type", "type")
_QUOTES = {name for field in QUOTE_FIELDS for name in NAMES[field]}
_LEVELS = {*NAMES["strike"], *NAMES["moneyness"], "atm"}


def read_json(name: str, text: str, notes: Notes) -> Grid:
    """The line of a row is the number of its record."""
    check_limit(name, text.count(",") + text.count("{") + text.count("["), _MAX_VALUES, "JSON values")
    try:
        tree = _parse(text)
        rows = _as_table(tree) or _from_records(name, [*_records(tree, {}, is_item=True)], notes)
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} is not valid JSON: it is truncated or damaged ({error})") from None
    if len(rows) < 2 or (len(rows) == 2 and not any(map(_is_level, rows[0], rows[1]))):
        raise InputError(f"{name} is JSON with no options in it; the download may have failed: {text[:120]!r}")
    return Grid(name, limited(name, enumerate(rows)))


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",".join(filter(str.strip, re.split("[\r\n]", text))) + "]")


def _as_table(tree: Any) -> list[Sequence[Cell]]:
    """The rows of a list of lists, or of columns by name."""
    if isinstance(tree, dict) and isinstance(tree.get("columns"), list) and isinstance(tree.get("data"), list):
        tree = [tree["columns"], *tree["data"]]
    if isinstance(tree, list) and all(isinstance(row, list) and _is_flat(row) for row in tree):
        return [[*map(as_cell, row)] for row in tree]
    if not isinstance(tree, dict):
        return []
    columns = {key: value for key, value in tree.items() if isinstance(value, list | dict)}
    cells = {key: [*value.values()] if isinstance(value, dict) else value for key, value in columns.items()}
    shapes = {tuple(value) if isinstance(value, dict) else len(value) for value in columns.values()}
    if (
        len(columns) < 2
        or len(shapes) > 1
        or any(map(_said_by_key, set(columns) - {"call", "put"}))
        or not all(map(_is_flat, cells.values()))
    ):
        return []
    shared = {field: cell for field, cell in _shared(tree).items() if not _holds(field, cells)}
    return [[*cells, *shared], *([*map(as_cell, row), *shared.values()] for row in zip(*cells.values(), strict=True))]


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _records(node: Any, above: Record, is_item: bool) -> Iterator[tuple[Record, Record]]:
    """Each record, with what the objects around it say. `is_item` marks one of several of a kind."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, above, is_item=True)
    elif isinstance(node, dict):
        inner = {key: value for key, value in node.items() if isinstance(value, list | dict) and value}
        if not inner or not any(_has_records(key, value) for key, value in inner.items()) or _is_contract(node):
            yield from [(_flattened(node), above)] if is_item else ()
            return
        for key, value in inner.items():
            if isinstance(value, dict) and not _has_records(key, value):
                above = above | _shared(value)
        above = above | _shared(node)
        for key, value in inner.items():
            yield from _records(value, above | (said := _said_by_key(key)), is_item=bool(said))


def _has_records(key: str, value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict) for item in value[:1])
    return isinstance(value, dict) and (bool(_said_by_key(key)) or any(map(_has_records, value, value.values())))


def _is_contract(node: dict[str, Any]) -> bool:
    names = {read_header(key)[0] for key, value in node.items() if not isinstance(value, list | dict)}
    return bool(names & _LEVELS and names & _QUOTES)


def _said_by_key(key: str) -> Record:
    """Records may be filed under their side, their expiry (`2024-06-21`, or `2024-06-21:30`) or their strike."""
    if side := SIDES.get(key_of(key)):
        return {"type": side}
    day = re.sub(r"^([^:]+):\d+$", r"\1", key)
    kind = kind_of(day) if any(map(str.isdigit, day)) else ""
    field = {"date": "expiry", "tenor": "time_to_expiry", "number": "strike", "symbol": "symbol"}.get(kind)
    return {field: day} if field else {}


def _shared(node: dict[str, Any]) -> Record:
    cells = {key_of(key): as_cell(value) for key, value in node.items() if not isinstance(value, list | dict)}
    shared: Record = {name: cells[key_of(name)] for name in _UNDER_OWN_NAME if name in node and key_of(name) in cells}
    for field, names in _SHARED.items():
        for name in [name for name in names if cells.get(name)]:
            cell = cells[name]
            if kinds_held([cell]).intersection(KINDS[field]) and (field != "time_to_expiry" or str(cell)[0] != "-"):
                # Like a column, a key says one thing: an expiry of 20240621 is not a time to expiry too.
                shared.setdefault(field, cells.pop(name))
    if "type" in shared and key_of(shared["type"]) not in SIDES:
        del shared["type"]
    if "quote_date" in shared and isinstance(data := node.get("data"), dict) and "current_price" in data:
        shared["quote_date"] = _cboe_stamp(shared["quote_date"], as_cell(data.get("last_trade_time")))
    return shared


def _cboe_stamp(stamp: Cell, last_trade: Cell) -> Cell:
    """CBOE stamps its replies in UTC and its trades in New York, and says neither. No reply precedes its trade."""
    moment, traded = to_datetime(stamp), to_datetime(last_trade)
    if moment is None or moment.tzinfo:
        return stamp
    clock = Clock.of(UNITED_STATES)
    local = clock.local(moment.replace(tzinfo=UTC))
    return stamp if traded and local < clock.local(traded) else local.isoformat()


def _flattened(node: dict[str, Any], path: str = "") -> Record:
    record: Record = {}
    for key, value in node.items():
        if isinstance(value, dict):
            record |= _flattened(value, f"{path}{key}.")
        elif not isinstance(value, list):
            record[path + key] = as_cell(value)
        elif _is_flat(value):
            record[path + key] = "".join(f"{item};" for item in value)
    return record


def _is_level(key: Cell, cell: Cell) -> bool:
    return read_header(key)[0] in _LEVELS or (isinstance(cell, str) and len(cell) > 8 and kind_of(cell) == "symbol")


def _holds(field: str, columns: dict[str, list[Any]]) -> bool:
    named = (cells for key, cells in columns.items() if read_header(key)[0] in NAMES[field])
    samples = ([as_cell(value) for value in cells[:25]] for cells in named)
    return any(any(cells) and kinds_held(cells).intersection(KINDS[field]) for cells in samples)


def _from_records(name: str, found: list[tuple[Record, Record]], notes: Notes) -> list[Sequence[Cell]]:
    """A reply may list other things beside its options. Those have no strike and no option symbol."""
    check_limit(name, len(found), MAX_ROWS, "rows")
    shapes = {(tuple(record), tuple(above)): above | record for record, above in found}
    is_option = {shape: any(map(_is_level, whole, whole.values())) for shape, whole in shapes.items()}
    kept = [(record, above) for record, above in found if is_option[tuple(record), tuple(above)]] or found
    if len(kept) < len(found):
        notes.assume(f"{name}: {len(found) - len(kept):,} records with no strike or symbol are not options")
    keys = [*dict.fromkeys(key for record, _ in kept for key in record)]
    check_shape(name, len(kept), len(keys))
    sample = {key: [record.get(key, "") for record, _ in kept[:25]] for key in keys}
    shared = [field for field in dict.fromkeys(key for _, above in kept for key in above) if not _holds(field, sample)]
    keys = [key for key in keys if key not in shared]
    rows = ([*(record.get(key, "") for key in keys), *(above.get(key, "") for key in shared)] for record, above in kept)
    return [[*keys, *shared], *rows]
