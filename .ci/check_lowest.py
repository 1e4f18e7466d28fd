"""Use every dependency at the lowest version that pyproject.toml allows. `make test-lowest` installs them."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from packaging.requirements import Requirement
from packaging.version import Version

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
PAPER_RMSE_IV = 0.0168


def check_bounds() -> None:
    """A bound is true only if that very version is the one tried: another package may have ruled it out."""
    untried = []
    for wanted in map(Requirement, tomllib.loads(PROJECT.read_text())["project"]["dependencies"]):
        bounds = [Version(each.version) for each in wanted.specifier if each.operator == ">="]
        if bounds != [Version(version(wanted.name))]:
            untried.append(f"{wanted}, but the lowest that installs is {version(wanted.name)}")
    if untried:
        sys.exit("\n".join(untried))


def run(line: str) -> str:
    """Run a command, which must succeed without a word on tracking, plots or deprecation."""
    print(f"sv-models {line}", flush=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    command = [Path(sys.executable).with_name("sv-models"), *line.split()]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode or any(sign in done.stderr for sign in ("MLflow", "could not draw", "Traceback", "Deprecat")):
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def expect(what: str, found: float, right: float, tolerance: float) -> None:
    if not abs(found - right) <= tolerance:
        sys.exit(f"{what} is {found}, and should be {right}")


def rmse_iv(folder: str) -> float:
    return json.loads(Path(folder, "result.json").read_text())["rmse_iv"]


def check_commands() -> None:
    run("calibrate engine=fd hydra.run.dir=fit")
    expect("the fit's RMSE_IV", rmse_iv("fit"), PAPER_RMSE_IV, 5e-5)

    run("inspect chain_a -o chain.csv")
    table = pd.read_csv("chain.csv")
    table.to_excel("chain.xlsx", index=False)
    table.to_parquet("chain.parquet")
    table.assign(note="données à l'échéance").to_csv("latin.csv", index=False, encoding="cp1252")
    run("price -m fit=fit chain=chain.xlsx,chain.parquet,latin.csv hydra/launcher=joblib hydra.sweep.dir=prices")
    for job in range(3):
        expect(f"the RMSE_IV of pricing {job}", rmse_iv(f"prices/{job}"), rmse_iv("fit"), 5e-5)

    run("simulate fit=fit times=[0.5] paths=20000 hydra.run.dir=paths")
    spot = pd.read_parquet("paths/paths.parquet")["spot"]
    expect("the mean spot", spot.mean(), 1.0, 4 * spot.std() / np.sqrt(spot.size))

    run("calibrate -m model=heston leverage=none,fitted hydra/launcher=submitit_local hydra.sweep.dir=sweep")
    expect("the leveraged fit's RMSE_IV", rmse_iv("sweep/1"), 0.0, rmse_iv("sweep/0") / 2)
    run("compare -o report.html")
    if "Already there: 7" not in run("track fit prices paths sweep"):
        sys.exit("not every run was logged")


check_bounds()
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    check_commands()
print("The lowest versions fit, price and simulate.")
