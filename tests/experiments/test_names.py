"""Users' text stays text: in overrides, in the store's address, in the report and on the terminal."""

import shutil
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from sv_models.experiments.config.overrides import prepare, values_of

NAMES = ["my chain é", "a=b [1] (2)", "x,y", "2024", 'it\'s "so" \\', "${oc.env:HOME} $x^$", "~50%20?#", "=1+1"]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_serves_for_a_chain_and_a_folder(user, name):
    shutil.copy("small.csv", f"{name}.csv")
    folder = name.replace("${", "{")  # in an output folder, Hydra's interpolations are wanted
    assert not user.fit(f"chain={name}.csv", folder=folder).err
    assert user.read(folder)["chain"] == name
    assert (Path(folder) / "smiles.png").exists()
    user.run("price", f"fit={folder}", f"chain={name}.csv", "tracking=off", "accuracy=fast")


def test_odd_names_can_be_swept_resumed_and_repeated(user):
    for name in ("a=b [1].csv", "${é}.csv", "x,y.csv"):
        shutil.copy("small.csv", name)
    user.fit("-m", "chain=a=b [1].csv,${é}.csv", folder="my sweep [1]")
    assert [user.read(f"my sweep [1]/{job}")["chain"] for job in (0, 1)] == ["a=b [1]", "${é}"]
    assert user.run("calibrate", "--resume", "my sweep [1]").out.count("finished earlier") == 2
    user.run("calibrate", "-cd", "my sweep [1]/1", "-cn", "config", "tracking=off")
    assert "[1/1] garch on x,y" in user.fit("-m", "chain=x,y.csv").out


@pytest.mark.parametrize("name", ["a\\${oc.env:HOME}", "a\t${b}"])
def test_a_runs_config_keeps_what_looks_like_an_interpolation(user, name):
    shutil.copy("small.csv", f"{name}.csv")
    user.fit(f"chain={name}.csv")
    assert OmegaConf.load("fit/config.yaml").chain == f"{name}.csv"


@pytest.mark.parametrize("name", ["1e3", "no", "1_0"])
def test_a_runs_config_repeats_a_name_that_looks_like_a_value(user, name):
    shutil.copy("small.csv", name)
    user.fit(f"chain={name}")
    user.run("calibrate", "-cd", "fit", "-cn", "config", "tracking=off", "hydra.run.dir=again")
    assert user.read("again")["chain"] == name


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("chain='a,b.csv',c.csv", ["a,b.csv", "c.csv"]),
        ('chain=c [1].csv,"a,b.csv"', ["c [1].csv", "a,b.csv"]),
        ("chain=it's.csv,'90s.csv,2024", ["it's.csv", "'90s.csv", "2024"]),
        ("prior=null,nullity", [None, "nullity"]),
    ],
)
def test_each_value_of_a_sweep_may_be_quoted_or_null(word, values):
    assert values_of(*prepare([word], sweep=True)) == values


def test_the_store_may_lie_in_an_odd_folder(user, empty_database, monkeypatch):
    chain, folder = Path("small.csv").resolve(), Path("é 50%20?a=b #[1]").resolve()
    folder.mkdir()
    shutil.copy(empty_database, folder)
    monkeypatch.chdir(folder)
    assert not user.fit(f"chain={chain}", "tracking.experiment=it's 100% [mine]").err
    assert len(user.runs(experiment="it's 100% [mine]")) == 1
    assert sorted(path.name for path in folder.parent.iterdir()) == ["small.csv", folder.name]
    assert len(list(folder.glob("mlartifacts/*/artifacts/result.json"))) == 1


def test_markup_and_control_characters_stay_text(user, store):
    name = "<img src=x onerror=alert(1)>\x1b[2J"
    shutil.copy("small.csv", f"{name}.csv")
    swept = user.fit("-m", f"chain={name}.csv,<b>absent.csv", "tracking=mlflow", code=1)
    compared = user.run("compare", "-o", "report.html")
    page = Path("report.html").read_text()
    assert "&lt;img src=x" in page and "&lt;b&gt;absent" in page
    assert "<img src=x" not in page and "<b>absent" not in page
    assert "\x1b" not in swept.out + compared.out


def test_a_formula_in_a_name_stays_text_in_a_table(user):
    shutil.copy("small.csv", "=1+1.csv")
    user.fit("chain==1+1.csv", "filter.min_moneyness=0.8")
    assert {line.split(",")[0] for line in Path("fit/dropped.csv").read_text().splitlines()} == {"file", "'=1+1.csv"}
