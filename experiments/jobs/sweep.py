"""What the jobs of one multirun share."""

import contextlib
import json
import os
import signal
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

from sv_models.experiments.console import complain, number
from sv_models.experiments.runs.atomic import write_text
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
    command: str
    folder: Path
    size: int | None
    first: int = 0
    """The number of the first job to launch."""
    keys: tuple[str, ...]
    """Those that take several values."""
    tracks_at_end: bool
    """Whether the launching process does the logging, because the jobs cannot safely reach the store."""
    process: int = field(default_factory=os.getpid)
    launch: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Unlike `id`, this is new when the sweep is resumed."""

    @property
    def stop_file(self) -> Path:
        """A file, unlike a signal, reaches the jobs of every launcher, on any machine."""
        return self.folder / ".stop"

    @contextlib.contextmanager
    def stopping_on_interrupt(self, abandon: Callable[[], None]) -> Iterator[None]:
        """Make the first Ctrl-C ask the jobs to save their best fits and stop. The second abandons them."""

        def stop_at_once(*_: object) -> None:
            abandon()
            raise KeyboardInterrupt

        def stop(*_: object) -> None:
            signal.signal(signal.SIGINT, stop_at_once)
            self.stop_file.touch()
            complain("\nStopping, once the running jobs have saved their best fits. Ctrl-C again to stop at once.")

        self.stop_file.unlink(missing_ok=True)
        previous = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def enrol(self, job: int, folder: Path) -> None:
        """Note where a job writes, which `hydra.sweep.subdir` leaves to the user and may leave to the launcher."""
        note = {"sweep": self.id, "launch": self.launch, "place": os.path.relpath(folder, self.folder)}
        write_text(self._roll / str(job), json.dumps(note), sync=False)

    def strike(self, job: int) -> None:
        """Forget where a job wrote in an earlier launch."""
        (self._roll / str(job)).unlink(missing_ok=True)

    def place(self, job: int, now: bool = False) -> Path | None:
        """Where within the sweep's folder a job has written: ever, or only `now`, in this launch."""
        with contextlib.suppress(OSError, ValueError, KeyError):
            note = json.loads((self._roll / str(job)).read_bytes())
            if note["sweep"] == self.id and (note["launch"] == self.launch or not now):
                return Path(note["place"])
        return None

    def has_begun(self, jobs: int) -> bool:
        """Whether any of the first so many jobs has written in this launch."""
        return any(self.place(job, now=True) for job in range(jobs))

    def places(self, jobs: int) -> list[Path]:
        """Those of the first so many jobs."""
        return list(dict.fromkeys(place for job in range(jobs) if (place := self.place(job))))

    def after_earlier_jobs(self) -> Self:
        """The sweep, numbering its jobs on from those of earlier launches, which then keep their folders."""
        names = [path.name for path in (self._roll if self._roll.is_dir() else self.folder).iterdir()]
        first = max((int(name) + 1 for name in names if name.isdecimal()), default=0)
        return replace(self, first=first, size=self.size and first + self.size)

    @property
    def _roll(self) -> Path:
        return self.folder / ".jobs"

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
