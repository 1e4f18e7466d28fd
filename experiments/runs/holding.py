"""Keeping a folder to one command at a time."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

from sv_models.experiments.console import FolderError

_WAIT_SECONDS = 0.25
"""Enough for a command that is just letting go."""


@contextmanager
def held(folder: Path, kind: Literal["run", "sweep"]) -> Iterator[None]:
    """Hold the folder, or refuse. The system ends the hold with the process, however that dies."""
    from filelock import FileLock, Timeout

    file = folder / f".{kind}.lock"
    with ExitStack() as hold:
        try:
            hold.enter_context(FileLock(file, timeout=_WAIT_SECONDS, thread_local=False))
        except Timeout:
            raise FolderError(f"another command is writing to {folder}; wait for it, or name another folder") from None
        except PermissionError as error:
            raise FolderError(f"cannot write to {folder}: {error.strerror}") from None
        except (OSError, NotImplementedError):
            pass  # a file system without locks must not stop every run
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and there the lock deletes its own file
                file.unlink()


def ignores_case(folder: Path) -> bool:
    """Whether, in the folder of a sweep that is held, names that differ only in case are one."""
    return (folder / ".SWEEP.LOCK").exists()


@contextmanager
def made(folder: Path) -> Iterator[None]:
    """Make the folder and its parents, and remove again those that nothing was written to."""
    missing = list(itertools.takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FolderError(f"cannot make the folder {folder}: {error.strerror}") from None
        yield
    finally:
        with suppress(OSError):
            for path in missing:
                path.rmdir()
