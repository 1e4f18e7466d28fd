"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from sv_models.errors import InputError
from sv_models.market.files.cells import Grid, Row
from sv_models.market.files.formats.guards import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit, limited
from sv_models.market.files.formats.json_records import read_json
from sv_models.market.files.notation.numbers import is_plain
from sv_models.market.files.vocabulary import NAMES, SIDES, count_known
from sv_models.market.reading import Notes, refusal

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949"]
# The comma follows the others because it also occurs inside numbers.
_SEPARATORS = "\t;|, "
_REMARKS = re.compile(r"\A(?:(?://|#|```)[^\r\n]*+[\r\n]++)*+")
_JSON = re.compile(_REMARKS.pattern + r'\s*(\{\s*["}]|\[\s*[{\[\]])')
_SAMPLE = 65_536
_MAX_LINE = 1_000_000


def read_text(name: str, data: bytes, encoding: str | None, notes: Notes) -> Grid:
    """Split CSV, TSV and their kin into rows."""
    encoding = encoding or _encoding(name, data, notes)
    try:
        text = data.decode(encoding)
    except (LookupError, ValueError) as error:
        raise refusal(f"{name} cannot be read as {encoding} ({error})", "read.encoding=ENCODING") from None
    sample = text[:_SAMPLE].lstrip("\ufeff")
    if not sample.strip():
        raise InputError(f"{name} is empty")
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", sample)) > len(sample) / 25:
        raise InputError(f"{name} is a binary file, not a CSV, xlsx or Parquet table")
    if _JSON.match(sample):
        return read_json(name, _REMARKS.sub("", text.lstrip("\ufeff"), count=1).rstrip().removesuffix("```"), notes)
    if re.match(r"(?i)\s*<(!doctype|html|table|\?xml)", sample):
        raise InputError(
            f"{name} holds HTML or XML. If it is a download, the download may have failed; if a spreadsheet opens it, "
            "save it as xlsx or CSV"
        )
    separator = max(_SEPARATORS, key=lambda candidate: _fitness(sample, candidate))
    check_limit(name, max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    check_limit(name, text.count(separator) if separator != " " else 0, MAX_CELLS, "cells")
    lines = _lines(name, io.TextIOWrapper(io.BytesIO(data), encoding, newline=""), separator)
    rows = limited(name, _rows(name, lines, separator))
    return Grid(name, rows, separator=separator, ends_mid_line=not text.endswith(("\n", "\r")))


def _encoding(name: str, data: bytes, notes: Notes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:400:2].count(0) > 0.8 * len(data[start:400:2]) and 0 not in data[1 - start : 400 : 2]:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError as error:
        around = b"\n".join(data[max(error.start - 2_000, 0) : error.start + _SAMPLE].splitlines()[:-1])
        page = _by_known_words(around) or _by_statistics(around)
        # Latin-1 decodes anything, and digits and separators are the same in all of these.
        encoding = page if page and "\ufffd" not in data.decode(page, "replace") else "latin-1"
        notes.assume(f"{name} is not UTF-8 and was read as {encoding} (read.encoding changes this)")
        return encoding
    return "utf-8-sig"


def _by_known_words(data: bytes) -> str | None:
    """A few short words are too little for statistics, but spell a header or a side only in their own code page."""
    words = [word for word in (*SIDES, *chain.from_iterable(NAMES.values())) if not word.isascii()]
    texts = {page: data.decode(page, "replace") for page in ("gb18030", "cp950")}
    counts = {page: sum(word in text for word in words) for page, text in texts.items()}
    return max(counts, key=counts.__getitem__) if max(counts.values()) else None


def _by_statistics(data: bytes) -> str | None:
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return match.encoding if match else None


def _fitness(sample: str, separator: str) -> tuple[int, int]:
    """How many known headers one row splits into, then how many rows split alike."""
    if separator not in sample:
        return 0, 0
    lines = islice((line for line in sample.splitlines() if separator in line), 80)
    rows = [row for line in lines for row in csv.reader([line], delimiter=separator, skipinitialspace=True)]
    rows = [row[:MAX_COLUMNS] for row in rows if len(row) > 1]
    # Any title splits into words, so spaces count only where there is no other separator in most rows.
    if not rows or (separator == " " and any(sample.count(other) > len(rows) / 2 for other in _SEPARATORS[:-1])):
        return 0, 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    wordy = ([cell for cell in row if not is_plain(cell)] for row in rows if len(row) >= width - 1)
    return max(map(count_known, wordy)), count


def _lines(name: str, file: io.TextIOWrapper, separator: str) -> Iterator[str]:
    for line in iter(lambda: file.readline(_MAX_LINE + 1), ""):
        if len(line) > _MAX_LINE:
            check_limit(name, len(line), _MAX_LINE, "characters in a line")
        yield line.strip() if separator == " " else line


def _rows(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num - start > 1 and any(cell.count(separator) > len(row) for cell in row):
                raise csv.Error("a quotation mark is never closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {start}: the text is not valid CSV ({error})") from None
