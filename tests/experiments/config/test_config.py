from importlib.resources import files
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from sv_models.experiments.config import objects
from sv_models.experiments.config.composing import compose, hydra_app
from sv_models.experiments.config.overrides import prepare
from sv_models.experiments.config.plugins import locate, targets
from sv_models.experiments.config.schema import FitConfig, PriceConfig
from sv_models.market.options import Filters, ReadOptions

CONF = Path(str(files("sv_models.conf")))
AXES = ("model", "randomize", "jumps", "engine", "scheme", "grid", "optimizer")


def composed(*words, command="calibrate"):
    with hydra_app(command) as app:
        config = compose(app, command, prepare(words, sweep=False))
    return {key: OmegaConf.to_container(config)[key] for key in config if key not in ("hydra", "tracking")}


def configured(*words):
    return FitConfig(**composed(*words))


@pytest.mark.parametrize("option", [f"{axis}={file.stem}" for axis in AXES for file in sorted(CONF.glob(f"{axis}/*"))])
def test_every_option_builds_what_its_name_says(user, option):
    axis, name = option.split("=")
    config = configured(option)
    model, engine, options = objects.build_model(config), objects.build_engine(config), objects.fit_options(config)
    if axis == "model":
        assert model.label == (f"{name}_curve" if name in ("bergomi", "quintic") else name)
    elif axis in ("randomize", "jumps"):
        assert (model.label == "garch") == (name == "none")
        assert getattr(model, "law", name) == name
    elif axis == "engine":
        assert getattr(engine, "name", engine) == name
    else:
        built = options["optimizer"] if axis == "optimizer" else getattr(engine, axis)
        assert type(built).__name__.lower() == name.replace("_", "")


def test_every_model_is_offered_as_a_second_factor():
    def classes(group):
        return {file.stem: list(targets(OmegaConf.load(file))) for file in (CONF / group).iterdir()}

    assert classes("second") == classes("model") | {"none": []}


def test_the_config_files_and_the_schemas_have_the_same_keys(user):
    assert composed().keys() == FitConfig.model_fields.keys()
    assert composed(command="history").keys() == FitConfig.model_fields.keys() - {"study"}
    assert composed(command="price").keys() == PriceConfig.model_fields.keys()


def test_only_the_parameters_given_reach_the_model(user):
    words = "model.kappa=3", "+model.xi=2", "model.rho=null", "randomize=gamma", "randomize.alpha=4"
    model = objects.build_model(configured(*words, "jumps=lognormal", "jumps.jump_vol=0.2"))
    assert {name: model.params[name] for name in model.given() & model.params.keys()} == {
        "kappa": 3,
        "xi": 2,
        "alpha": 4,
        "jump_vol": 0.2,
    }


@pytest.mark.parametrize("word", ["scheme=mcs", "grid=sinh", "approach=per_expiry", "engine.ns=40"])
def test_auto_takes_fd_when_one_of_its_settings_is_named(user, word):
    assert objects.build_engine(configured(word)).name == "fd"


def test_every_reading_option_and_filter_is_a_key(user):
    words = [f"read.{name}=null" for name in ReadOptions.model_fields if name != "filters"]
    words += [f"filter.{name}=null" for name in Filters.model_fields if name != "max_days"]
    words += ["filter.max_days=90", "read.columns.strike=[K], $", "read.units.rate=percent", "read.rate=1.5"]
    config = configured(*words, "read.quote_date=2024-05-03 15:30", "read.dividends={0.5:1.25}")
    assert ReadOptions(**objects.read_options(config.read, config.filter)) == ReadOptions(
        filters=Filters(max_days=90),
        columns={"strike": "[K], $"},
        units={"rate": "percent"},
        rate=1.5,
        quote_date="2024-05-03 15:30",
        dividends={"0.5": 1.25},
    )


def test_fixed_bounds_and_objective_reach_the_fit(user):
    user.fit("fixed=[rho]", "model.rho=-0.8", "bounds.kappa=[20,inf]")
    held = user.read("fit")
    assert (held["params"]["rho"], held["params"]["kappa"], held["fixed"]) == (-0.8, 20, ["rho"])
    user.fit(folder="plain")
    user.fit("objective.weights=vega", folder="weighted")
    assert user.read("weighted")["rmse_iv"] > 1.01 * user.read("plain")["rmse_iv"]


def test_a_runs_own_config_repeats_it(user):
    user.fit(
        "model=heston", "optimizer=multistart", "optimizer.starts=3", "optimizer.seed=7", "filter.max_moneyness=1.1"
    )
    user.run("calibrate", "-cd", "fit", "tracking=off", "-cn", "config", "hydra.run.dir=again")
    assert user.read("again")["params"] == user.read("fit")["params"]
    assert user.read("again", "run.json")["seed"] == 7


def test_a_users_file_replaces_the_shipped_one_of_its_name(user):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/heston.yaml").write_text("_target_: sv_models.Heston\nkappa: 1.25\n")
    assert objects.build_model(configured("model=heston")).kappa == 1.25


def test_a_users_model_scheme_and_grid_work_together(user):
    user.add_plugins()
    words = "price", "model=own", "model.speed=4", "jumps=lognormal", "chain=small.csv", "tracking=off", "accuracy=fast"
    user.run(*words, "hydra.run.dir=fourier")
    user.run(*words, "scheme=own", "grid=own", "hydra.run.dir=fd")
    fd = user.read("fd")
    assert (fd["model"], fd["engine"], fd["params"]["speed"]) == ("own_jumps", "fd", 4)
    assert fd["rmse_iv"] == pytest.approx(user.read("fourier")["rmse_iv"], abs=1e-3)


def test_time_extrapolation_is_a_key(user):
    user.fit(
        "engine.nt=40",
        "extrapolate_from_nt=30",
        "engine.ns=40",
        "engine.nv=20",
        "fixed=[v0,kappa,rho]",
        "model.v0=0.01",
    )
    assert "extrapolated from converged fits with nt = 30 and 40" in user.read("fit")["stop_reason"]


def test_an_experiment_can_be_a_sweep(user):
    user.add_plugins()
    user.run("calibrate", "experiment=pair", "chain=small.csv", "tracking=off", "hydra.sweep.dir=pair")
    assert [user.read(f"pair/{job}")["model"] for job in (0, 1)] == ["garch", "heston"]


def test_a_study_tracks_its_fits_and_its_table(user, store):
    user.add_plugins()
    user.fit("experiment=profile", "study.rhos=[-0.5,-0.9]", "tracking=mlflow")
    study, *fits = user.runs()
    assert [run.data.metrics["rho"] for run in fits] == [-0.5, -0.9]
    assert study.data.metrics["rmse_iv"] == min(run.data.metrics["rmse_iv"] for run in fits)
    assert len({run.data.tags["sweep"] for run in (study, *fits)}) == 1
    assert len(list(Path("mlartifacts").glob("*/artifacts/profile.csv"))) == 1
    assert len(list(Path("mlartifacts").glob("*/artifacts/smiles.png"))) == 2


def test_the_schemas_are_where_the_first_release_had_them():
    assert locate("sv_models.experiments.config.FitConfig") is FitConfig
