"""Where to keep what is slow to make, when the package's own folder will not do."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path


def cache_folder() -> Path | None:
    """A writable folder: under the user's cache, else a private one among the temporary files, else none."""
    with contextlib.suppress(OSError, RuntimeError):  # a container's user may have no home
        return _writable(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sv-models")
    with contextlib.suppress(OSError, AttributeError):
        folder = _writable(Path(tempfile.gettempdir()) / f"sv-models-{os.getuid()}")
        # Compiled code is loaded from it, so it must not be one that another user has laid there or can write to.
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return folder
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder
