"""Addresses are only parsed here. Nothing is connected to."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from sqlalchemy import make_url
from urllib3.util import parse_url

from sv_models import InputError
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.tracking.store import Store


def parsed(uri):
    return Store.of(Tracking(uri=uri)).uri


@pytest.mark.parametrize("password", ["P@ssw0rd#1", "a@b@c", "12#3", "open/sesame", "a?b", "[x]\\y", "a:b@c é"])
@pytest.mark.parametrize("name", ["me", "me@corp"])
def test_the_host_comes_after_the_last_at_sign(name, password):
    web, sql = (parsed(f"{scheme}://{name}:{password}@store.invalid:5000/runs") for scheme in ("https", "postgresql"))
    assert urlsplit(web).hostname == parse_url(web).host == make_url(sql).host == "store.invalid"
    assert unquote(urlsplit(web).password) == make_url(sql).password == password
    assert make_url(sql).username == name and parsed(web) == web


@pytest.mark.parametrize("login", ["me:P@ssw0rd/1", "me:1234/ssw0rd", "me:P@ssw0rd?1", "me@corp:12/ssw0rd"])
def test_an_address_with_two_readings_is_refused(login):
    with pytest.raises(InputError, match="%2F") as refusal:
        parsed(f"https://{login}@store.invalid")
    assert "ssw0rd" not in str(refusal.value)


@pytest.mark.parametrize(
    "uri",
    [
        "https://hub.invalid/user/me@corp/mlflow",
        "https://me:P%40ss@store.invalid",
        "postgresql://store.invalid:5432/runs?password=a@b",
    ],
)
def test_a_clear_address_is_left_as_it_is(uri):
    assert parsed(uri) == uri


def test_a_tilde_is_the_home_wherever_a_shell_leaves_it(user, empty_database, monkeypatch):
    (home := Path("home").resolve()).mkdir()
    (home / "x.db").write_bytes(empty_database.read_bytes())
    monkeypatch.setenv("HOME", str(home))
    user.fit(folder="'~/fit'")
    user.fit("-m", folder="'~/sweep'")
    user.run("inspect", "small.csv", "--output=~/clean.csv")
    assert f"{home / 'x.db'}: 2." in user.run("track", "~/fit", "~/sweep", "--uri", "sqlite:///~/x.db").out
    assert (home / "clean.csv").exists() and not Path("~").exists()
