"""The base of the JSON files that a run stores."""

import json
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from sv_models.errors import InputError
from sv_models.experiments.console import explain
from sv_models.experiments.runs.atomic import write_text

_SIZE_LIMIT = 50_000_000


class Stored(BaseModel):
    """Within a format version fields may be added, so unknown ones are ignored. NaN and infinity are stored as null."""

    model_config = ConfigDict(defer_build=True, protected_namespaces=())

    file_name: ClassVar[str]

    format_version: Literal[1]

    def write(self, folder: Path) -> None:
        """Write the file into a run's folder, atomically."""
        # Through json, because pydantic's own writer refuses the lone surrogates in undecodable file names.
        plain = json.loads(json.dumps(self.model_dump(), default=str), parse_constant=lambda _: None)
        write_text(folder / self.file_name, json.dumps(plain, indent=2, ensure_ascii=False) + "\n")

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the file, given its path or its folder's."""
        file = path / cls.file_name if path.is_dir() else path
        if not file.is_file():
            raise InputError(f"{path} holds no {cls.file_name}" if path.is_dir() else f"{path} does not exist")
        if file.stat().st_size > _SIZE_LIMIT:
            raise InputError(f"{file} is too large to be a {cls.file_name}")
        try:
            content = json.loads(file.read_bytes(), object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file} is not a {cls.file_name}: it is not valid UTF-8 JSON ({error})") from None
        version = content.get("format_version") if isinstance(content, dict) else None
        if version is None:
            raise InputError(f"{file} is not a {cls.file_name} of sv-models: it has no format_version")
        if version != 1:
            raise InputError(f"{file} has format_version {version!r}, and this sv-models reads only 1")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{file} is damaged: {explain(error)}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content and content[key] != value:
            raise ValueError(f"{key} has two values")
        content[key] = value
    return content
