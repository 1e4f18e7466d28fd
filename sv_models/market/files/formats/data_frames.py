"""Data frames, in memory and as Parquet files. pyarrow is slow to import, so it loads on first use."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sv_models.arrays import Ints
from sv_models.market.files.cells import Grid, Row, as_cell
from sv_models.market.files.formats.guards import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_CHARACTERS,
    check_limit,
    check_shape,
    limited,
    refusing_damage,
)


def read_parquet(name: str, data: bytes) -> Grid:
    import pyarrow.parquet

    with refusing_damage(name, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_limit(name, sum(group.total_byte_size for group in groups), MAX_BYTES, "bytes when unpacked")
        chunks = [[group.column(i) for group in groups] for i in range(about.num_columns)]
        check_limit(name, sum(chunk.num_values for own in chunks for chunk in own), MAX_CELLS, "cells")
        unpacked = 0
        for i, own in enumerate(chunks):
            column = file.schema.column(i)
            if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
                unpacked += column.length * sum(chunk.num_values for chunk in own)
            elif column.physical_type == "BYTE_ARRAY":
                for lengths in _text_lengths(data, column.path, own):
                    check_limit(name, int(lengths.max(initial=0)), MAX_CHARACTERS, "characters in a cell")
                    check_limit(name, unpacked := unpacked + int(lengths.sum()), MAX_BYTES, "bytes when unpacked")
        check_limit(name, unpacked, MAX_BYTES, "bytes when unpacked")
    return Grid(name, limited(name, _parquet_rows(name, file)))


def _text_lengths(data: bytes, path: str, chunks: list[Any]) -> Iterator[Ints]:
    """A repeated text is stored once, so its true size shows in no header. This measures it without repeating it."""
    import pyarrow.compute
    import pyarrow.parquet

    # Delta coding has no dictionary. There a batch is kept small, since any one text could be as long as its chunk.
    is_delta = any("DELTA" in coding for chunk in chunks for coding in chunk.encodings)
    longest = max((chunk.total_uncompressed_size for chunk in chunks), default=1)
    file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=None if is_delta else [path])
    for batch in file.iter_batches(max(MAX_BYTES // longest, 1) if is_delta else 65_536, columns=[path]):
        texts = batch.column(0)
        while texts.type.num_fields:
            texts = texts.field(0) if pyarrow.types.is_struct(texts.type) else texts.values
        is_coded = pyarrow.types.is_dictionary(texts.type)
        distinct = texts.dictionary if is_coded else texts
        if not pyarrow.types.is_decimal(distinct.type):
            lengths = pyarrow.compute.binary_length(distinct.cast(pyarrow.large_binary()))
            yield np.array((lengths.take(texts.indices) if is_coded else lengths).drop_null(), np.int64)


def _parquet_rows(name: str, file: Any) -> Iterator[Row]:
    line = 1
    with refusing_damage(name, "Parquet file"):
        yield line, file.schema_arrow.names
        for batch in file.iter_batches(batch_size=1_024):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                line += 1
                yield line, [as_cell(value) for value in row]


def read_frame(frame: Any) -> Grid:
    """A pandas DataFrame. An index that is more than row numbers counts as columns."""
    name = "DataFrame"
    check_shape(name, *frame.shape)
    if any(frame.index.names) or type(frame.index).__name__ != "RangeIndex":
        frame = frame.reset_index(allow_duplicates=True)
    # A float32 keeps the digits that it prints, not those of its binary expansion.
    columns = [c.astype(str).astype(float) if c.dtype == "float32" else c for _, c in frame.items()]
    header = [" ".join(map(str, label)) if isinstance(label, tuple) else label for label in frame.columns]
    rows = enumerate([header, *zip(*columns, strict=True)], 1)
    return Grid(name, limited(name, ((line, [as_cell(value) for value in row]) for line, row in rows)))
