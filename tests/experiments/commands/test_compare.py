import json
import math
import os
import re
import shutil
from pathlib import Path

import pytest

from sv_models.experiments.reports import page

RELEASED = Path(__file__).parents[1] / "samples" / "released_runs"


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering its figures takes most of a page's time."""
    monkeypatch.setattr(page, "_embedded", lambda figure: "figure")


def test_only_runs_on_the_same_quotes_are_ranked_together(user):
    lines = Path("small.csv").read_text().splitlines()
    Path("reordered.csv").write_text("\n".join([lines[0], *lines[:0:-1]]))
    user.fit(folder="runs/a")
    user.fit("model=power_law", "chain=reordered.csv", folder="runs/b")
    user.fit("model=heston", "filter.max_moneyness=1", folder="runs/c")
    user.run("price", "fit=runs/a", "chain=small.csv", "tracking=off", "hydra.run.dir=runs/d")

    out = user.run("compare", "runs", "-o", "report.html").out
    assert re.findall(r"^ +(\d)  (\w+)", out, re.MULTILINE) == [("1", "power_law"), ("2", "garch"), ("1", "heston")]
    garch, power_law = user.read("runs/a"), user.read("runs/b")
    gap = 63 * math.log(garch["rmse_iv"] ** 2 / power_law["rmse_iv"] ** 2) + (5 - 6) * math.log(63)
    assert re.search(rf"garch .* 5 +{gap:.1f} ", out)

    page = Path("report.html").read_text()
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert sources.count("data:") == 6 and set(sources) == {"data:", "#quot"}
    assert f"{garch['params']['xi']:.4g}<small>± {garch['std_errors']['xi']:.2g}" in page


def test_the_store_gives_the_same_leaderboard_as_the_folders(user, undrawn, store):
    user.fit("tracking=mlflow", "model=power_law", folder="earlier")
    user.fit("-m", "model=garch,heston", "tracking=mlflow")
    from_folders = user.run("compare", "fit", "-o", "report.html").out
    Path("fit").rename("gone")
    sweep = user.read("gone", "sweep.json")["id"]
    assert user.run("compare", "--sweep", sweep, "-o", "report.html").out == from_folders
    assert "power_law" in user.run("compare", "-o", "report.html").out
    assert "choose from: sv-models" in user.run("compare", "--experiment", "other", code=1).err
    assert "not a sweep tag" in user.run("compare", "--sweep", "x' or '1", code=1).err


def test_a_damaged_run_is_named_and_the_rest_are_compared(user, undrawn):
    user.fit("-m", "model=garch,heston")
    Path("fit/0/result.json").write_text("{")
    Path("fit/1/quotes.csv").write_text("edited;in;a;spreadsheet\n1;2;3;4\n")
    outcome = user.run("compare", "fit", "-o", "report.html")
    assert "left out fit/0" in outcome.err and "heston" in outcome.out
    assert "has been changed since the run" in Path("report.html").read_text()


@pytest.mark.parametrize(("encoding", "is_drawn"), [("utf-8-sig", True), ("utf-16", False)])
def test_quotes_that_a_spreadsheet_saved_again_do_not_cost_the_report(user, undrawn, encoding, is_drawn):
    shutil.copytree(RELEASED / "sweep/0", "fit")
    Path("fit/quotes.csv").write_text(Path("fit/quotes.csv").read_text(), encoding=encoding)
    user.run("compare", "fit", "-o", "report.html")
    assert ("<h3>Smiles" in Path("report.html").read_text()) == is_drawn


def test_the_report_goes_through_a_link_or_a_pipe(user, undrawn):
    os.mkfifo("pipe")
    Path("link").symlink_to("published.html")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), encoding="utf-8") as reader:
        for output in ("pipe", "link"):
            user.run("compare", str(RELEASED / "sweep/0"), "-o", output)
        assert reader.read() == Path("published.html").read_text(encoding="utf-8")
    assert Path("pipe").is_fifo() and Path("link").is_symlink()


def test_a_history_stands_only_for_its_own_dates(user, undrawn):
    shutil.copytree(RELEASED / "history", "results")
    shutil.copytree(RELEASED / "sweep/0", "results/later")
    out = user.run("compare", "results", "-o", "report.html").out
    assert re.findall(r"^ +(\d)  (\w+)", out, re.MULTILINE) == [("1", "garch")] and "next day" in out


def test_a_parameter_that_is_named_like_a_curve_is_in_the_page(user, undrawn):
    shutil.copytree(RELEASED / "sweep/0", "fit")
    curve = {
        "params": {"p_1": 0.6, "p_2": 0.7, "p_up": 0.3},
        "term_structure": {"p": {"breaks": [1], "values": [0.6, 0.7]}},
    }
    copies(user, [curve])
    user.run("compare", "runs", "-o", "report.html")
    assert re.findall(r"<th>(p_\w+)", Path("report.html").read_text()) == ["p_up"]


@pytest.mark.parametrize("words", [["compare"], ["ui"], ["compare", "."], ["track", "."], ["compare", "absent"]])
def test_having_no_runs_is_an_error_that_creates_nothing(user, words):
    assert re.search("no MLflow store|no runs|does not exist", user.run(*words, code=1).err)
    assert [path.name for path in Path().iterdir()] == ["small.csv"]


def copies(user, changes):
    """The run in `fit`, once in `runs` for each of these changes to its result."""
    for place, change in enumerate(changes):
        shutil.copytree("fit", f"runs/{place}")
        Path(f"runs/{place}/result.json").write_text(json.dumps(user.read("fit") | change))
        Path(f"runs/{place}/run.json").write_text(json.dumps(user.read("fit", "run.json") | {"name": f"run{place}"}))


def test_fits_are_ranked_by_their_holdout_error_if_all_have_the_same_kind(user, undrawn):
    def order(*words):
        out = user.run("compare", *words, "-o", "report.html").out
        places = [int(place) for place in re.findall(r"^ +\d  run(\d)", out, re.MULTILINE)]
        in_page = [int(place) for place in re.findall(r">run(\d)<", Path("report.html").read_text())]
        assert places == in_page[: len(places)]
        return places, "ranked by the error on held-out strikes" in out

    user.fit()
    errors = [(0.01, "strikes", 0.04), (0.02, "strikes", 0.03), (0.005, None, None), (0.03, "expiries", 0.01)]
    copies(user, [dict(zip(("rmse_iv", "holdout", "holdout_rmse_iv"), each, strict=True)) for each in errors])
    assert order("runs/0", "runs/1") == ([1, 0], True)
    assert order("runs/0", "runs/1", "--by", "rmse_iv") == ([0, 1], False)
    assert order("runs/0", "runs/1", "runs/2") == ([2, 0, 1], False)
    assert order("runs/0", "runs/1", "runs/2", "--by", "holdout") == ([1, 0, 2], True)
    assert order("runs/0", "runs/3") == ([0, 3], False)
    assert "do not compare" in user.run("compare", "runs", "--by", "holdout", code=1).err
    assert "none of these runs has a holdout" in user.run("compare", "runs/2", "--by", "holdout", code=1).err


def test_only_the_columns_that_some_run_has_are_shown_and_they_fit_a_terminal(user, undrawn):
    user.fit()
    zones = {"atm_rmse_iv": 0.0011, "low_wing_rmse_iv": 0.0022, "high_wing_rmse_iv": 0.0033}
    copies(
        user, [dict.fromkeys(zones), zones | {"inside_spread": 0.875, "holdout": "expiries", "holdout_rmse_iv": 0.04}]
    )
    for text in (user.run("compare", "runs/0", "-o", "report.html").out, Path("report.html").read_text()):
        assert not re.search(r"(  |<th>)(ATM|low K|in spread|holdout|held-out)", text)
    out = user.run("compare", "runs", "-o", "report.html").out
    assert re.search(r"run1 .* 4.0000% +0.22% +0.11% +0.33% +87.5%", out)
    assert max(map(len, out.splitlines())) <= 120
    assert "<td>4.0000%</td><td>0.22%</td><td>0.11%</td><td>0.33%</td><td>87.5%</td>" in Path("report.html").read_text()


@pytest.mark.parametrize("chains", [1, 40])
def test_many_runs_stay_readable(user, undrawn, chains):
    user.fit()
    changes = [
        {"rmse_iv": 1 / (n + 9), "data_hash": str(n % chains), "warnings": ["common", f"own {n}"]} for n in range(80)
    ]
    copies(user, changes)
    out = user.run("compare", "runs", "-o", "report.html").out
    assert len(out.splitlines()) < 70 and f"and {10 if chains > 1 else 50} more rows" in out
    assert ("Warning (rank 1-30): common" if chains == 1 else "The best run on each of 40 sets") in out
    html = Path("report.html").read_text()
    assert all(f">run{n}<" in html for n in range(80)) and "<details>" in html and html.count("<img") <= 30
    if chains == 1:
        assert "80  run0 " in user.run("compare", "runs", "--top", "80", "-o", "report.html").out
