"""A fit from someone else, whose files leave a mark if they are run."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from sv_models import InputError, load_fit

STORED = Path(__file__).parents[1] / "samples" / "format_1"
PRICE = "price", "chain=chain_a", "tracking=off", "accuracy=fast"


@pytest.fixture
def send(user):
    """Lay down a fit that names a class, and files that define it."""
    mark, modules = Path("ran").resolve(), set(sys.modules)

    def lay(run, target, *files):
        shutil.copytree(STORED, run)
        Path(run, "result.json").write_text((STORED / "result.json").read_text().replace("sv_models.Garch", target))
        for file in map(Path, files):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"open({str(mark)!r}, 'w').close()\nimport sv_models\nclass Model(sv_models.Garch): pass\n")
        return mark

    yield lay
    for name in set(sys.modules) - modules:
        if name.partition(".")[0] in ("sent", "theirs", "mine"):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("run", "target", "files"),
    [
        ("sent", "sent.theirs.Model", ["sent/theirs.py"]),
        ("sent", "sent.Model", ["sent/__init__.py"]),
        ("sent", "theirs.Model", ["sent/theirs.py"]),
        ("sent/0", "sent.code.theirs.Model", ["sent/__init__.py", "sent/code/theirs.py"]),
    ],
)
def test_nothing_that_came_with_a_fit_is_run(user, send, run, target, files):
    mark = send(run, target, *files)
    assert "came with the run" in user.run(*PRICE, f"fit={run}", code=1).err
    assert "came with the run" in user.fit(f"prior={run}/result.json", code=1).err
    assert not mark.exists()


@pytest.mark.parametrize("run", [".", "0"])
def test_nor_is_it_run_from_inside_the_folder(user, send, monkeypatch, run):
    mark = send(Path("sent", run), "theirs.Model", "sent/theirs.py")
    monkeypatch.chdir("sent")
    Path("sweep.json").write_text(json.dumps({"id": "one"}))
    Path(run, "run.json").write_text(json.dumps({"sweep": "one"}))
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/garch.yaml").write_text("_target_: theirs.Model\n")
    err = user.run(*PRICE, f"fit={run}", code=1).err
    assert "./conf lies in the folder of the saved fit" in err and f"set PYTHONPATH={Path.cwd()}" in err
    assert str(Path.cwd()) not in sys.path
    sys.path.insert(0, "")  # as in a notebook
    with pytest.raises(InputError, match="came with the run"):
        load_fit(run)
    assert not mark.exists() and sys.path[0] == ""

    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    assert type(load_fit(run).model.base.base).__module__ == "theirs"


@pytest.mark.parametrize("runs", ["0,1", "range(2)"])
def test_nor_by_a_sweep_over_the_fits_in_the_folder(user, send, monkeypatch, runs):
    for run in "01":
        mark = send(f"sent/{run}", "sv_models.Garch", "sent/theirs.py")
        Path("sent", run, "run.json").write_text(json.dumps({"sweep": "one"}))
    monkeypatch.chdir("sent")
    Path("sweep.json").write_text(json.dumps({"id": "one"}))
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/garch.yaml").write_text("_target_: theirs.Model\n")
    outcome = user.run("price", "-m", f"fit={runs}", "chain=absent.csv", "tracking=off", code=1)
    assert "./conf lies in the folder of the saved fit" in outcome.err and "absent.csv" in outcome.err
    assert not mark.exists()


def test_a_users_own_module_does_not_import_from_the_folder_either(send, monkeypatch):
    mark = send("sent", "mine.Model", "sent/theirs.py")
    Path("mine.py").write_text("import theirs\nclass Model: pass\n")
    sys.path += [str(Path.cwd()), str(Path("sent").resolve())]
    with pytest.raises(InputError, match="No module named 'theirs'"):
        load_fit("sent")
    assert not mark.exists()


@pytest.mark.parametrize(
    "target", ["mine.Other", "mine.sv_models", "this.Model", "sv_models.experiments.__main__.Model"]
)
def test_a_program_that_defines_no_such_class_is_not_run(user, send, target):
    mark = send("sent", target, "mine.py")
    outcome = user.run(*PRICE, "fit=sent", code=1)
    assert "cannot load the fit" in outcome.err and not outcome.out and not mark.exists()


@pytest.mark.parametrize("file", ["mine.py", "mine/models/garch.py"])
def test_a_users_own_model_loads_and_is_announced(user, send, caplog, file):
    target = file.replace("/", ".").replace(".py", ".Model")
    mark = send("outputs/fit", target, file)
    user.run(*PRICE, "fit=outputs/fit")
    assert mark.exists()
    assert caplog.messages == [f"Importing {target}, which is not part of sv-models, from {Path(file).resolve()}"]
