"""The limits on the size of a file, and the refusal of a damaged one."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sv_models.errors import InputError
from sv_models.market.files.cells import Row

MAX_BYTES = 250_000_000
"""Of a file or folder, and of what a compressed one unpacks to."""
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_FILES = 2_000
MAX_CHARACTERS = 131_072
"""In one cell. It is the limit of Python's own CSV reader."""


class OverLimit(InputError):
    """This refuses the whole source, where another fault would only leave out one sheet."""


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise OverLimit(f"{name} is over the limit of {limit:,} {what}; save the part that you need as a smaller file")


def limited(name: str, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold anything, stopping at the first that passes a limit."""
    cells = 0
    for line, row in rows:
        cells += len(row)
        if line > MAX_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
            check_limit(name, line, MAX_ROWS, "rows")
            check_limit(name, len(row), MAX_COLUMNS, "columns")
            check_limit(name, cells, MAX_CELLS, "cells")
        if row.count("") < len(row):
            yield line, row


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries that read files raise errors of almost any class on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind}: it is truncated or damaged ({error})") from None


def check_shape(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, MAX_ROWS, "rows")
    check_limit(name, columns, MAX_COLUMNS, "columns")
    check_limit(name, rows * columns, MAX_CELLS, "cells")
