"""A small kernel in real processes. Root may write anywhere, so a file stands where a read-only folder would."""

import os
import subprocess
import sys

import pytest

from sv_models.kernels.cache_folder import cache_folder

PROGRAM = """
import sys
from sv_models.kernels.jit import kernel

print(flush=True)
sys.stdin.readline()

@kernel("f8(f8)")
def double(x):
    return 2 * x

print(double(21.0), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    environment |= {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}

    def at_once(count):
        jobs = [
            subprocess.Popen([sys.executable, tmp_path / "program.py"], env=environment, **pipes) for _ in range(count)
        ]
        for job in jobs:
            job.stdout.readline()
        for job in jobs:
            print(file=job.stdin, flush=True)
        return [job.communicate(timeout=120)[0] for job in jobs]

    return at_once


def test_of_jobs_that_start_together_one_compiles(run):
    outputs = sorted(run(3))
    assert outputs[:2] == ["42.0 loaded\n"] * 2
    assert outputs[2].startswith("Compiling") and outputs[2].endswith("42.0 compiled\n")


def test_a_read_only_install_without_a_home_caches_among_the_temporary_files(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert run(1)[0].endswith("42.0 compiled\n")
    assert run(1) == ["42.0 loaded\n"]


def test_with_nowhere_to_cache_it_runs_all_the_same(run, tmp_path):
    for name in ("__pycache__", f"sv-models-{os.getuid()}"):
        (tmp_path / name).touch()
    (output,) = run(1)
    assert "Set NUMBA_CACHE_DIR" in output and output.endswith("42.0 compiled\n")


def test_a_temporary_folder_that_others_can_write_to_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cache_folder().chmod(0o777)
    assert cache_folder() is None
