"""What the package raises and warns."""

from collections.abc import Iterable


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the cause and, where there is one, the fix."""


class ResultWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, which lists the valid ones."""
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(known)}")
