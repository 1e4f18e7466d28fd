"""Opening whatever the user points at. A file's kind is told from its first bytes, not from its extension."""

import gzip
import io
import os
import zipfile
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from sv_models.errors import InputError
from sv_models.market.files.cells import Grid
from sv_models.market.files.formats.data_frames import read_frame, read_parquet
from sv_models.market.files.formats.guards import MAX_BYTES, MAX_FILES, check_limit, refusing_damage
from sv_models.market.files.formats.text import read_text
from sv_models.market.files.formats.workbooks import read_old_workbook, read_workbook
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes

_Name = TypeVar("_Name", str, Path)

BUNDLED = ("chain_a",)
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz", ".zip")
_JSON = (".json", ".jsonl")


def source_name(source: Any) -> str:
    """A short name for runs and plots."""
    if not isinstance(source, str | os.PathLike):
        return "chain"
    path = Path(source).absolute()
    return path.name if path.is_dir() else path.stem


def open_grids(source: Any, options: ReadOptions, notes: Notes) -> Iterator[Grid]:
    """The tables in a bundled chain, a file, a folder or a DataFrame."""
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        yield read_frame(source)
    elif not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"a chain is a path, a pandas DataFrame or one of {', '.join(BUNDLED)}; not {source!r:.60}")
    elif source in BUNDLED:
        yield read_text(str(source), (files("sv_models.data") / f"{source}.csv").read_bytes(), None, notes)
    else:
        try:
            for path in _paths(Path(os.path.expanduser(source))):  # noqa: PTH111  Path's version raises on "~x.csv"
                with path.open("rb") as file:
                    yield from _grids(path.name, _read_within_limit(path.name, file), options, notes)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror or error}") from None


def _tables_among(names: Iterable[_Name]) -> list[_Name]:
    """JSON beside other tables is more likely to be about them than to be one of them."""
    shown = [name for name in names if not Path(name).name.startswith((".", "~$"))]
    tables, json = ([name for name in shown if str(name).lower().endswith(endings)] for endings in (_TABLES, _JSON))
    return tables or json


def _paths(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"there is no file or folder {str(path)!r}")
    paths = sorted(_tables_among(p for p in path.iterdir() if p.is_file())) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"the folder {path} holds no table ({', '.join(_TABLES + _JSON)})")
    check_limit(str(path), len(paths), MAX_FILES, "files")
    check_limit(str(path), sum(p.stat().st_size for p in paths), MAX_BYTES, "bytes")
    unpacked = 0
    for size in (size for each in paths for size in _unpacked_sizes(each)) if len(paths) > 1 else ():
        check_limit(str(path), unpacked := unpacked + size, MAX_BYTES, "bytes when unpacked")
    return paths


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Of the pieces of a file, so that a folder can be refused before any of it is parsed."""
    with path.open("rb") as file:
        start = file.read(4)
    with refusing_damage(path.name, "archive"):
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                yield from iter(lambda: len(packed.read(1 << 20)), 0)
        elif start == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                yield from (member.file_size for member in archive.infolist())
        else:
            yield path.stat().st_size


def _read_within_limit(name: str, file: io.BufferedIOBase) -> bytes:
    """For streams whose size is not known beforehand: pipes and gzip."""
    data = io.BytesIO()
    while chunk := file.read(1 << 20):
        check_limit(name, data.tell() + len(chunk), MAX_BYTES, "bytes when unpacked")
        data.write(chunk)
    return data.getvalue()


def _grids(name: str, data: bytes, options: ReadOptions, notes: Notes) -> Iterator[Grid]:
    if data.startswith(b"\x1f\x8b"):
        with refusing_damage(name, "gzip file"):
            data = _read_within_limit(name, gzip.GzipFile(fileobj=io.BytesIO(data)))
    if not data.startswith(b"PK\x03\x04"):
        yield from _single(name, data, options, notes)
        return
    with refusing_damage(name, "workbook or zip file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never unpacks more than the size that a member declares.
    check_limit(name, sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes when unpacked")
    if "[Content_Types].xml" in archive.namelist():
        yield from read_workbook(name, data, options.sheet)
        return
    members = sorted(_tables_among(archive.namelist()))
    if not members:
        raise InputError(f"{name} is an archive with no table in it; save a spreadsheet as xlsx or CSV")
    check_limit(name, len(members), MAX_FILES, "files")
    for member in members:
        with refusing_damage(name, "zip file"):
            content = archive.read(member)
        yield from _single(Path(member).name, content, options, notes)


def _single(name: str, data: bytes, options: ReadOptions, notes: Notes) -> Iterator[Grid]:
    if data.startswith((b"PK\x03\x04", b"7z\xbc\xaf", b"Rar!")):
        raise InputError(f"{name} is in an archive that must be unpacked first")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        yield from read_old_workbook(name, data, options.sheet)
    elif data.startswith(b"PAR1"):
        yield read_parquet(name, data)
    else:
        yield read_text(name, data, options.encoding, notes)
