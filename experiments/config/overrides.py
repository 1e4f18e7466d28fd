"""Turning what a user types into overrides that Hydra reads as they were meant."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from sv_models.errors import InputError

# The keys under these belong to a pydantic class, perhaps the user's, which knows them better than a YAML file can.
_OPEN = re.compile(
    r"(model|randomize|second|term|jumps|leverage|engine|scheme|grid|optimizer|objective|bounds|read|filter|study)\."
)
_TEXT = re.compile(
    r"chain|fit|prior|hydra\.(run|sweep)\.dir|tracking\.(uri|experiment)"
    r"|read\.(columns\..+|sheet|underlying|quote_date|expiry|encoding|call|put)"
)
_VALUE_OR_PATH = re.compile(r"read\.(rate|dividend_yield|dividends)")
_NUMBERS_OR_MAPPING = re.compile(r"[-+.,\deE]+|\{.*\}")
_HYDRA_SYNTAX = re.compile(r"'.*'|\".*\"|null|(choice|range|sort|shuffle)\(.*\)", re.DOTALL)
_QUOTED = r"'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'
_SWEPT_VALUE = re.compile(rf"(?:^|,)(?:({_QUOTED}|null)(?=,|$)|([^,]*))", re.DOTALL)
"""One of several: as Hydra is to read it, or else bare."""


def key_of(override: str) -> str:
    """The key that an override sets, without its + or ~."""
    return override.partition("=")[0].lstrip("+~")


def values_of(override: str) -> list[object]:
    """The value that an override gives, or each that it lists for a sweep."""
    parser = OverridesParser.create()
    parsed = parser.parse_override(override)
    if not parsed.is_discrete_sweep():
        return [parsed.value()]
    return [parser.parse_override(f"key={text}").value() for text in parsed.sweep_string_iterator()]


def opened(key: str) -> str:
    """The key with the ++ that lets it be set though no file lists it, if a class of ours is there to check it."""
    return f"++{key_of(key)}" if _OPEN.match(key.lstrip("+")) else key


def literal(text: str) -> str:
    """The override value that is exactly this text, with no interpolation."""
    return _quoted(escaped(text))


def escaped(node: Any) -> Any:
    """A text, or a config of them, in which Hydra will find no interpolation."""
    if isinstance(node, dict):
        return {key: escaped(value) for key, value in node.items()}
    if isinstance(node, list):
        return [escaped(value) for value in node]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", node) if isinstance(node, str) else node


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def prepare(words: Iterable[str], sweep: bool) -> list[str]:
    """Quote paths and names, and let any field be set without a +. Only in a `sweep` does a comma separate paths."""
    overrides = []
    for word in words:
        key, equals, value = word.partition("=")
        if word.startswith("~"):
            overrides.append(word)
            continue
        if not equals:
            hint = f"; to read that file, write chain={word}" if _exists(word) else ""
            raise InputError(f"{word!r} is not of the form KEY=VALUE{hint}")
        name = key_of(key)
        is_text = _TEXT.fullmatch(name) or (_VALUE_OR_PATH.fullmatch(name) and not _NUMBERS_OR_MAPPING.fullmatch(value))
        if is_text and not _HYDRA_SYNTAX.fullmatch(value):
            whole = not sweep or name.startswith(("hydra.", "tracking.")) or _exists(value)
            parts = [("", value)] if whole else _SWEPT_VALUE.findall(value)
            value = ",".join(ready or _text(bare) for ready, bare in parts)
        overrides.append(f"{opened(key)}={value}")
        _check(overrides[-1], word, sweep)
    return overrides


def _exists(text: str) -> bool:
    return os.path.exists(text)  # noqa: PTH110 (pathlib raises on names that are too long)


def _text(value: str) -> str:
    value = str(Path.home()) + value[1:] if value.startswith("~/") else value
    return literal(value) if _exists(value) else _quoted(value)


def _check(override: str, typed: str, sweep: bool) -> None:
    try:
        parsed = OverridesParser.create().parse_override(override)
    except HydraException:
        raise InputError(
            f"cannot read {typed!r}. Lists look like [a,b], and text with signs needs inner quotes: \"key='text'\""
        ) from None
    if parsed.is_sweep_override() and not sweep:
        raise InputError(f"{typed} gives several values. Add -m to sweep over them, or write a list as [a,b]")
