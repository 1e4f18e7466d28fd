import math
import re
from pathlib import Path

import pytest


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


def test_the_store_gives_the_same_leaderboard_as_the_folders(user, store):
    user.fit("tracking=mlflow", "model=power_law", folder="earlier")
    user.fit("-m", "model=garch,heston", "tracking=mlflow")
    from_folders = user.run("compare", "fit", "-o", "report.html").out
    Path("fit").rename("gone")
    assert (
        user.run("compare", "--sweep", user.read("gone", "sweep.json")["id"], "-o", "report.html").out == from_folders
    )
    assert "power_law" in user.run("compare", "-o", "report.html").out
    assert "choose from: sv-models" in user.run("compare", "--experiment", "other", code=1).err
    assert "not a sweep tag" in user.run("compare", "--sweep", "x' or '1", code=1).err


def test_a_damaged_run_is_named_and_the_rest_are_compared(user):
    user.fit("-m", "model=garch,heston")
    Path("fit/0/result.json").write_text("{")
    Path("fit/1/quotes.csv").write_text("edited;in;a;spreadsheet\n1;2;3;4\n")
    outcome = user.run("compare", "fit", "-o", "report.html")
    assert "left out fit/0" in outcome.err and "heston" in outcome.out
    assert "has been changed since the run" in Path("report.html").read_text()


@pytest.mark.parametrize("words", [["compare"], ["ui"], ["compare", "."], ["track", "."], ["compare", "absent"]])
def test_having_no_runs_is_an_error_that_creates_nothing(user, words):
    assert re.search("no MLflow store|no runs|does not exist", user.run(*words, code=1).err)
    assert [path.name for path in Path().iterdir()] == ["small.csv"]
