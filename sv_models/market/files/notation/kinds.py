"""What kind of value a cell holds, and a column of them."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.notation.dates import to_datetime
from sv_models.market.files.notation.numbers import any_number, is_plain, tenor_in_years
from sv_models.market.files.notation.symbols import parse_symbol
from sv_models.market.files.vocabulary import SIDES, key_of


@lru_cache(maxsize=4_096)
def kind_of(cell: Cell) -> str:
    """empty, number, symbol, tenor, date, side or text. A number that is also a date counts as a number."""
    if abs(cell) < 1e15 if isinstance(cell, float) else is_plain(cell) and len(cell) < 16:
        return "number"
    if not text_of(cell):
        return "empty"
    if isinstance(cell, str) and not any(map(str.isdigit, cell)):
        return "side" if key_of(cell) in SIDES else "text"
    tests = {"number": any_number, "symbol": parse_symbol, "tenor": tenor_in_years, "date": _any_date}
    return next((kind for kind, test in tests.items() if test(cell) is not None), "text")


def _any_date(cell: Cell) -> object:
    if cell < 20_000 if isinstance(cell, float) else "%" in cell or (is_plain(cell) and float(cell) < 20_000):
        return None
    return to_datetime(cell, "mdy") or to_datetime(cell, "dmy")


def kinds_held(cells: Sequence[Cell]) -> set[str]:
    """The kinds that a column could be said to hold, going by most of its cells."""
    filled = [cell for cell in cells if is_plain(cell) or text_of(cell)]
    if not filled:
        return {"any", "number", "date"}
    kind = Counter(map(kind_of, filled)).most_common(1)[0][0]
    if kind == "text" and len(set(filled)) > max(len(filled) / 2, 4):
        return {"any"}  # codes for single contracts, in a scheme that we do not know
    if kind == "number" and sum(_any_date(cell) is not None for cell in filled) > len(filled) / 2:
        return {"any", "number", "date"}
    # Tickers such as C and P look like sides.
    return {"any", kind, "text"} if kind == "side" else {"any", kind}
