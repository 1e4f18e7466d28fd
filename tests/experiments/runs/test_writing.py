"""Full disks, disks that ignore case, and Windows. The last two are stood in for."""

import errno
import io
import os
import resource
import signal
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import pytest

from sv_models.experiments.jobs import supervisor
from sv_models.experiments.runs import atomic


@contextmanager
def room_for(size):
    """The system refuses to write more than this to any file."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def in_use(monkeypatch):
    """How many more times Windows will refuse to rename each file, or to replace it (ERROR_SHARING_VIOLATION)."""
    refusals, replace = {}, Path.replace

    def as_on_windows(old, new):
        for name in (old.name, new.name):
            if refusals.get(name):
                refusals[name] -= 1
                raise PermissionError(errno.EACCES, "The process cannot access the file", str(old))
        return replace(old, new)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))
    return refusals


def test_a_full_disk_leaves_the_old_file(user):
    user.run("inspect", "small.csv", "-o", "old.csv")
    before = user.files()
    with room_for(len(before["old.csv"])):
        assert "cannot write old.csv: File too large" in user.run("inspect", "chain_a", "-o", "old.csv", code=1).err
    assert user.files() == before


def test_an_output_keeps_its_permissions_and_its_link(user):
    Path("private.csv").touch(0o600)
    Path("link.csv").symlink_to("private.csv")
    user.run("inspect", "small.csv", "-o", "link.csv")
    assert Path("link.csv").is_symlink() and "strike" in Path("private.csv").read_text()
    assert Path("private.csv").stat().st_mode & 0o777 == 0o600


def test_no_output_replaces_an_input_under_any_name(user):
    """To the system, a hard link is what SMALL.csv is on a disk that ignores case: the same file."""
    user.fit("filter.min_moneyness=0.8")
    Path("days").mkdir()
    Path("rates.csv").write_text("time,rate\n0.1,0.01\n2,0.02\n")
    for name, other in (("small.csv", "SMALL.csv"), ("small.csv", "days/1.csv"), ("fit/quotes.csv", "QUOTES.csv")):
        os.link(name, other)
    before = user.files()
    for line in (
        "inspect small.csv -o SMALL.csv",
        "inspect days -o days/1.csv",
        "inspect small.csv read.rate=rates.csv -o rates.csv",
        "compare fit -o fit/result.json",
    ):
        assert "would overwrite" in user.run(*line.split(), code=1).err
    for word in ("chain=QUOTES.csv", "read.rate=fit/dropped.csv"):
        assert f"would replace {word}" in user.fit(word, code=1).err
    assert user.files() == before


def test_a_report_does_not_replace_the_store(user, store):
    assert "would overwrite mlflow.db" in user.run("compare", "-o", "mlflow.db", code=1).err


def test_runs_whose_folders_differ_only_in_case_get_two(user, monkeypatch):
    monkeypatch.setattr(supervisor, "ignores_case", lambda _: True)
    os.link("small.csv", "SMALL.csv")
    user.fit("-m", "chain=small.csv,SMALL.csv", "hydra.sweep.subdir=${chain}")
    assert user.read("fit/SMALL.csv_1")["chain"] == "SMALL"


def test_a_rename_that_is_refused_for_a_moment_is_tried_again(user, in_use):
    user.fit()
    in_use.update({"run.json": 1, "quotes.csv": 2, "result.json": 3})
    user.fit("model=heston")
    assert [user.read(folder)["model"] for folder in ("fit/.replaced/1", "fit")] == ["garch", "heston"]
    assert not any(in_use.values())


def test_a_file_that_is_open_in_excel_leaves_the_earlier_run_whole(user, in_use):
    user.fit("-m", "model=garch,heston")
    before = user.files("fit/0")
    in_use["quotes.csv"] = 4
    assert "quotes.csv aside" in user.fit("model=heston", folder="fit/0", code=1).err
    in_use["quotes.csv"] = 4
    outcome = user.run("calibrate", "--resume", "fit", "accuracy=fast", code=1)
    assert "Close any program that has it open" in outcome.out and "1 of 2 runs finished" in outcome.err
    assert user.files("fit/0") == before


def test_a_history_goes_on_while_its_table_is_open_in_excel(user, in_use):
    days = Path(__file__).parents[1] / "samples/released_runs/days.csv"
    in_use["history.csv"] = 8
    user.run("history", f"chain={days}", "model=heston", "tracking=off", "hydra.run.dir=fit")
    assert len(Path("fit/history.csv").read_text().splitlines()) == 3 and not in_use["history.csv"]


def test_a_fit_is_saved_though_windows_calls_its_closed_pipe_invalid(user):
    class Closed(io.FileIO):
        def write(self, _):
            if not os.path.samestat(os.fstat(self.fileno()), Path(os.devnull).stat()):
                raise OSError(errno.EINVAL, "Invalid argument")
            return len(_)

    with io.TextIOWrapper(Closed("pipe", "w")) as pipe, redirect_stdout(pipe):
        user.fit()
    assert user.read("fit")["converged"]


def test_the_half_written_file_of_a_killed_run_is_cleared_away(user):
    user.fit()
    Path("fit/run.json").write_text(Path("fit/run.json").read_text().replace('"finished"', '"running"'))
    for name in (f".{'0' * 32}.part", ".mine.part"):
        Path("fit", name).touch()
    user.fit()
    assert [path.name for path in Path("fit").glob("*.part")] == [".mine.part"]
