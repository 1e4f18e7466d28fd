"""The files that a command reads, which none of its outputs may replace."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sv_models.experiments.config.schema import SAVED_FIT_KEYS, named_path

_READ_FILES = ("rate", "dividend_yield", "dividends")


def named_inputs(config: Mapping[str, Any]) -> dict[str, Path]:
    """The files and folders that a configuration names, by their keys."""
    values = {key: config.get(key) for key in ("chain", *SAVED_FIT_KEYS)}
    if isinstance(read := config.get("read"), Mapping):
        values |= {f"read.{key}": read.get(key) for key in _READ_FILES if isinstance(read.get(key), str | Path)}
    return {key: path for key, value in values.items() if (path := named_path(value))}


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """By what the disk says and not by name, which misses links and a disk that ignores case."""
    for other in others:
        with suppress(OSError):
            if path.samefile(other):
                return True
    return False
