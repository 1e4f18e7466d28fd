"""What the jobs of one multirun share."""

import contextlib
import os
import signal
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from sv_models.experiments.console import complain, number
from sv_models.experiments.runs.run import RunRecord
from sv_models.experiments.runs.versioned_json import Stored


class SweepRecord(Stored):
    """What `--resume` needs to launch a sweep again."""

    file_name: ClassVar[str] = "sweep.json"

    id: str
    command: str
    overrides: list[str]
    config_dir: str | None = None
    config_name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """Sent to every job."""

    id: str
    folder: Path
    size: int | None
    keys: tuple[str, ...]
    """Those that take several values."""
    resumed: bool
    tracks_at_end: bool
    """Whether the launching process does the logging, because the jobs cannot safely reach the store."""
    process: int = field(default_factory=os.getpid)

    @property
    def stop_file(self) -> Path:
        """A file, unlike a signal, reaches the jobs of every launcher, on any machine."""
        return self.folder / ".stop"

    @contextlib.contextmanager
    def stopping_on_interrupt(self) -> Iterator[None]:
        """Make the first Ctrl-C ask the jobs to save their best fits and stop. The second does not wait."""

        def stop(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.stop_file.touch()
            complain("\nStopping, once the running jobs have saved their best fits. Ctrl-C again to stop at once.")

        self.stop_file.unlink(missing_ok=True)
        previous = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def includes(self, folder: Path, record: RunRecord) -> bool:
        """Whether a run found in the sweep's folder is one of its own, not left over from a longer sweep."""
        job = os.path.relpath(folder.resolve(), self.folder).partition(os.sep)[0]
        return record.sweep == self.id and not (job.isdecimal() and self.size and int(job) >= self.size)

    def progress_line(self, job: int, record: RunRecord, skipped: bool) -> str:
        """How one job ended."""
        metrics = record.metrics
        outcome: str = "finished earlier" if skipped else record.status
        if record.failure:
            outcome = f"FAILED: {record.failure}"
        elif "n_quotes" in metrics:
            outcome += (
                f", RMSE_IV {number(metrics.get('rmse_iv'), '.4%')} on {number(metrics['n_quotes'], ',.0f')} quotes"
            )
            if metrics.get("n_dropped"):
                outcome += f" ({metrics['n_dropped']:,.0f} dropped)"
        return f"[{job + 1}/{self.size or '?'}] {record.name}: {outcome}"
