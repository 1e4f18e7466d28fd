"""Moving files out of a new run's way, to `.replaced/N` in the same folder: all of them, or none."""

import itertools
import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from sv_models.experiments.console import FolderError, complain
from sv_models.experiments.runs.atomic import rename
from sv_models.experiments.runs.holding import made


def shelve(folder: Path, files: Iterable[Path]) -> Path:
    """Move those that exist, and return where to."""
    shelf = next(path for n in itertools.count(1) if not (path := folder / ".replaced" / str(n)).exists())
    with ExitStack() as undo:
        for file in filter(os.path.lexists, files):  # one may have gone with its folder
            destination = shelf / file.relative_to(folder)
            undo.enter_context(made(destination.parent))
            try:
                rename(file, destination)
            except OSError as error:
                raise FolderError(
                    f"cannot move {file} aside ({error.strerror}), so what was there is left as it was. Close any "
                    "program that has it open, or name another folder"
                ) from None
            undo.callback(rename, destination, file)
        undo.pop_all()
    return shelf


def make_way(folder: Path, files: Iterable[Path]) -> None:
    """`shelve` files that no run of ours has listed, and say so."""
    if found := [file for file in files if os.path.lexists(file)]:
        shelf = shelve(folder, found)
        for file in found:
            complain(f"Warning: {file} was in the way, and is now in {shelf}")
