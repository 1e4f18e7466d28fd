import csv
import logging
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from sv_models import Garch, calibrate, read_chain
from sv_models.experiments.jobs import fitting
from sv_models.experiments.usage import COMMANDS


def test_the_real_command_saves_the_fit_that_python_gives(user):
    output = user.wait(user.start("calibrate", "tracking=off"))
    (folder,) = Path("outputs").glob("*/*")
    fit, result = calibrate(Garch(), read_chain("chain_a")), user.read(folder)
    assert "Read 246 quotes" in output and "1.6806%" in output and str(folder) in output
    assert result["params"] == pytest.approx(fit.params, rel=1e-9)
    assert result["std_errors"] == pytest.approx(fit.std_errors, rel=1e-6)
    assert (result["model"], result["n_quotes"], result["converged"]) == ("garch", 246, True)
    with (folder / "quotes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["expiry"] == "2017-04-21" and rows[0]["type"] == "put"
    np.testing.assert_allclose([float(row["model_iv"]) for row in rows], fit.model_iv, atol=1e-9)
    assert (folder / "smiles.png").read_bytes().startswith(b"\x89PNG")
    assert not Path("mlflow.db").exists()


def test_help_imports_nothing_heavy():
    script = f"""
import contextlib, sys
from sv_models.experiments.cli import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
assert not {{"numpy", "hydra", "pydantic", "mlflow", "matplotlib"}} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True)
    assert "garch, heston, inverse_gamma" in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=hestn", "unknown model 'hestn'; choose from: bergomi, crashing, garch, heston"),
        ("modle=heston", "unknown key 'modle'; choose from: accuracy, approach"),
        ("+modle=heston", "unknown key 'modle'; choose from: accuracy, approach"),
        ("tracking=mlflow tracking.url=x", "choose from: tracking.enabled, tracking.experiment, tracking.uri"),
        ("model.kapa=3", "'kapa'; choose from: v0, v_bar, kappa, xi, rho"),
        ("model.rho=2", "rho must be a number in [-1, 1], not 2"),
        ("model.kappa=(", "cannot read 'model.kappa=('"),
        ("accuracy=high", "'fast', 'default' or 'reference', not 'high'"),
        ("fixed=[rh]", "'rh'; choose from: v0"),
        ("fixed=rho,xi", "write a list as [a,b]"),
        ("bounds.kappa=[1]", "bounds.kappa"),
        ("read.spt=1", "unknown key 'read.spt'; choose from: spot"),
        ("filter.min_days=-1", "filter.min_days: should be greater than or equal to 0"),
        ("objective.loss=l7", "objective.loss: should be 'squared'"),
        ("chain=absent.csv", "absent.csv"),
        ("chain=${absent}", "chain: Interpolation key 'absent' not found"),
        ("small.csv", "write chain=small.csv"),
        ("engine=fourier scheme=hv1", "engine=fourier would ignore scheme="),
        ("engine=analytic approach=per_expiry", "engine=analytic would ignore approach="),
        ("engine=fourier engine.ns=40", "engine.ns is not a setting of engine=fourier"),
        ("engine.paths=40", "engine.paths is not a setting of engine=auto"),
        ("randomize.alpha=2", "choose one with randomize="),
        ("randomize=gamma model.v0=0.1", "model.v0 would be ignored"),
        ("extrapolate_from_nt=20", "needs engine.nt"),
        ("hydra/launcher=joblib", "would be ignored without -m"),
        ("~model._target_ model.kappa=3", "model.kappa belongs to no class"),
        ("model=misspelt", "own_models.py, line"),
        ("model=quitting", "gave up"),
        ("model._target_=own_models.Unfinished", "must define diffusion and drift"),
        ("model._target_=own_models.Onw", "choose from: Own, Misspelt"),
        ("model._target_=absent.Own", "put absent.py in the working folder"),
        ("model._target_=pathlib.Path", "must be a subclass of SVModel"),
    ],
)
def test_bad_input_is_named(user, words, message):
    user.add_plugins()
    assert message in user.fit(*words.split(), code=1).err
    assert not Path("fit/result.json").exists()


def test_a_config_file_that_is_not_yaml_is_named(user):
    user.add_plugins()
    Path("conf/model/own.yaml").write_text("a: [")
    assert "own.yaml" in user.fit("model=own", code=1).err


def test_a_reused_folder_sets_the_earlier_run_aside(user):
    Path("fit").mkdir()
    Path("fit/notes.txt").write_text("mine")
    user.fit()
    first = user.read("fit")
    user.run("simulate", "paths=2", "tracking=off", "hydra.run.dir=fit")
    assert not Path("fit/result.json").exists() and not Path("fit/smiles.png").exists()
    assert user.read("fit/.replaced/1") == first
    assert Path("fit/notes.txt").read_text() == "mine"


def test_a_users_own_files_are_never_overwritten(user):
    Path("config.yaml").write_text("mine")
    assert "was in the way" in user.fit(folder=".").err
    assert Path(".replaced/1/config.yaml").read_text() == "mine"
    assert "would replace fit=." in user.run("price", "fit=.", "hydra.run.dir=.", "tracking=off", code=1).err
    assert "would replace chain=quotes.csv" in user.fit("chain=quotes.csv", folder=".", code=1).err
    assert user.read(".")["converged"]


def test_a_fit_is_saved_though_its_reader_has_gone(user, monkeypatch):
    """As after `2>&1 | head`, with a fit that is slow enough to report its progress."""
    monkeypatch.setattr(fitting, "_SECONDS_BETWEEN_LINES", -1)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as out, os.fdopen(os.dup(writer), "w") as err:
        with redirect_stdout(out), redirect_stderr(err):
            user.fit()
        assert os.path.samestat(os.fstat(err.fileno()), Path(os.devnull).stat())
    assert user.read("fit")["converged"]


def test_the_dropped_quotes_are_counted_and_saved(user):
    out = user.fit("filter.min_moneyness=0.8").out
    dropped = sum(user.read("fit")["dropped"].values())
    assert dropped == 63 - user.read("fit")["n_quotes"] > 0
    assert f"dropped {dropped}" in out
    assert len(Path("fit/dropped.csv").read_text().splitlines()) == dropped + 1


def test_a_warning_is_printed_once_and_recorded(user):
    outcome = user.fit("bounds.kappa=[20,30]")
    assert (outcome.out + outcome.err).count("kappa ended at its bound 20") == 1
    assert "kappa ended at its bound 20" in user.read("fit")["warnings"]


def test_inspect_takes_the_overrides_of_calibrate(user):
    Path("odd.csv").write_text(Path("small.csv").read_text().replace("strike", "[level]"))
    out = user.run("inspect", "odd.csv", "read.columns.strike=[level]", "-o", "clean.csv", "filter.min_days=100").out
    assert "would use 37" in out
    assert len(read_chain("clean.csv")) == 37
    assert "only read.* and filter.*" in user.run("inspect", "odd.csv", "model=heston", code=1).err


def test_hydras_flags_print_and_run_nothing(user, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    caplog.set_level(logging.WARNING)  # it is restored afterwards, since --info lowers it
    words = "calibrate", "model.kappa=2", "model.xi=${model.kappa}"
    assert "xi: ${model.kappa}" in user.run(*words, "--cfg", "job").out
    assert user.run(*words, "--cfg", "job", "--resolve", "-p", "model").out.endswith("kappa: 2\nxi: 2\n")
    assert "go with --cfg" in user.run(*words, "--resolve", code=1).err
    assert "model: heston" in user.run("price", "model=heston", "--info", "defaults-tree").out
    assert "JoblibLauncher" in user.run("calibrate", "-m", "model.kappa=2,3", "--info").out
    assert [path.name for path in Path().iterdir()] == ["small.csv"]


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("c", ["calibrate", "compare"]),
        ("calibrate --resume old model=he", ["model=heston"]),
        ("calibrate -m model.kappa=2,3 model=garch,ow", ["model=garch,own"]),
        ("price fi", ["fit="]),
        ("calibrate hydra/launcher=joblib hydra.launcher.n_", ["hydra.launcher.n_jobs="]),
        ("compare ", []),
    ],
)
def test_the_shell_is_told_how_a_word_may_end(user, monkeypatch, line, offers):
    user.add_plugins()
    monkeypatch.setenv("COMP_LINE", f"sv-models {line}")
    assert user.run("-sc", "query=bash").out.split() == offers


def test_completion_installs_in_bash(user):
    script = """eval "$(sv-models -sc install=bash)"; complete -p sv-models
    COMP_LINE="sv-models calibrate jumps=log" COMP_CWORD=2; hydra_bash_completion; echo "${COMPREPLY[@]}" """
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.endswith("-F hydra_bash_completion sv-models\njumps=lognormal\n")


def test_a_user_without_a_home_gets_a_picture_and_leaves_one_cache(user, monkeypatch):
    (scratch := Path("tmp").resolve()).mkdir()
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", os.devnull)
    monkeypatch.setenv("TMPDIR", str(scratch))
    user.wait(user.start("calibrate", "chain=small.csv", "tracking=off", "hydra.run.dir=fit"))
    assert Path("fit/smiles.png").exists()
    assert [path.name for path in scratch.iterdir()] == [f"sv-models-{os.getuid()}"]
