"""A chain in the making, and the steps that work on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from sv_models.arrays import Bools, Ints
from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.market.cleaning.given_carry import GivenCarry
from sv_models.market.cleaning.parity import Pairs
from sv_models.market.exchange_clock import Clock
from sv_models.market.files.quote_table import COLUMNS, Quotes
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes, refusal, skipping


@dataclass(frozen=True)
class Inferred:
    """What was left to parity."""

    forward: bool
    discount: bool


@dataclass(frozen=True)
class Matched:
    """The pairs for put-call parity, and the rows of their calls and puts."""

    pairs: Pairs
    calls: Ints
    puts: Ints
    are_early: bool
    """Whether any can be exercised before expiry."""


@dataclass(slots=True)
class Draft:
    """One day's quotes on one underlying. The fields after `to_fit` are facts, which exist once a step adds them."""

    quotes: Quotes
    options: ReadOptions
    given: GivenCarry
    notes: Notes
    to_fit: bool

    clock: Clock = field(init=False)
    was_typed: Bools = field(init=False)
    """Of which contracts the file or the user said whether they are calls."""
    schedules: dict[str, Any] = field(init=False)
    """The curves and cash dividends, as fields of a `Chain`."""
    future: Bools = field(init=False)
    had_forward: Bools = field(init=False)
    inferred: Inferred = field(init=False)
    matched: Matched = field(init=False)
    from_vols: Bools = field(init=False)
    """Which quotes are vols; the others are prices."""
    chain: Chain = field(init=False)


def without_rows(draft: Draft, problem: str, rows: Bools | Ints) -> InputError:
    """The refusal of some rows, which offers to leave them out if they are few and all in one table."""
    lines = set(draft.quotes["line"][rows].astype(int).tolist())
    if len(lines) > 20 or len(lines) == np.unique(draft.quotes["line"]).size or len(draft.quotes.distinct("file")) > 1:
        return InputError(problem)
    return refusal(problem, skipping(lines, draft.options.skip_lines))


FACTS = frozenset(fact.name for fact in fields(Draft) if not fact.init)


@dataclass(frozen=True)
class Step:
    """The names are those of columns and facts. Any step may drop quotes, and name a quote's file and line."""

    run: Callable[[Draft], None]
    needs: frozenset[str]
    """Read once the step that adds them has run. A column that no step adds is the file's own."""
    peeks: frozenset[str]
    """Read before they are added, to see what the file or the user gave."""
    adds: frozenset[str]
    """Made ready for later steps. One step adds each."""
    changes: frozenset[str]
    """Written to, before or after they are added."""

    @property
    def name(self) -> str:
        return self.run.__name__


def step(
    *, needs: str = "", peeks: str = "", adds: str = "", changes: str = ""
) -> Callable[[Callable[[Draft], None]], Step]:
    """Declare a step. Each argument is names separated by spaces."""
    declared = [frozenset(names.split()) for names in (needs, peeks, adds, changes)]
    if misspelt := frozenset().union(*declared) - COLUMNS - FACTS:
        raise KeyError(f"no column or fact is called {', '.join(sorted(misspelt))}")
    return lambda run: Step(run, *declared)


def in_order(*steps: Step) -> Sequence[Step]:
    """The steps, if each stands after what it needs and before what it peeks at."""
    pending = FACTS.union(*(each.adds for each in steps))
    for each in steps:
        faults = {
            "runs before the step that adds": each.needs & pending,
            "runs after the step that adds": (each.peeks | each.adds) - pending,
        }
        for fault, names in faults.items():
            if names:
                raise RuntimeError(f"{each.name} {fault} {', '.join(sorted(names))}")
        pending -= each.adds
    return steps
