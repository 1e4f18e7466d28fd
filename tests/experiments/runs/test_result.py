import csv
import json
import shutil
from pathlib import Path

import pytest

from sv_models import Garch, InputError, LognormalJumps, Randomized, ResultWarning, load_fit, price
from sv_models.experiments.runs.atomic import atomic
from sv_models.market.read import read_contracts

# Written by version 0.1.0. Every later version must open it, so it is never regenerated.
STORED = Path(__file__).parents[1] / "samples" / "format_1"


def test_a_stored_fit_of_format_1_opens():
    fit = load_fit(STORED)
    stored = json.loads((STORED / "result.json").read_text())
    assert fit.model == LognormalJumps(base=Randomized(base=Garch(), law="gamma")).replace(**stored["params"])
    assert (fit.rmse_iv, fit.params["rho"], fit.converged) == (stored["rmse_iv"], -0.8, True)


def test_a_stored_run_of_format_1_compares(user):
    assert "gamma_randomized_garch_jumps" in user.run("compare", str(STORED)).out


def test_todays_files_have_every_field_of_format_1(user):
    user.fit()
    for name in ("result.json", "run.json"):
        assert user.read("fit", name).keys() >= user.read(STORED, name).keys()


def test_a_saved_fit_prices_its_own_quotes_and_others(user):
    user.add_plugins()
    user.fit("model=own", "randomize=inverse_gamma", "fixed=[speed]")
    user.run("price", "fit=fit", "chain=small.csv", "tracking=off", "hydra.run.dir=same")
    assert user.read("same")["rmse_iv"] == pytest.approx(user.read("fit")["rmse_iv"], abs=2e-5)

    Path("other.csv").write_text("time_to_expiry,forward,strike,type\n1,100,120,put\n0.25,100,90,call\n")
    user.run("price", "fit=fit/result.json", "chain=other.csv", "tracking=off", "hydra.run.dir=other")
    with Path("other/quotes.csv").open() as file:
        rows = list(csv.DictReader(file))
    expected = price(load_fit("fit").model, read_contracts("other.csv"))
    assert [row["strike"] for row in rows] == ["120.0", "90.0"]
    for column, name in {"model_price": "price", "delta": "delta", "theta": "theta"}.items():
        assert [float(row[column]) for row in rows] == pytest.approx(getattr(expected, name))
    assert user.read("other")["rmse_iv"] is None


@pytest.mark.parametrize("word", ["model=garch", "model=heston", "model.kappa=2", "jumps=lognormal"])
def test_a_fit_and_a_model_are_not_both_accepted(user, word):
    assert "would be ignored" in user.run("price", f"fit={STORED}", word, "tracking=off", code=1).err


def test_the_pricings_of_a_sweep_are_named_after_their_fits(user, released):
    days = "history/dates/2024-03-04", "history/dates/2024-03-05"
    out = user.run("price", "-m", f"fit={','.join(days)}", "chain=day.csv", "tracking=off").out
    assert all(f" on day fit={day}  " in out for day in days)


def test_pricing_on_default_parameters_says_so(user):
    out = user.run("price", "model.kappa=2", "model.rho=0", "chain=small.csv", "tracking=off").out
    assert "no value was given for v0, v_bar, xi," in out


def test_a_model_that_was_edited_since_the_fit_is_flagged(user):
    user.add_plugins()
    user.fit("model=own")
    Path("own_models.py").write_text(Path("own_models.py").read_text().replace("0.8", "0.9"))
    with pytest.warns(ResultWarning, match="has changed since"):
        load_fit("fit")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "not valid UTF-8 JSON"),
        (lambda text: "[]", "no format_version"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "reads only 1"),
        (lambda text: text.replace('"rho": -0.8', '"rho": -8'), r"rho must be a number in \[-1, 1\]"),
        (lambda text: text.replace('"rho": -0.8', '"rho": "-0,8"'), "params.rho"),
        (lambda text: text.replace('"rho": -0.8', '"rho": -0.8, "rho": 0'), "rho has two values"),
        (lambda text: text.replace('"rho": -0.8,', ""), "but gamma_randomized_garch_jumps has"),
        (lambda text: text.replace("sv_models.Garch", "pathlib.Path"), "must be a subclass of SVModel"),
    ],
)
def test_a_damaged_fit_is_refused(tmp_path, damage, message):
    (tmp_path / "result.json").write_text(damage((STORED / "result.json").read_text()))
    with pytest.raises(InputError, match=message):
        load_fit(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_fit_saved_again_by_an_editor_opens(tmp_path, encoding):
    (tmp_path / "result.json").write_text((STORED / "result.json").read_text(), encoding=encoding, newline="\r\n")
    assert load_fit(tmp_path).model == load_fit(STORED).model


def test_a_write_that_is_cut_short_leaves_the_old_file(tmp_path):
    file = tmp_path / "result.json"
    file.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(file) as draft:
        draft.write_text("half of the ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def released(user):
    """A sweep and a history of the first release, without their pictures and Hydra's own files."""
    shutil.copytree(STORED.with_name("released_runs"), Path.cwd(), dirs_exist_ok=True)


def test_a_released_sweep_compares_resumes_and_repeats(user, released):
    user.run("calibrate", "-cd", "sweep/0", "-cn", "config", "hydra.run.dir=again")
    assert user.read("again")["params"] == pytest.approx(user.read("sweep/0")["params"], rel=2e-3)
    ranking = user.run("compare", "sweep", "again", "-o", "report.html").out
    assert ranking.count("data hash") == 1 and "0.0103%" in ranking and "0.1677%" in ranking
    assert user.run("calibrate", "--resume", "sweep").out.count("on day: finished") == 2


def test_a_released_history_opens_and_is_tracked(user, released, store):
    assert load_fit("history/dates/2024-03-05").params["v0"] == pytest.approx(0.045, abs=1e-3)
    user.run("track", "history")
    assert "daily_move.kappa" in user.runs()[0].data.metrics
