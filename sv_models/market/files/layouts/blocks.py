"""Blocks of rows under their own titles: the calls and then the puts, or one underlying and then another."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sv_models.market.files.cells import Cell
from sv_models.market.files.layouts.body import Block, Body
from sv_models.market.files.layouts.columns import Column
from sv_models.market.files.layouts.titles import side_in, tickers_in
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.reading import Notes


def read_blocks(label: str, body: Body, columns: list[Column], title: str, notes: Notes) -> list[Column]:
    """Leave only the first underlying in the body. Returns the columns, with the type if the titles give it."""
    blocks = [block for block in body.blocks if block.start < len(body.lines)]
    if not blocks:
        return columns
    blocks = blocks if blocks[0].start == 0 else [Block(0, title, None), *blocks]
    sizes = np.diff([*(block.start for block in blocks), len(body.lines)])
    places = {column.field: column.index for column in columns}
    sides = [side_in(block.title) for block in blocks]
    if set(sides) == {"call", "put"} and "type" not in places and not any(column.side for column in columns):
        body.columns[-2] = np.repeat(np.array(sides, object), sizes).tolist()
        columns = [*columns, Column("type", -2, "the titles of the blocks")]
    if "strike" in places and not {"underlying", "symbol"} & places.keys():
        strikes = [body.columns[places["strike"]][b.start : b.start + n] for b, n in zip(blocks, sizes, strict=True)]
        is_own = _same_underlying(blocks, strikes)
        for block in (block for block, own in zip(blocks, is_own, strict=True) if not own):
            name = f"{block.title[:40]!r}, " if block.title else ""
            cure = f"; to read it instead, add read.header_row={block.header_line}" if block.header_line else ""
            notes.warn(
                f"{label}: the block {name}from line {body.lines[block.start]} is on another underlying, by its title "
                f"or its strikes, and is left out{cure}"
            )
        kept = np.repeat(is_own, sizes).tolist()
        body.lines, body.sections = [*compress(body.lines, kept)], [*compress(body.sections, kept)]
        body.columns = {index: [*compress(cells, kept)] for index, cells in body.columns.items()}
    return columns


def _same_underlying(blocks: list[Block], strikes: list[list[Cell]]) -> list[bool]:
    """An untitled block on the first one's scale goes with it."""
    low, high = _span(strikes[0])
    first, verdicts = tickers_in(blocks[0].title), []
    for block, cells in zip(blocks, strikes, strict=True):
        (least, most), tickers = _span(cells), tickers_in(block.title)
        is_other = most < low / 3 or least > 3 * high or bool(first and tickers and not first & tickers)
        low, high = (low, high) if is_other else (min(low, least), max(high, most))
        verdicts.append(not is_other)
    return verdicts


def _span(cells: Sequence[Cell]) -> tuple[float, float]:
    values = [value for cell in set(cells) if (value := any_number(cell)) and value > 0]
    return (min(values), max(values)) if values else (np.nan, np.nan)
