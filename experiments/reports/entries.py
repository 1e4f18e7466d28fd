"""Reading back the runs to compare."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sv_models.errors import InputError
from sv_models.experiments.console import complain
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

    @property
    def fit(self) -> Result | None:
        """The result, if it is that of a single fit."""
        return self.result if self.result and self.result.converged is not None else None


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
    dates = {entry.folder / "dates" for entry in entries if entry.record.command == "history"}
    return [entry for entry in entries if entry.folder.parent not in dates]


def failures(entries: Iterable[Entry]) -> list[tuple[str, str]]:
    """The runs that went wrong before they had a fit, and why. Those with the same cause are named by the first."""
    causes: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.problem and not entry.fit:
            causes.setdefault(entry.problem.partition("\n")[0], []).append(entry)
    named = []
    for first, *others in causes.values():
        if len(others) < 3:
            named += [(entry.record.name, str(entry.problem)) for entry in (first, *others)]
        else:
            named.append((f"{first.record.name}, and {len(others):,} more runs", str(first.problem)))
    return named
