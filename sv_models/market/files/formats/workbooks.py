"""Excel workbooks, new and old. Their libraries load on first use."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from sv_models.errors import InputError, unknown
from sv_models.market.files.cells import Cell, Grid, Row, as_cell
from sv_models.market.files.formats.guards import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    check_limit,
    limited,
    refusing_damage,
)

_EDGE = 16_384
"""The number of a sheet's last column."""
_FROM_1904 = 1_462
"""The days between Excel's two origins of dates."""
_MAX_STYLES = 300_000
"""XML elements. Excel's own most, 65,490 cell formats of a few elements each, fits."""
_UNREAD = re.compile(r"xl/(worksheets/[^/]+$|pivot|calcChain|externalLinks|comments|threadedComments)")
_ROW_END = re.compile(rb"row>")
_CELL = re.compile(rb"<(?:\w+:)?c[ />]")
_TEXT = re.compile(rb"<(?:\w+:)?si[ />]()")
_FAR_CELL = re.compile(rb"""r=["']([A-Z]{2,3})\d""")


def read_workbook(name: str, data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The visible sheets, or the one named. Formulas give their saved values."""
    import openpyxl

    with refusing_damage(name, "workbook"), warnings.catch_warnings():
        archive = zipfile.ZipFile(io.BytesIO(data))
        _measure_styles(name, archive)
        _measure_sheets(name, archive)
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for title in _chosen({page.title: page.sheet_state == "visible" for page in book.worksheets}, sheet):
        rows = limited(f"{name}, sheet {title}", _sheet_rows(name, book[title]))
        yield Grid(name, rows, sheet=title, epoch_shift=_FROM_1904 * (book.epoch.year == 1904))


def _chosen(is_visible: dict[str, bool], sheet: str | None) -> list[str]:
    if sheet is None:
        return [title for title in is_visible if is_visible[title]]
    if chosen := [title for title in is_visible if title.casefold() == sheet.casefold()]:
        return chosen
    raise unknown("sheet", sheet, is_visible)


def _measure_styles(name: str, archive: zipfile.ZipFile) -> None:
    """Sheets are read row by row and texts one by one, but openpyxl builds an object for every tag of other parts."""
    has_chart_sheets = any(member.startswith("xl/chartsheets/") for member in archive.namelist())
    tags = 0
    for member in archive.namelist():
        is_unread = _UNREAD.match(member) or (
            member.startswith(("xl/charts/", "xl/drawings/")) and not has_chart_sheets
        )
        if "sharedstrings" in member.lower():
            check_limit(name, len(_TEXT.findall(archive.read(member))), MAX_ROWS, "distinct texts")
        elif member.endswith((".xml", ".rels")) and not is_unread:
            xml = archive.read(member)
            tags += xml.count(b"<") - xml.count(b"</")
            check_limit(name, tags, _MAX_STYLES, "styles, names and other settings")


def _measure_sheets(name: str, archive: zipfile.ZipFile) -> None:
    """openpyxl builds a whole row before it yields it, and pads the row out to its last cell, however empty."""
    cells = 0
    for member in archive.namelist():
        xml = archive.read(member) if member.endswith(".xml") else b""
        start = xml.find(b"sheetData>")
        ends = chain((match.start() for match in _ROW_END.finditer(xml)), [len(xml)])
        for end in ends if start >= 0 else ():
            if end - start > 4 * _EDGE and sum(1 for _ in islice(_CELL.finditer(xml, start, end), _EDGE + 1)) > _EDGE:
                check_limit(name, _EDGE, MAX_COLUMNS, "columns")
            if far := _FAR_CELL.match(xml, max(xml.rfind(b" r=", start, end) + 1, 0)):
                cells += sum((letter - 64) * 26**place for place, letter in enumerate(reversed(far[1])))
            if cells > MAX_CELLS:
                check_limit(name, cells, MAX_CELLS, "cells, counting the empty ones before the last of each row")
            start = end


def _sheet_rows(name: str, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the stated size is often wrong
    with refusing_damage(name, "workbook"):
        for line, row in enumerate(page.iter_rows(), 1):
            # Formatting a whole row leaves empty cells out to the sheet's edge.
            width = max((place for place, cell in enumerate(row, 1) if cell.value is not None), default=0)
            yield line, [_shown(cell.value, cell.number_format) for cell in row[:width]]


def _shown(value: object, number_format: str | None) -> Cell:
    """A format's percent sign multiplies the number by 100, unless it is escaped or in quotation marks."""
    cell = as_cell(value)
    if not isinstance(cell, float) or not number_format or not number_format.endswith(("%", '%"')):
        return cell
    is_literal = number_format.endswith(("\\%", '%"'))
    return f"{cell if is_literal else 100 * cell:.15g}%"


def read_old_workbook(name: str, data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The same for the .xls files of Excel 2003 and before."""
    import xlrd  # type: ignore[import-untyped]

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} is not a readable .xls workbook: it is password-protected, truncated or damaged ({error}); save "
            "it as xlsx or CSV"
        ) from None
    for title in _chosen({page.name: not page.visibility for page in book.sheets()}, sheet):
        rows = limited(f"{name}, sheet {title}", _old_rows(name, book, book.sheet_by_name(title)))
        yield Grid(name, rows, sheet=title, epoch_shift=_FROM_1904 * book.datemode)


def _old_rows(name: str, book: Any, page: Any) -> Iterator[Row]:
    import xlrd

    def shown(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(cell.value, style and style.format_str)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        return cell.value if cell.ctype == xlrd.XL_CELL_TEXT else ""

    with refusing_damage(name, "workbook"):
        for line, cells in enumerate(page.get_rows(), 1):
            row = [*map(shown, cells)]
            yield line, row[: max((place for place, cell in enumerate(row, 1) if cell != ""), default=0)]
