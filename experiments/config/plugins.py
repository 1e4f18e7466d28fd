"""Building the object that a config node names by `_target_`, whether it is ours or the user's."""

import hashlib
from collections.abc import Iterator, Mapping
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from sv_models.errors import InputError, unknown
from sv_models.experiments.console import explain
from sv_models.settings import Settings

T = TypeVar("T")

TARGET = "_target_"


def locate(target: object) -> Any:
    """The class or function called `module.name`."""
    module_name, _, name = str(target).rpartition(".")
    if not all(part.isidentifier() for part in (*module_name.split("."), name)):
        raise InputError(f"{TARGET} must look like my_file.MyClass, not {target!r}")
    try:
        module = import_module(module_name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            file = module_name.replace(".", "/")
            raise InputError(f"cannot find {target}: put {file}.py in the working folder or on PYTHONPATH") from None
        raise InputError(f"cannot import {target}: {explain(error)}") from error
    try:
        return getattr(module, name)
    except AttributeError:
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module_name]
        raise unknown(f"name in {module.__file__}", name, getattr(module, "__all__", own)) from None


def locate_class(target: object, kind: type) -> Any:
    """The class called `module.name`, which must be a `kind`: a saved fit can then make us call nothing else."""
    found = locate(target)
    if not (isinstance(found, type) and issubclass(found, kind)):
        raise InputError(f"{target} must be a subclass of {kind.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{target} must define {' and '.join(missing)}")
    return found


def given(node: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a node sets. Null means "not given"."""
    return {name: value for name, value in node.items() if value is not None and name != TARGET}


def validated(kind: type[T], key: str, fields: Mapping[str, Any]) -> T:
    """`kind(**fields)`, with errors named after the config `key` that the fields came from."""
    try:
        return kind(**fields)
    except ValidationError as error:
        raise InputError(explain(error, key)) from None


def construct(node: Mapping[str, Any], key: str, kind: type, **extra: Any) -> Any:
    """The object that the config node under `key` describes. A field with a `_target_` of its own is built first."""
    if not node.get(TARGET):
        fields = ", ".join(f"{key}.{name}" for name in given(node)) or key
        raise InputError(f"{fields} belongs to no class: choose one with {key}=, or name yours in {key}.{TARGET}")
    values = {
        name: construct(value, f"{key}.{name}", Settings) if isinstance(value, dict) and TARGET in value else value
        for name, value in given(node).items()
    }
    return validated(locate_class(node[TARGET], kind), key, values | extra)


def targets(node: Any) -> Iterator[str]:
    """Every `_target_` in a config."""
    if isinstance(node, Mapping):
        if node.get(TARGET):
            yield str(node[TARGET])
        for child in node.values():
            yield from targets(child)


def source_hashes(node: Any) -> dict[str, str]:
    """A hash of the file behind each of the user's own classes in a config, which the package version cannot cover."""
    hashes = {}
    for target in (target for target in targets(node) if not target.startswith("sv_models.")):
        locate(target)
        spec = find_spec(target.rpartition(".")[0])
        if spec and spec.origin and Path(spec.origin).is_file():
            hashes[target] = hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()[:16]
    return hashes
