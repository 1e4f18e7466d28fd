"""`make env`, with stand-ins for Pythons and for uv, so that nothing is installed."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PYTHON = """#!/bin/sh
case "$1 $2" in
  "--version ") echo Python {version};;
  "-m venv") rm -rf .venv; mkdir -p .venv/bin; cp "$0" .venv/bin/python; cp {true} .venv/bin/uv;;
  *) exit {is_old};;
esac
"""

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not on the PATH")


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, name)
    for name, version in (("old", "3.9.18"), ("new", "3.12.1")):
        Path(name).write_text(PYTHON.format(version=version, is_old=int(name == "old"), true=shutil.which("true")))
        Path(name).chmod(0o755)
    environment = {"PATH": os.environ["PATH"]}
    return lambda name: subprocess.run(["make", "env", f"PYTHON=./{name}"], env=environment, capture_output=True)


def test_a_python_that_is_too_old_is_named_and_leaves_nothing(make):
    done = make("old")
    assert done.returncode and b"needs Python 3.11 or later, and ./old is: Python 3.9.18" in done.stderr
    assert not Path(".venv").exists()
    assert not make("new").returncode


@pytest.mark.parametrize(("package", "is_replaced"), [("uv-0.9.dist-info", True), ("torch-2.1.dist-info", False)])
def test_the_remains_of_a_first_try_are_replaced_but_not_the_users_own_environment(make, package, is_replaced):
    subprocess.run(["./old", "-m", "venv"], check=True)
    (installed := Path(".venv/lib/python3.9/site-packages", package)).mkdir(parents=True)
    assert (make("new").returncode == 0) == Path(".venv/installed").exists() == is_replaced
    assert installed.exists() != is_replaced
