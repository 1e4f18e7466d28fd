"""One run: its folder, and the record in `run.json` of what was asked and how it ended."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from sv_models.errors import InputError
from sv_models.experiments import console
from sv_models.experiments.config.schema import WRAPPERS, Tracking
from sv_models.experiments.runs.atomic import DRAFTS, atomic
from sv_models.experiments.runs.shelving import make_way, shelve
from sv_models.experiments.runs.versioned_json import Stored

if TYPE_CHECKING:
    from sv_models.market.chain import Chain

Status = Literal["running", "finished", "interrupted", "failed"]

_QUICK_SECONDS = 5.0
"""Taking the folder costs about as much as a quick fit, in whose times it must not count."""


def now() -> datetime:
    """The time, in UTC."""
    return datetime.now(UTC)


def new_sweep_id() -> str:
    """A tag that sorts by time and is unique in any store."""
    return f"{now():%Y-%m-%d_%H-%M-%S}_{uuid.uuid4().hex[:6]}"


class RunRecord(Stored):
    """With the files that it lists, all that is needed to repeat a run or to log it later."""

    file_name: ClassVar[str] = "run.json"

    id: str = Field(default_factory=lambda: uuid.uuid4().hex, pattern=r"^[0-9a-f]{32}$")
    command: str
    name: str
    status: Status = "running"
    """A run that was killed stays "running"."""
    failure: str | None = None
    sweep: str | None = None
    started: datetime = Field(default_factory=now)
    ended: datetime | None = None
    version: str
    threads: int
    seed: int | None = None
    overrides: list[str] = Field(default_factory=list)
    config: dict[str, Any] = Field(default_factory=dict)
    inputs_hash: str | None = None
    labels: dict[str, str | None] = Field(default_factory=dict)
    """What the configuration came to: the model's name, the engine that `auto` chose, the data's hash."""
    metrics: dict[str, float | None] = Field(default_factory=dict)
    series: dict[str, list[float | None]] = Field(default_factory=dict)
    """Metrics with a value for each iteration or date."""
    files: list[str] = Field(default_factory=list)
    """The folder may be one that the user named, so only these are ever uploaded or moved."""


@dataclass
class Run:
    """What a command or a study works with. It fills in `record`, and writes its files through this object."""

    folder: Path
    record: RunRecord
    tracking: Tracking = field(default_factory=lambda: Tracking(enabled=False))
    stop_file: Path | None = None
    """In a sweep, the file whose appearance asks every job to stop."""
    details: list[str] = field(default_factory=list)
    """The overrides that tell this run from its neighbours."""
    take_folder: Callable[[], None] | None = None
    """What is still to be done before the first write. Until then a run can be refused and leave no trace."""
    is_rehearsal: bool = False

    @property
    def shown(self) -> Path:
        """The folder as the user would type it."""
        return self.folder.relative_to(Path.cwd()) if self.folder.is_relative_to(Path.cwd()) else self.folder

    def say(self, text: str) -> None:
        """Print, unless the run is part of a sweep, which shows one line for each."""
        if self.stop_file is None and not self.is_rehearsal:
            console.say(text)

    @property
    def has_begun(self) -> bool:
        """Whether the folder is this run's."""
        return self.take_folder is None

    def begin(self) -> None:
        """Make the folder this run's, as its first write would."""
        if take := self.take_folder:
            self.take_folder = None
            try:
                take()
            except console.FolderError:
                self.take_folder = take
                raise

    def accept(self) -> None:
        """The arguments have proved good. Slow work then begins, and so learns early if the folder cannot be had."""
        if self.is_rehearsal or (now() - self.record.started).total_seconds() > _QUICK_SECONDS:
            self.begin()

    def check_stop(self) -> None:
        """Pass on a Ctrl-C that the sweep's own process received."""
        if self.stop_file is not None and self.stop_file.exists():
            raise KeyboardInterrupt

    def introduce(self, model: str, chain: "Chain") -> None:
        """Say how the chain was read, and name the run after it and the model."""
        if chain.reading:
            self.say(chain.reading.summary())
        self.name_after(model, chain.name)
        if self.has_begun:
            self.save()

    def name_after(self, model: str, chain: str) -> None:
        """Lead the run's name with the model and the chain, in place of the overrides that chose them."""
        rest = [
            word
            for word in self.details
            if not word.startswith(("chain=", *(f"{group}=" for group in WRAPPERS)))
            and word.removeprefix("model=") not in model
        ]
        self.record.name = " ".join([f"{model} on {chain}", *rest])

    def note_seed(self, *settings: object) -> None:
        """Record the seed of the first of these objects that has one."""
        self.record.seed = next((seed for each in settings if (seed := getattr(each, "seed", None)) is not None), None)

    def path(self, name: str) -> Path:
        """Where to write the file `name`, which is thereby listed among the run's own."""
        self.begin()
        path = self.folder / name
        if name not in self.record.files:
            make_way(self.folder, [path])
            path.parent.mkdir(parents=True, exist_ok=True)
            self.record.files.append(name)
            self.save()
        return path

    def write_table(self, name: str, columns: Mapping[str, Any]) -> None:
        """Write a CSV file atomically."""
        from sv_models.market.write import write_table

        with atomic(self.path(name)) as draft:
            write_table(columns, draft)

    def child(self, folder: str, name: str) -> "Run":
        """A run in a subfolder, for one of the many fits of a study or a history. All share a sweep tag."""
        self.record.sweep = self.record.sweep or new_sweep_id()
        shared = self.record.model_dump(include={"format_version", "sweep", "version", "threads", "seed", "config"})
        self.path(folder)
        return Run(self.folder / folder, RunRecord(command="calibrate", name=name, **shared), self.tracking)

    def save(self) -> None:
        """Write `run.json`."""
        self.begin()
        self.record.write(self.folder)

    def end(self, status: Status | None = None) -> None:
        """Record the end. Without a `status`, a run that has not been marked otherwise has finished."""
        self.record.status = status or ("finished" if self.record.status == "running" else self.record.status)
        self.record.ended = now()
        self.save()


def new_output_folder() -> Path:
    """A name under `outputs/` like those that Hydra gives, for the commands that are not Hydra applications."""
    return Path(f"outputs/{datetime.now():%Y-%m-%d/%H-%M-%S_%f}")


def own_files(folder: Path, record: RunRecord) -> list[Path]:
    """Those of the files and subfolders in a record that exist. A name that leads out of the folder is ignored."""
    paths = [folder / name for name in (*record.files, RunRecord.file_name)]
    return [path for path in paths if path.exists() and folder.resolve() in path.resolve().parents]


def earlier_record(folder: Path) -> RunRecord | None:
    """That of the run in the folder, if there is one that can be read."""
    with suppress(InputError):
        return RunRecord.read(folder / RunRecord.file_name)
    return None


def holds_results(folder: Path) -> bool:
    """Whether the run in the folder is one that a failure must not displace."""
    return (earlier := earlier_record(folder)) is not None and earlier.status in ("finished", "interrupted")


def set_aside(folder: Path, also: Iterable[str] = ()) -> None:
    """Move an earlier run's files to `.replaced/N`, where they are neither lost nor taken for the next run's.

    `also` names those that every run has without listing them.
    """
    unlisted = [folder / name for name in also]
    if (earlier := earlier_record(folder)) is None:
        make_way(folder, [*unlisted, folder / RunRecord.file_name])
        return
    shelve(folder, [*unlisted, *own_files(folder, earlier)])
    if earlier.status == "running":  # it was killed, perhaps halfway through a large file
        for draft in folder.glob(DRAFTS):
            draft.unlink(missing_ok=True)


def find_runs(roots: Iterable[Path]) -> Iterator[Path]:
    """The run folders at or below `roots`, each once, in the order of their numbers. Hidden folders are skipped."""
    seen = set()
    for root in roots:
        if not root.exists():
            raise InputError(f"{root} does not exist")
        top = root if root.is_dir() else root.parent
        found = [file.parent.relative_to(top).parts for file in top.glob(("**/" if root.is_dir() else "") + "run.json")]
        for parts in sorted(found, key=lambda parts: [part.zfill(12) for part in parts]):
            folder = top.joinpath(*parts)
            if not any(part.startswith(".") for part in parts) and folder.resolve() not in seen:
                seen.add(folder.resolve())
                yield folder
