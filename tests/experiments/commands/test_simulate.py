"""What `sv-models simulate` writes."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from sv_models import load_fit, simulate
from sv_models.engines import simulation
from sv_models.experiments.commands import simulate as command

CALM = ("model=heston", "model.xi=0.3", "hydra.run.dir=out")


def test_the_file_holds_the_paths_of_a_saved_fit_in_chunks(user, monkeypatch):
    monkeypatch.setattr(simulation, "_CHUNK_VALUES", 1)
    user.fit("model=heston", "jumps=lognormal", "accuracy=fast")
    words = "times=[0,0.02,0.1] paths=2e4 seed=7 spot=2300 rate=0.01 dividend_yield=0.02 tracking=off hydra.run.dir=out"
    assert "Wrote 20,000 paths at 3 time(s)" in user.run("simulate", "fit=fit", *words.split()).out
    file, model = pq.ParquetFile("out/paths.parquet"), load_fit("fit").model
    direct = simulate(model, [0, 0.02, 0.1], paths=20_000, seed=7, spot=2300, rate=0.01, dividend_yield=0.02)
    assert file.read().to_pandas().equals(direct.to_frame()) and file.num_row_groups == 3
    about = json.loads(file.metadata.metadata[b"sv_models"])
    assert (about["params"], about["seed"], about["steps"]) == (model.params, 7, direct.steps)


@pytest.mark.parametrize(
    ("words", "times"), [((), np.arange(1, 13) / 12), (("horizon=0.6", "times_per_year=4"), [0.25, 0.5, 0.6])]
)
def test_equally_spaced_times(words, times, user):
    assert "the defaults were used" in user.run("simulate", *CALM, *words, "paths=2", "tracking=off").err
    assert pq.read_table("out/paths.parquet")["time"].to_pylist() == [*times, *times]


def test_a_large_file_is_neither_copied_to_mlflow_nor_lost(user, store, monkeypatch):
    monkeypatch.setattr(command, "_MOST_TRACKED_BYTES", 100)
    user.run("simulate", *CALM, "paths=10")
    (run,), first = user.runs(), Path("out/paths.parquet").read_bytes()
    assert run.data.metrics["steps"] >= 12 and len(list(Path().rglob("paths.parquet"))) == 1
    user.run("simulate", *CALM, "paths=20", "tracking=off")
    assert first in [file.read_bytes() for file in Path("out/.replaced").rglob("paths.parquet")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("times=[1,0.5]", "must be increasing"),
        ("times=[1] horizon=2", "would be ignored"),
        ("horizon=50 times_per_year=1000", "the limit is 20,000"),
        ("paths=many", "paths must be a whole number"),
        ("paths=1000000000 horizon=50 times_per_year=365", "GB, and out has"),
        ("fit=nowhere", "fit= supplies the whole model"),
        ("chain=small.csv", "unknown key 'chain'"),
    ],
)
def test_bad_input_is_named(words, message, user):
    assert message in user.run("simulate", *CALM, *words.split(), "tracking=off", code=1).err
    assert not list(Path().rglob("*.parquet")) and not list(Path().rglob("*.part"))
