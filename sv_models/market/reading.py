"""The account of one reading: what was understood, assumed and dropped."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from sv_models.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """Counts are of quotes, so a row with a call and a put side by side counts twice."""

    n_read: int
    n_used: int
    dropped: dict[str, NDArray[Any]] = field(default_factory=dict)
    """The dropped quotes by column, with their `line` in the file and a `reason`, ready for `write_table`."""
    understood: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    """The headers of the columns that were not used."""

    @property
    def dropped_counts(self) -> dict[str, int]:
        """How many quotes each reason dropped, most first. A quote counts under the first reason that it met."""
        return dict(Counter(map(str, self.dropped.get("reason", ()))).most_common())

    def summary(self) -> str:
        """The counts and the assumptions. The warnings are left to the caller, who has others to show beside them."""
        lines = [f"Read {self.n_read:,} quotes: used {self.n_used:,}, dropped {self.n_read - self.n_used:,}."]
        lines += [f"  {count:>7,}  {reason}" for reason, count in self.dropped_counts.items()]
        return "\n".join(lines + [f"Assumed: {text}." for text in self.assumptions])


@dataclass
class Notes:
    """Gathers the account while a file is read. Questions pile up, so that the user gets them all at once."""

    understood: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    questions: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)

    def understand(self, text: str) -> None:
        self.understood.append(text)

    def assume(self, text: str) -> None:
        self.assumptions.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def ask(self, problem: str, *overrides: str) -> None:
        self.questions.append((problem, overrides))

    def absorb(self, other: "Notes") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).extend(entries)

    def require_answers(self, name: str) -> None:
        """Raise the questions asked so far, if there are any."""
        if self.questions:
            problems = "".join(f"\n  - {text}" for text in dict.fromkeys(text for text, _ in self.questions))
            overrides = " ".join(dict.fromkeys(text for _, texts in self.questions for text in texts))
            raise InputError(f"{name} cannot be read without more information:{problems}\nAdd: {overrides}")

    def stop(self, name: str, problem: str, *overrides: str) -> None:
        """Ask a question without whose answer the reading cannot go on."""
        self.ask(problem, *overrides)
        self.require_answers(name)

    def close(self, n_used: int, dropped: dict[str, NDArray[Any]]) -> Reading:
        return Reading(
            n_read=n_used + len(dropped.get("reason", ())),
            n_used=n_used,
            dropped=dropped,
            understood=tuple(dict.fromkeys(self.understood)),
            assumptions=tuple(dict.fromkeys(self.assumptions)),
            warnings=tuple(dict.fromkeys(self.warnings)),
            ignored=tuple(dict.fromkeys(self.ignored)),
        )


def refusal(problem: str, *overrides: str) -> InputError:
    """An error that ends with the way through."""
    return InputError(f"{problem}\nAdd: {' '.join(overrides)}")


def named(name: str, error: InputError) -> InputError:
    """The error, with the name of its file or sheet if it lacks that."""
    if name not in str(error):
        error.args = (f"{name}: {error}",)
    return error


def override(key: str, value: str) -> str:
    """`key=value` as it must be typed in a shell for Hydra to take the value as text."""
    if re.fullmatch(r"[A-Za-z][\w.]*|-?\d{1,4}", value, re.ASCII) and value != "null":
        return f"{key}={value}"
    text = "{}='{}'".format(key, value.replace("'", "\\'"))
    return shlex.quote(text) if re.search(r'["$`!\\]', value) else f'"{text}"'


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = ["".join(c if c.isprintable() else "?" for c in str(item)[:40]) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def skipping(lines: Iterable[int], skipped: Iterable[int]) -> str:
    """The override that leaves out these lines, beside those that are left out already."""
    return f"read.skip_lines=[{','.join(map(str, sorted({*lines, *skipped})))}]"
