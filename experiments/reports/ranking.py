"""Ranking fits. Only those of the same quotes are ranked against each other."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from sv_models.errors import InputError
from sv_models.experiments.console import number
from sv_models.experiments.reports.entries import Entry
from sv_models.experiments.runs.result import Result

TOP = 30
"""How many rows of a table are shown unless more are asked for."""
MOST_RANKINGS = 10
"""Beyond this many sets of quotes, each gets a line in place of a table."""
TEXT_COLUMNS = ("run", "best run", "quotes", "engine", "notes")


@dataclass(frozen=True)
class Ranking:
    """The fits of one set of quotes, best first."""

    fits: list[tuple[Entry, Result]]
    held_out: str | None
    """What was held out, if the fits are ranked by their error on that and not by RMSE_IV."""

    @property
    def quotes(self) -> str:
        """What the quotes are."""
        result = self.fits[0][1]
        date = f" of {result.quote_date}" if result.quote_date else ""
        return f"{result.chain}: {result.n_quotes:,} quotes{date}"

    @property
    def title(self) -> str:
        """The quotes, their hash, and the order if it is not by RMSE_IV."""
        order = f", ranked by the error on held-out {self.held_out}" if self.held_out else ""
        return f"{self.quotes} (data hash {self.fits[0][1].data_hash}){order}"

    @cached_property
    def _words(self) -> list[list[str]]:
        """Each run's name without the chain's, which the title gives, cut before each of its overrides."""
        chains = {result.chain for _, result in self.fits}
        common = f" on {chains.pop()}" if len(chains) == 1 else ""
        return [re.split(r" (?=[\w./]+=)", entry.record.name.replace(common, "", 1)) for entry, _ in self.fits]

    @cached_property
    def shared(self) -> list[str]:
        """The overrides in every name, which are said once."""
        first, *others = self._words
        return [word for word in first[1:] if others and all(word in other[1:] for other in others)]

    @cached_property
    def names(self) -> list[str]:
        """What tells the runs apart."""
        return [" ".join(word for word in words if word not in self.shared) for words in self._words]

    def columns(self) -> dict[str, list[str]]:
        """The leaderboard, without the columns that no run has."""
        least = min((result.bic for _, result in self.fits if result.bic is not None), default=math.nan)
        kinds = _holdouts(self.fits)
        rows = [
            {
                "rank": str(rank),
                "run": self.names[rank - 1],
                "engine": "/".join(filter(None, (result.engine, result.scheme))),
                "RMSE_IV": number(result.rmse_iv, ".4%"),
                **{
                    "holdout" if self.held_out else f"held-out {kind}": number(_holdout_error(result, kind), ".4%")
                    for kind in kinds
                },
                "low K": number(result.low_wing_rmse_iv, ".2%"),
                "ATM": number(result.atm_rmse_iv, ".2%"),
                "high K": number(result.high_wing_rmse_iv, ".2%"),
                "in spread": number(result.inside_spread, ".1%"),
                "free": str(len(result.std_errors)),
                "dBIC": number(None if result.bic is None else result.bic - least, ".1f"),
                "vol error": number(result.vol_error, ".0e"),
                "CPU s": number(result.cpu_time_s, ".2f"),
                "wall s": number(result.wall_time_s, ".2f"),
                "threads": str(entry.record.threads),
                "notes": _notes(entry, result),
            }
            for rank, (entry, result) in enumerate(self.fits, 1)
        ]
        return _filled(rows)

    def warnings(self, top: int | None = None) -> dict[str, str]:
        """Each distinct warning of the `top` runs, with the ranks of those that gave it."""
        ranks: dict[str, list[int]] = {}
        for rank, (_, result) in enumerate(self.fits[:top], 1):
            for text in dict.fromkeys(result.warnings):
                ranks.setdefault(text, []).append(rank)
        return {text: _ranges(given) for text, given in ranks.items()}


def _ranges(ranks: list[int]) -> str:
    """1-4, 7, 8."""
    spans = ([rank for _, rank in span] for _, span in itertools.groupby(enumerate(ranks), lambda at: at[1] - at[0]))
    return ", ".join(f"{span[0]}-{span[-1]}" if len(span) > 2 else ", ".join(map(str, span)) for span in spans)


def _filled(rows: list[dict[str, str]]) -> dict[str, list[str]]:
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: cells for name, cells in columns.items() if name in ("run", "RMSE_IV") or set(cells) - {"-", ""}}


def _notes(entry: Entry, result: Result) -> str:
    notes = [entry.problem or ("" if result.converged else "not converged")]
    for label, names in (("fixed", result.fixed), ("at bound", result.at_bound), ("unidentified", result.unidentified)):
        notes.append(f"{label}: {' '.join(names)}" if names else "")
    return "; ".join(filter(None, notes))


def _holdouts(fits: Iterable[tuple[Entry, Result]]) -> list[str]:
    return sorted({result.holdout for _, result in fits if result.holdout and result.holdout_rmse_iv is not None})


def _holdout_error(result: Result, kind: str | None) -> float | None:
    return result.holdout_rmse_iv if result.holdout == kind else None


def rank(entries: Iterable[Entry], by: str | None = None) -> list[Ranking]:
    """A ranking for each set of quotes, `by` "rmse_iv" or "holdout". The default is holdout where all have it."""
    groups: dict[str, list[tuple[Entry, Result]]] = {}
    for entry in entries:
        if entry.fit:
            groups.setdefault(entry.fit.data_hash, []).append((entry, entry.fit))
    rankings = [_ranked(fits, by) for fits in groups.values()]
    if by == "holdout" and not any(ranking.held_out for ranking in rankings):
        raise InputError("none of these runs has a holdout error; fit them with holdout=strikes or holdout=expiries")
    return rankings


def _ranked(fits: list[tuple[Entry, Result]], by: str | None) -> Ranking:
    kinds = _holdouts(fits)
    if by == "holdout" and len(kinds) > 1:
        raise InputError(f"some fits of {fits[0][1].chain} held out strikes and some expiries, which do not compare")
    is_complete = all(result.holdout_rmse_iv is not None for _, result in fits)
    held_out = kinds[0] if len(kinds) == 1 and (by == "holdout" or (is_complete and not by)) else None

    def errors(fit: tuple[Entry, Result]) -> list[float]:
        order = [fit[1].holdout_rmse_iv] * bool(held_out) + [fit[1].rmse_iv]
        return [math.inf if error is None else error for error in order]

    return Ranking(sorted(fits, key=errors), held_out)


def winners(rankings: Sequence[Ranking]) -> dict[str, list[str]]:
    """A row for each set of quotes, with its best run."""
    return _filled(
        [
            {
                "quotes": ranking.quotes,
                "runs": str(len(ranking.fits)),
                "best run": ranking.names[0],
                "RMSE_IV": number(ranking.fits[0][1].rmse_iv, ".4%"),
                "holdout": number(ranking.fits[0][1].holdout_rmse_iv if ranking.held_out else None, ".4%"),
                "warnings": str(len(ranking.fits[0][1].warnings) or ""),
                "notes": _notes(*ranking.fits[0]),
            }
            for ranking in rankings
        ]
    )
