"""Ranking runs. Only fits of the same quotes are ranked against each other."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sv_models.errors import InputError
from sv_models.experiments.console import complain, format_table, number
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.run import RunRecord, find_runs


@dataclass(frozen=True)
class Entry:
    """A run as it was stored."""

    folder: Path
    record: RunRecord
    result: Result | None

    @property
    def problem(self) -> str | None:
        """Why the run has no result, or only a provisional one."""
        if self.record.status == "running":
            return "still running, or killed"
        return None if self.record.status == "finished" else self.record.failure or self.record.status


@dataclass(frozen=True)
class Ranking:
    """The fits of one set of quotes, best first."""

    fits: list[tuple[Entry, Result]]

    @property
    def title(self) -> str:
        """What the quotes are."""
        result = self.fits[0][1]
        date = f" of {result.quote_date}" if result.quote_date else ""
        return f"{result.chain}: {result.n_quotes:,} quotes{date} (data hash {result.data_hash})"

    @property
    def names(self) -> list[str]:
        """The runs' names, less the chain's, which the title gives."""
        chains = {result.chain for _, result in self.fits}
        common = f" on {chains.pop()}" if len(chains) == 1 else ""
        return [entry.record.name.replace(common, "", 1) for entry, _ in self.fits]

    def columns(self) -> dict[str, list[str]]:
        """The leaderboard."""
        least = min((result.bic for _, result in self.fits if result.bic is not None), default=math.nan)
        rows = [
            {
                "rank": str(rank),
                "run": self.names[rank - 1],
                "engine": "/".join(filter(None, (result.engine, result.scheme))),
                "RMSE_IV": number(result.rmse_iv, ".4%"),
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
        return {name: [row[name] for row in rows] for name in rows[0]}

    def warnings(self) -> dict[str, str]:
        """Each distinct warning, with the ranks of the runs that gave it."""
        ranks: dict[str, list[str]] = {}
        for rank, (_, result) in enumerate(self.fits, 1):
            for text in result.warnings:
                ranks.setdefault(text, []).append(str(rank))
        return {text: ", ".join(given) for text, given in ranks.items()}


def _notes(entry: Entry, result: Result) -> str:
    notes = [entry.problem or ("" if result.converged else "not converged")]
    for label, names in (("fixed", result.fixed), ("at bound", result.at_bound), ("unidentified", result.unidentified)):
        notes.append(f"{label}: {' '.join(names)}" if names else "")
    return "; ".join(filter(None, notes))


def load_entries(roots: Iterable[Path]) -> list[Entry]:
    """The runs at or below `roots`. One that cannot be read is reported and left out."""
    entries = []
    for folder in find_runs(roots):
        try:
            record = RunRecord.read(folder)
            saved = Result.file_name in record.files and (folder / Result.file_name).exists()
            entries.append(Entry(folder, record, Result.read(folder) if saved else None))
        except InputError as error:
            complain(f"Warning: left out {folder}: {error}")
    return entries


def summarised(entries: Sequence[Entry]) -> list[Entry]:
    """The runs, less the single dates of any history among them, for which the history itself stands."""
    histories = {entry.folder for entry in entries if entry.record.command == "history"}
    return [entry for entry in entries if histories.isdisjoint(entry.folder.parents)]


def rank(entries: Iterable[Entry]) -> list[Ranking]:
    """A ranking by RMSE_IV for each set of quotes."""
    groups: dict[str, list[tuple[Entry, Result]]] = {}
    for entry in entries:
        if entry.result and entry.result.converged is not None:
            groups.setdefault(entry.result.data_hash, []).append((entry, entry.result))
    return [
        Ranking(sorted(fits, key=lambda fit: math.inf if fit[1].rmse_iv is None else fit[1].rmse_iv))
        for fits in groups.values()
    ]


def unranked(entries: Iterable[Entry]) -> list[Entry]:
    """The runs that went wrong before they had a fit to rank."""
    return [entry for entry in entries if entry.problem and not rank([entry])]


def format_runs(entries: Sequence[Entry]) -> str:
    """The rankings, then the runs that are not single fits, then those that went wrong."""
    parts = []
    for ranking in rank(entries):
        table = format_table(ranking.columns(), left=("run", "engine", "notes"))
        warnings = [f"Warning (rank {ranks}): {text}" for text, ranks in ranking.warnings().items()]
        parts.append("\n".join([ranking.title, table, *warnings]))
    others = [entry for entry in entries if not entry.problem and not rank([entry])]
    for data_hash in dict.fromkeys(entry.record.labels.get("data_hash") for entry in others):
        parts.append(_other_table([entry for entry in others if entry.record.labels.get("data_hash") == data_hash]))
    if failed := unranked(entries):
        parts.append("\n".join(f"FAILED {entry.record.name}: {entry.problem}" for entry in failed))
    return "\n\n".join(parts) or "No runs."


def _other_table(entries: Sequence[Entry]) -> str:
    """Pricings, histories and studies of the same data, in the order of their RMSE_IV if they have one."""
    entries = sorted(entries, key=lambda entry: entry.record.metrics.get("rmse_iv") or math.inf)
    styles = {"rmse_iv": ("RMSE_IV", ".4%"), "next_day_rmse_iv": ("next day", ".4%")}
    styles |= {"vol_error": ("vol error", ".0e"), "cpu_time_s": ("CPU s", ".2f"), "wall_time_s": ("wall s", ".2f")}
    for name in (name for entry in entries for name in entry.record.metrics if name.startswith("daily_move.")):
        styles[name] = f"{name.partition('.')[2]} move", ".1%"
    columns = {"run": [entry.record.name for entry in entries]}
    for name, (header, style) in styles.items():
        if any(entry.record.metrics.get(name) is not None for entry in entries):
            columns[header] = [number(entry.record.metrics.get(name), style) for entry in entries]
    warnings = [
        f"Warning ({entry.record.name}): {text}" for entry in entries if entry.result for text in entry.result.warnings
    ]
    return "\n".join([format_table(columns, left=("run",)), *warnings])
