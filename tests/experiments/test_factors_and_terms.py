"""A second factor and term structures, from the command line to the stored run and back."""

import csv
from pathlib import Path

import numpy as np
import pytest

from sv_models import Garch, Heston, Piecewise, TwoFactor, VarianceCurve, implied_vols, load_fit, read_chain
from sv_models.experiments.runs.saved_fit import _rebuild, model_spec

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


@pytest.mark.parametrize(
    ("words", "label"),
    [
        ("model=heston second=garch second.kappa=1 fixed=[second_kappa]", "heston_and_garch"),
        ("term=piecewise term.breaks=[0.25] term.vary=[xi,rho] model.xi=4 jumps=lognormal", "piecewise_garch_jumps"),
        ("model=bergomi", "bergomi_curve"),
        ("model=bergomi term=none", "bergomi"),
        ("term=variance_curve randomize=gamma", "gamma_randomized_garch_curve"),
    ],
)
def test_a_fit_is_saved_loaded_and_priced(user, words, label):
    user.fit(*words.split(), "accuracy=fast", "optimizer.further_starts=false", "optimizer.max_evaluations=6")
    result, model = user.read("fit"), load_fit("fit").model
    assert (result["model"], model.label, model.params) == (label, label, result["params"])
    chain = read_chain("small.csv")
    assert np.sqrt(np.mean((implied_vols(model, chain) - chain.implied_vol) ** 2)) == pytest.approx(
        result["rmse_iv"], abs=2e-4
    )
    user.run("price", "fit=fit", "chain=small.csv", "tracking=off", "accuracy=fast", "hydra.run.dir=priced")
    assert user.read("priced")["params"] == result["params"]


def test_nested_wrappers_are_rebuilt():
    second = Piecewise(base=Garch(kappa=2), breaks=[0.5], values={"xi": [1, 2]}, vary=["rho"])
    model = VarianceCurve(base=TwoFactor(base=Heston(xi=0.3), second=second), breaks=[0.1, 1], values=[0.1, 0.2, 0.3])
    rebuilt = _rebuild(model_spec(model), model.params)
    assert (rebuilt.params, rebuilt.breaks, rebuilt.base.second.breaks) == (model.params, (0.1, 1), (0.5,))


def test_a_curve_is_reported_drawn_and_tracked(user, store):
    out = user.fit("-m", "model=garch,heston", "term=piecewise", "accuracy=fast", "tracking=mlflow", folder="sweep").out
    assert "piecewise_heston" in out
    result = user.read("sweep/0")
    assert result["term_structure"]["xi"] == {
        "breaks": [pytest.approx(77 / 365)],
        "values": [result["params"][f"xi_{n}"] for n in (1, 2)],
    }
    assert "from year" in Path("sweep/0/report.txt").read_text()
    assert user.runs()[0].data.metrics["term.xi"] == result["params"]["xi_2"]
    assert Path("sweep/0/term_structure.png").read_bytes().startswith(b"\x89PNG")
    user.run("compare", "sweep", "-o", "page.html")
    assert "Term structures" in Path("page.html").read_text()
    assert user.run("calibrate", "--resume", "sweep").out.count("finished earlier") == 2


def test_a_history_follows_expiries_that_come_and_go(user):
    rows = ["quote_date,time_to_expiry,forward,strike,implied_vol"]
    for day, times in ((4, (0.1, 0.5)), (5, (0.05, 0.1, 0.5)), (6, (0.1, 0.5)), (7, (0.05, 0.1, 0.3, 0.5))):
        rows += [
            f"2024-03-0{day},{t},100,{k},{0.2 + 0.02 * t - 0.002 * (k - 100)}" for t in times for k in range(92, 106, 2)
        ]
    Path("days.csv").write_text("\n".join(rows))
    words = "chain=days.csv", "term=variance_curve", "accuracy=fast", "optimizer.max_evaluations=5", "tracking=off"
    user.run("history", *words, "hydra.run.dir=days")
    with Path("days/history.csv").open() as file:
        assert [bool(row["forward_variance_3"]) for row in csv.DictReader(file)] == [False, True, False, True]


def test_the_zoo_ranks_its_entries(user):
    out = user.fit("experiment=zoo", "study.only=[sabr,two_heston,heston]", "accuracy=fast").out
    board = out[out.index("rank") :]
    assert board.index("two_heston") < board.index(" heston") < board.index("sabr")
    assert load_fit("fit/two_heston").model.label == "two_heston"
    assert "the zoo chooses its own" in user.fit("experiment=zoo", "second=garch", code=1).err
    assert "choose from: garch" in user.fit("experiment=zoo", "study.skip=[grach]", code=1).err


def test_a_value_that_would_be_ignored_is_refused(user):
    words = "term=piecewise", "term.breaks=[0.5]", "term.values.xi=[1,2]", "model.xi=3"
    assert "model.xi would be ignored" in user.fit(*words, code=1).err
