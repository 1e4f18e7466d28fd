"""Writing a file so that a reader sees all of it or none, whenever the writer is killed."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

DRAFTS = f".{'[0-9a-f]' * 32}.part"
"""The pattern of the names that `atomic` gives."""

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)
"""Seconds between tries at a rename. A virus scanner or an indexer lets go of a new file within that time."""
_IN_USE = (errno.EACCES, errno.EBUSY)


@contextmanager
def atomic(path: Path, sync: bool = True) -> Iterator[Path]:
    """Yield a hidden name beside `path` to write to, and rename it to `path` if the block ends well.

    Without `sync`, which takes milliseconds, a power cut may leave the file empty. That will do for a copy or a note.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        if sync:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        rename(draft, path)
    except OSError as error:
        if error.strerror and str(error.filename or draft) == str(draft):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def rename(old: Path, new: Path) -> None:
    """Windows refuses while another program has either file open, so this tries for a moment."""
    for pause in (*_PAUSES, None):
        try:
            old.replace(new)
            return
        except OSError as error:
            if error.errno not in _IN_USE or pause is None:
                raise
            time.sleep(pause)


def write_text(path: Path, text: str, sync: bool = True) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path, sync) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


@contextmanager
def named_output(path: Path) -> Iterator[Path]:
    """`atomic`, for a file that the user named. A link, a pipe or a device stays one, and permissions are kept."""
    if path.exists() and (not path.is_file() or path.absolute().match("/dev/std*") or path.match("/dev/fd/*")):
        yield path
        return
    file = path.resolve() if path.is_symlink() else path
    if file.exists() and not os.access(file, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    with atomic(file) as draft:
        draft.touch()
        with suppress(OSError):
            shutil.copymode(file, draft)
        yield draft
