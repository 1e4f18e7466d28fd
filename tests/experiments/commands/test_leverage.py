import csv
import json
from pathlib import Path

import numpy as np
import pytest

from sv_models import InputError, calibrate, load_fit, read_chain

LEVERAGE = "leverage=fitted", "leverage.tolerance=0.004"


def column(folder, name):
    with (Path(folder) / "quotes.csv").open() as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def test_a_leveraged_fit_is_saved_drawn_tracked_ranked_and_used(user, store):
    user.fit("model=heston", "tracking=mlflow", folder="fits/0")
    user.fit("leverage=fitted", "leverage.tolerance=0.001", "model=heston", "tracking=mlflow", folder="fits/1")
    ranking = user.run("compare", "fits").out
    assert "1  leveraged_heston" in ranking and "2  heston" in ranking
    run = next(run for run in user.runs() if "mixing" in run.data.metrics)
    assert run.data.metrics["rmse_iv"] == user.read("fits/1")["rmse_iv"] < 0.003
    assert list(Path("mlartifacts").glob("*/artifacts/leverage.png"))

    user.run("price", "fit=fits/1", "chain=small.csv", "tracking=off", "accuracy=fast", "hydra.run.dir=again")
    allowed = user.read("fits/1")["vol_error"] + user.read("again")["vol_error"]
    assert np.abs(column("again", "model_iv") - column("fits/1", "model_iv")).max() < allowed < 2e-3


def test_a_damaged_surface_is_refused(user):
    user.fit(*LEVERAGE, "model=heston")
    result = user.read("fit")
    result["model_spec"]["surface"]["packed"] = result["model_spec"]["surface"]["packed"][:-400]
    Path("fit/result.json").write_text(json.dumps(result))
    with pytest.raises(InputError, match="leverage surface is damaged"):
        load_fit("fit")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("calibrate leverage=fitted jumps=lognormal", "has jumps, which cannot be leveraged"),
        ("calibrate leverage.mixing=0.5", "choose one with leverage="),
        ("price leverage=fitted chain=small.csv", "no leverage function yet"),
    ],
)
def test_what_the_commands_refuse(user, words, message):
    assert message in user.run(*words.split(), "tracking=off", code=1).err


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("words", [LEVERAGE[:1], ("leverage=fitted", "leverage.tolerance=0.001")])
def test_a_saved_fit_remembers_whether_its_tolerance_was_given(user, words):
    user.fit(*words, "model=heston", "chain=chain_a", "accuracy=fast")
    model = load_fit("fit").model
    again = calibrate(model, read_chain("chain_a"), fixed=list(model.params), accuracy="fast")
    assert again.rmse_iv == pytest.approx(user.read("fit")["rmse_iv"], rel=0.01)
