"""The quick version of every study, run once by the real command and checked against the Fourier engine."""

import csv
import json
import math
import os
import subprocess
import sys

import pytest

from sv_models import Garch, Heston, PowerLaw, read_chain
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.experiments.studies.lab import quick_chain
from sv_models.experiments.studies.paper import STUDIES
from sv_models.wrappers.randomized import Randomized

PARAMETERS = "v0", "v_bar", "kappa", "xi", "rho"


def table(folder, name):
    rows = {}
    with (folder / f"{name}.csv").open() as file:
        for line in csv.DictReader(file):
            rows.setdefault(line["row"], {})[line["quantity"]] = float(line["ours"] or "nan")
            assert math.isnan(float(line["paper"] or "nan")), "the paper fitted other quotes"
    return rows


def distance(params, exact):
    return max(abs(params[name] / exact[name] - 1) for name in PARAMETERS)


def test_quick_version_of_every_study(tmp_path, subtests):
    """One test, so that parallel workers do not each repeat the run."""
    words = "calibrate", "experiment=paper", "study.quick=true", "tracking=off", "hydra.run.dir=out"
    done = subprocess.run(
        [sys.executable, "-P", "-m", "sv_models.experiments", *words],
        cwd=tmp_path,
        env=os.environ | {"PYTHONWARNINGS": "error::RuntimeWarning"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "not comparable with the paper" in done.stdout
    assert "did not converge" not in done.stdout
    assert all(f"{name}, study {n} of {len(STUDIES)}" in done.stdout for n, name in enumerate(STUDIES, 1))

    chain = quick_chain(read_chain("chain_a"))
    for check in (benchmark, order_in_time, extrapolations, approaches, efficiency, smiles, engines_used):
        with subtests.test(check.__name__):
            check(tmp_path / "out", chain)


def benchmark(folder, chain):
    assert distance(table(folder, "table1")["benchmark"], run_calibration(Garch(), chain).params) < 1.5e-3


def order_in_time(folder, chain):
    orders, fits = table(folder, "table2_order"), table(folder, "table2")
    assert list(orders) == ["hv1 nt=50,100,200", "mcs nt=50,100,200"]
    for row in orders.values():
        assert [row[name] for name in ("v_bar", "rho")] == pytest.approx([2, 2], abs=0.2)
    assert fits["bdf3 nt=25, per_expiry"]["error"] < fits["hv1 nt=50"]["error"] / 3


def extrapolations(folder, chain):
    limit, fits = table(folder, "table4")["time-converged"], table(folder, "table2")
    for scheme in ("hv1", "mcs"):
        row = table(folder, "table4")[f"{scheme} nt=50,100"]
        assert row["gain"] == pytest.approx(distance(fits[f"{scheme} nt=100"], limit) / distance(row, limit))
        assert row["gain"] > 3
    exact, rows = run_calibration(Garch(), chain).params, table(folder, "table5")
    assert distance(rows["120x30 extrapolated"], exact) < distance(rows["120x30 plain"], exact) / 2


def approaches(folder, chain):
    exact, rows = run_calibration(Garch(), chain).params, table(folder, "table7")
    assert distance(rows["per_option"], exact) < 0.03
    assert distance(rows["per_expiry"], exact) < 0.06
    first = (folder / "garch_hv1_per_option_nt_30" / "iterations.csv").read_text().splitlines()[1]
    assert [float(cell) for cell in first.split(",")[2:]] == pytest.approx([0.05, 0.05, 5, 5, -0.7])


def efficiency(folder, chain):
    rows = table(folder, "figure1")
    for scheme in ("hv1", "hv1d", "hv2", "mcs"):
        assert rows[f"{scheme} nt=200"]["order"] == pytest.approx(2, abs=0.15)
    assert rows["bdf3 nt=100"]["order"] == pytest.approx(3, abs=0.2)
    assert rows["hv2 nt=200"]["price_error"] > 3 * rows["hv1 nt=200"]["price_error"]
    assert (folder / "figure1.png").read_bytes().startswith(b"\x89PNG")


def smiles(folder, chain):
    for name, quotes, starts in [
        ("figure2", chain, [Garch(), Heston()]),
        ("figure4", chain.select(chain.expiries[1] < 2), [Garch(), Heston()]),
        ("figure7", chain, [Randomized(base=PowerLaw())]),
    ]:
        found = {label: row["rmse_iv"] for label, row in table(folder, name).items()}
        assert found == pytest.approx({s.label: run_calibration(s, quotes).rmse_iv for s in starts}, abs=3e-4)
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def engines_used(folder, chain):
    """Only Table 8 may have help from the Fourier engine."""
    helped = {
        json.loads(file.with_name("run.json").read_text())["name"]
        for file in folder.glob("*/iterations.csv")
        if "fourier" in file.read_text()
    }
    assert helped == table(folder, "table8").keys() - {"total"}
