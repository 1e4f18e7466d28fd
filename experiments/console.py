"""What is printed: messages, errors in the user's terms, and tables."""

import errno
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TextIO

import sv_models
from sv_models.errors import InputError

NOTE = "Note: "
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO)
"""A closed pipe, the same on Windows, and a closed terminal."""


class FolderError(Exception):
    """A folder cannot be taken, and is as it was. It is no `InputError`, which a history or a study would pass over."""


def printable(text: str) -> str:
    """`text` with the characters that would command a terminal, or that no file can encode, spelt out."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    """Print a result."""
    _print(text, sys.stdout)


def complain(text: str) -> None:
    """Print a warning or an error."""
    _print(text, sys.stderr)


def note(text: str) -> None:
    """Say what was done unasked. Unlike other messages, one from a process that does chores reaches the user too."""
    complain(f"{NOTE}{text}")


def _print(text: str, stream: TextIO) -> None:
    """A reader that has gone away, as after `2>&1 | head`, must not stop a run from being saved."""
    try:
        print(printable(text) + "\n", end="", file=stream, flush=True)
    except OSError as error:
        if error.errno not in _READER_GONE:
            raise
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


def explain(error: BaseException, prefix: str = "") -> str:
    """The cause of an error, without a traceback. `prefix` is the config key of the object that was being validated."""
    if isinstance(error, InputError | FolderError):
        return str(error)
    if type(error).__name__ == "ValidationError" and hasattr(error, "errors"):
        return "\n".join(dict.fromkeys(_invalid(problem, prefix) for problem in error.errors()))
    place = _users_line(error)
    if isinstance(error, OSError) and error.filename and not place:
        return f"{error.filename}: {error.strerror}"
    return f"{type(error).__name__}: {error}{place}"


def _invalid(problem: Mapping, prefix: str) -> str:
    key = ".".join(str(part) for part in (prefix, *problem["loc"]) if part != "")
    if problem["type"] == "missing":
        reason = "a value is required"
    elif problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    else:
        reason = f"{problem['msg'].removeprefix('Input ')}, not {repr(problem['input'])[:80]}"
    return f"{key}: {reason}" if key else reason


def _users_line(error: BaseException) -> str:
    """Where in the user's own code the error arose, if it passed through any."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")]
    ours = [
        str(Path(module.__file__).parent)
        for name, module in list(sys.modules.items())
        if name.startswith(sv_models.__name__) and module.__file__
    ]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith((*libraries, *ours)) and Path(frame.filename).is_file():
            return f"\n  in {frame.filename}, line {frame.lineno}: {frame.line}"
    return ""


def home_expanded(name: str) -> Path:
    """A path as it was typed. A shell leaves a leading ~/ alone after quotes or in --output=~/x, as a config does."""
    return Path(name).expanduser() if re.match(r"~($|[/\\])", name) else Path(name)


def format_table(columns: Mapping[str, Sequence[str]], left: Sequence[str] = ()) -> str:
    """Columns aligned to the right, but for those named in `left`."""
    aligned = []
    for header, cells in columns.items():
        texts = [" ".join(printable(text).splitlines()) for text in (header, *cells)]
        width = max(map(len, texts))
        aligned.append([text.ljust(width) if header in left else text.rjust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


def number(value: float | None, style: str) -> str:
    """A table cell: a dash for what is unknown."""
    return "-" if value is None or value != value else format(value, style)
