"""The studies that are cheap enough to run in full, and what a user may get wrong."""

import csv
from importlib.resources import files
from pathlib import Path

import pytest
import yaml

from sv_models.experiments.studies.paper import STUDIES
from sv_models.experiments.studies.time_steps import observed_orders


def pairs(name, quantity):
    with Path(f"out/{name}.csv").open() as file:
        lines = [line for line in csv.DictReader(file) if line["quantity"] == quantity]
    return {line["row"]: (float(line["ours"]), float(line["paper"])) for line in lines}


def test_table_8_meets_the_paper(user):
    printed = user.run("calibrate", "experiment=table8", "tracking=off", "hydra.run.dir=out").out
    rows = pairs("table8", "rmse_iv")
    assert len(rows) == 8
    for ours, paper in rows.values():
        assert ours == pytest.approx(paper, abs=0.011e-2)
        assert f"{ours:.4%}" in printed
    assert "Warning (randomized_garch): rho ended at its bound -1" in Path("out/report.txt").read_text()


def test_figure_4_meets_the_paper_and_is_tracked(user, store):
    user.run("calibrate", "experiment=figure4", "hydra.run.dir=out")
    study, *fits = user.runs()
    assert [fit.info.run_name for fit in fits] == ["figure4 garch", "figure4 heston"]
    assert {fit.data.tags["sweep"] for fit in fits} == {study.data.tags["sweep"]}
    for fit, (label, (ours, paper)) in zip(fits, pairs("figure4", "rmse_iv").items(), strict=True):
        assert ours == pytest.approx(paper, abs=0.011e-2)
        assert study.data.metrics[f"figure4.{label}.rmse_iv"] == fit.data.metrics["rmse_iv"] == pytest.approx(ours)


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_is_an_experiment(name):
    config = yaml.safe_load((files("sv_models.conf") / "experiment" / f"{name}.yaml").read_text())
    assert config["study"] == {
        "_target_": "sv_models.experiments.studies.paper.reproduce",
        "parts": [name],
        "quick": False,
    }


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("chain=small.csv", "chain would be ignored"),
        ("model=heston", "model would be ignored"),
        ("model.kappa=3", "model would be ignored"),
        ("scheme=mcs", "scheme would be ignored"),
        ("accuracy=fast", "accuracy would be ignored"),
        ("fixed=[rho]", "fixed would be ignored"),
        ("study.parts=[table3]", "table2"),
        ("study.parts=[]", "study.parts is empty"),
        ("study.quik=true", "quick"),
    ],
)
def test_a_setting_that_a_study_cannot_honour_is_refused(user, word, message):
    assert message in user.run("calibrate", "experiment=table8", "tracking=off", word, code=1).err


def test_observed_orders():
    fits = [{"square": 1 + h**2, "cube": 2 - h**3, "zigzag": abs(h - 0.2)} for h in (0.4, 0.2, 0.1)]
    assert observed_orders(*fits) == pytest.approx({"square": 2, "cube": 3, "zigzag": float("nan")}, nan_ok=True)
