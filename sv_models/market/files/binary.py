"""Workbooks, Parquet files and data frames. Their libraries are slow to import, so each loads on first use."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sv_models.errors import InputError, unknown
from sv_models.market.files.cells import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Grid,
    Row,
    as_cell,
    check_limit,
    limited,
)


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """These libraries raise errors of almost any class on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind}: it is truncated or damaged ({error})") from None


def read_workbook(name: str, data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The visible sheets, or the one named. Formulas give their saved values."""
    import openpyxl

    with refusing_damage(name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if sheet is None:
        chosen = [page for page in book.worksheets if page.sheet_state == "visible"]
    elif not (chosen := [page for page in book.worksheets if page.title.casefold() == sheet.casefold()]):
        raise unknown("sheet", sheet, book.sheetnames)
    for page in chosen:
        yield Grid(name, limited(name, _sheet_rows(name, page)), sheet=page.title)


def _sheet_rows(name: str, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the stated size is often wrong
    with refusing_damage(name, "workbook"):
        for line, row in enumerate(page.iter_rows(), 1):
            # Formatting a whole row leaves empty cells out to the sheet's edge.
            width = max((place for place, cell in enumerate(row, 1) if cell.value is not None), default=0)
            yield line, [_shown(cell) for cell in row[:width]]


def _shown(cell: Any) -> Cell:
    value = as_cell(cell.value)
    return f"{100 * value:.15g}%" if isinstance(value, float) and cell.number_format.endswith("%") else value


def read_parquet(name: str, data: bytes) -> Grid:
    import pyarrow.parquet

    with refusing_damage(name, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        _check_shape(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit(name, unpacked, MAX_BYTES, "bytes when unpacked")
    return Grid(name, limited(name, _parquet_rows(name, file)))


def _parquet_rows(name: str, file: Any) -> Iterator[Row]:
    line, unpacked = 1, 0
    with refusing_damage(name, "Parquet file"):
        yield line, file.schema_arrow.names
        # Repeated values are stored once, so the true size shows only in the reading.
        for batch in file.iter_batches(batch_size=1_024):
            unpacked += batch.nbytes
            check_limit(name, unpacked, 4 * MAX_BYTES, "bytes in memory")
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                line += 1
                yield line, [as_cell(value) for value in row]


def read_frame(frame: Any) -> Grid:
    """A pandas DataFrame. An index that is more than row numbers counts as columns."""
    name = "DataFrame"
    _check_shape(name, *frame.shape)
    if any(frame.index.names) or type(frame.index).__name__ != "RangeIndex":
        frame = frame.reset_index(allow_duplicates=True)
    # A float32 keeps the digits that it prints, not those of its binary expansion.
    columns = [c.astype(str).astype(float) if c.dtype == "float32" else c for _, c in frame.items()]
    header = [" ".join(map(str, label)) if isinstance(label, tuple) else label for label in frame.columns]
    rows = enumerate([header, *zip(*columns, strict=True)], 1)
    return Grid(name, limited(name, ((line, [as_cell(value) for value in row]) for line, row in rows)))


def _check_shape(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, MAX_ROWS, "rows")
    check_limit(name, columns, MAX_COLUMNS, "columns")
    check_limit(name, rows * columns, MAX_CELLS, "cells")
