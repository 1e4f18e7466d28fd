"""Reading a store's address as its user meant it."""

import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from sv_models.errors import InputError
from sv_models.experiments.config.credentials import login, masked

_SQLITE = re.compile(r"sqlite(?:\+pysqlite)?:///(?!file:|:memory:)([^?]+)(.*)")


def embedded(uri: str) -> tuple[Path, str] | None:
    """The file of an SQLite address, and its options. No shell expands a ~ in there, so it is done here."""
    if match := _SQLITE.fullmatch(uri):
        return Path(unquote(os.path.expanduser(match[1]))).resolve(), match[2]  # noqa: PTH111 (pathlib raises on ~x.db)
    return None


def parsable(uri: str) -> str:
    """Escape the signs in a login, so that no parser takes a piece of the password for the host."""
    if (given := login(uri)) is None:
        return uri
    if (before_path := re.split(r"[/?]", given)[0]) != given and _is_host(before_path):
        if ":" not in before_path:
            return uri  # there is no password, and the @ is the path's
        raise InputError(
            f"the host of {masked(uri)} is in doubt, because a / or ? comes before its last @. In a password, write "
            "these as %2F and %3F; after the host, write @ as %40"
        )
    return uri.replace(f"://{given}@", f"://{quote(given, safe='%:')}@", 1)


def _is_host(text: str) -> bool:
    with suppress(ValueError):
        urlsplit(f"//{text}").port  # noqa: B018 (it raises if what follows the colon is no port)
        return True
    return False
