import contextlib
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import psutil
import pytest

from sv_models.experiments.cli import main
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.jobs import finishing
from sv_models.experiments.tracking.database import _create
from sv_models.experiments.tracking.store import Store

PLUGINS = Path(__file__).with_name("samples") / "own"


@dataclass
class Outcome:
    code: int
    out: str
    err: str


class User:
    """Someone in an empty folder that holds only `small.csv`, two expiries of Chain A."""

    def __init__(self, capsys):
        self._capsys, self._processes = capsys, []

    def run(self, *words, code=0):
        """Run a command in this process."""
        self._capsys.readouterr()
        outcome = Outcome(main(words), *self._capsys.readouterr())
        assert outcome.code == code, outcome.out + outcome.err
        assert "Traceback" not in outcome.err
        return outcome

    def fit(self, *words, folder="fit", code=0):
        """Fit `small.csv` without tracking, unless the words say otherwise."""
        where = f"hydra.{'sweep' if '-m' in words else 'run'}.dir={folder}"
        defaults = [word for word in ("chain=small.csv", "tracking=off") if not any(w[:5] == word[:5] for w in words)]
        return self.run("calibrate", *defaults, *words, where, code=code)

    def start(self, *words):
        """Start the real command in a process group of its own, as a shell would."""
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sv_models.experiments", *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell passes on SIG_IGN
        )
        self._processes.append(process)
        return process

    def wait(self, process, code=0):
        output = process.communicate(timeout=300)[0]
        assert process.returncode == code, output
        assert "Traceback" not in output, output
        return output

    def wait_until(self, condition, process):
        deadline = time.monotonic() + 300
        while not condition():
            assert process.poll() is None, process.communicate()[0]
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def kill_and_see_all_end(self, process):
        started = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        deadline = time.monotonic() + 120
        for each in started:
            with contextlib.suppress(psutil.NoSuchProcess):
                while each.status() != psutil.STATUS_ZOMBIE:
                    assert time.monotonic() < deadline, each.cmdline()
                    time.sleep(0.05)
        assert started

    def add_plugins(self):
        shutil.copytree(PLUGINS, Path.cwd(), dirs_exist_ok=True)

    def read(self, folder, name="result.json"):
        return json.loads((Path(folder) / name).read_text(encoding="utf-8"))

    def files(self, folder="."):
        """Everything in a folder, to compare with what is there later."""
        paths = (path for path in Path(folder).rglob("*") if "__pycache__" not in path.parts)
        return {str(path): path.is_file() and path.read_bytes() for path in paths}

    def runs(self, **where):
        """The MLflow runs, oldest first."""
        with Store.of(Tracking(**where)).open(create=False) as (client, experiment):
            return client.search_runs([experiment], order_by=["start_time"])

    def leave(self):
        while self._processes:
            process = self._processes.pop()
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.stdout.close()
            process.wait()


@pytest.fixture
def user(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(finishing, "_failed_at", {})
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "HYDRA_FULL_ERROR", "SV_MODELS_THREADS"):
        monkeypatch.setenv(name, "")  # so that it is restored even if it was not set
        monkeypatch.delenv(name)
    lines = (files("sv_models.data") / "chain_a.csv").read_text().splitlines(keepends=True)
    Path("small.csv").write_text("".join([lines[0], *(s for s in lines if "2017-06-16" in s or "2018-06-15" in s)]))
    someone, thresholds = User(capsys), gc.get_threshold()
    gc.set_threshold(100_000)  # as in the command's own process
    yield someone
    gc.set_threshold(*thresholds)
    someone.leave()
    for file in PLUGINS.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    _create(file)
    return file


@pytest.fixture
def store(user, empty_database):
    """The user's folder has a store already, which spares each test MLflow's migrations."""
    shutil.copy(empty_database, "mlflow.db")
