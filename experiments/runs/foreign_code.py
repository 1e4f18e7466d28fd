"""Importing the classes that a saved fit names, though the fit may have come from anyone, with files of any kind."""

import ast
import contextlib
import json
import logging
import os
import site
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sv_models.errors import InputError
from sv_models.experiments.config.plugins import locate, targets
from sv_models.experiments.config.schema import named_path
from sv_models.experiments.console import printable


def import_classes(spec: Mapping[str, Any], run: Path) -> None:
    """Import each module that the description of the model saved in `run` needs, saying so, or refuse."""
    root = _extent(run)
    for target in targets(spec):
        module, _, name = target.rpartition(".")
        parts = module.split(".")
        if module in sys.modules or not all(part.isidentifier() for part in parts):
            continue
        if "__main__" in parts or parts[0] in sys.stdlib_module_names:
            raise InputError(f"{target} must be a subclass of SVModel")
        if parts[0] != "sv_models":
            with _path_without(root):
                if file := _checked_file(parts, name, root):
                    notice = f"Importing {target}, which is not part of sv-models, from {file}"
                    logging.getLogger(__name__).warning(printable(notice))
                locate(target)


def _extent(run: Path) -> Path:
    """The folder of a run, or of the sweep, study or history that it is part of: what would be sent along with it."""
    folder = (run if run.is_dir() else run.parent).resolve()
    if sweep := _field(folder / "run.json", "sweep"):
        for parent in reversed(folder.parents):
            if sweep in (_field(parent / "sweep.json", "id"), _field(parent / "run.json", "sweep")):
                return parent
    return folder


def encloses_working_folder(runs: Iterable[object]) -> bool:
    """Whether the command was typed inside one of these saved runs, so that the working folder is not the user's."""
    return any(Path.cwd().is_relative_to(_extent(path)) for path in map(named_path, runs) if path)


def _field(file: Path, name: str) -> object:
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        return json.loads(file.read_bytes()).get(name) if file.is_file() else None
    return None


def _vouched_for() -> set[Path]:
    """The folders that the user has put on the path, as against the working folder, which is there by itself."""
    named = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *site.getsitepackages(), site.getusersitepackages()]
    return {Path(name).resolve() for name in named if name}


@contextlib.contextmanager
def _path_without(root: Path) -> Iterator[None]:
    """So that the module's own imports cannot come from there either."""
    vouched, entries = _vouched_for(), [(place, entry, Path(entry).resolve()) for place, entry in enumerate(sys.path)]
    hidden = [(place, entry) for place, entry, path in entries if path.is_relative_to(root) and path not in vouched]
    for place, _ in reversed(hidden):
        del sys.path[place]
    try:
        yield
    finally:
        for place, entry in hidden:
            sys.path.insert(place, entry)


def _checked_file(parts: list[str], name: str, root: Path) -> Path | None:
    """The module's file, found without running it or its packages. None if there is no such module."""
    specs = _specs(parts, sys.modules[parts[0]].__spec__ if parts[0] in sys.modules else find_spec(parts[0]))
    specs = specs or _specs(parts, PathFinder.find_spec(parts[0], [str(root)]))
    if not specs:
        return None
    file, target = Path(str(specs[-1].origin)), ".".join([*parts, name])
    home = file.parents[len(parts) - (file.stem != "__init__")].resolve() if len(file.parents) > len(parts) else root
    files = [Path(spec.origin) for spec in specs if spec.origin]
    inside = any(place.is_relative_to(root) for each in files for place in (each.resolve(), each.parent.resolve()))
    # A folder that was sent may hold the run in one subfolder and the code in another.
    packages = specs[0].submodule_search_locations or ()
    around = home == Path.cwd() and any(root.is_relative_to(Path(package).resolve()) for package in packages)
    may_vouch = home.is_relative_to(root) or not inside
    if (inside or around) and not (may_vouch and home in _vouched_for()):
        way = f"set PYTHONPATH={home}" if may_vouch else "move result.json to another folder"
        raise InputError(f"it needs {target}, and {file} came with the run, so it is not run. If you trust it, {way}")
    if file.suffix == ".py" and not _defines(file, name):
        raise InputError(f"{file} defines no class {name}, so it is not imported")
    return file


def _specs(parts: list[str], top: ModuleSpec | None) -> list[ModuleSpec]:
    """Those of the module's packages and its own, or none."""
    specs = [top] if top else []
    for part in parts[1:]:
        inner = specs and PathFinder.find_spec(part, list(specs[-1].submodule_search_locations or ()))
        specs = [*specs, inner] if inner else []
    return specs if specs and specs[-1].origin else []


def _defines(file: Path, name: str) -> bool:
    """Whether a source file may define the class. One that cannot is some other program, which importing would run."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except SyntaxError:
        return True  # the import runs none of it, and explains the error
    for node in nodes:
        if isinstance(node, ast.ClassDef) and node.name == name:
            return True
        if isinstance(node, ast.Call) and any(getattr(each, "value", None) == name for each in node.args[:1]):
            return True  # as by type() or pydantic's create_model()
        if isinstance(node, ast.ImportFrom) and name[:1].isupper() and any(each.name == name for each in node.names):
            return True  # the class has moved, and is imported back under its old name
    return False
