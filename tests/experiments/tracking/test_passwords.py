import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from sv_models.experiments.config import credentials


@pytest.fixture
def server():
    """It refuses everyone, and notes who they said they were."""
    logins = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            logins.append(base64.b64decode(self.headers.get("Authorization", "Basic ")[6:]).decode())
            self.send_error(401)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.02,)).start()
        yield f"127.0.0.1:{listening.server_port}", logins
        listening.shutdown()


def leaks(*texts):
    files = [file for file in Path().rglob("*") if file.is_file() and "conf" not in file.parts]
    return [text for text in texts if "sesame" in text] + [file for file in files if b"sesame" in file.read_bytes()]


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("http://me:open/sesame@host:5000/a", "http://***@host:5000/a"),
        ("https://sesame@host", "https://***@host"),
        ("postgresql://me:a@sesame?b#c d@host/db?sslmode=require", "postgresql://***@host/db?sslmode=require"),
        ("postgresql://host/db?user=me&password=a@sesame&port=1", "postgresql://host/db?user=me&password=***&port=1"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dsesame", "mssql+pyodbc:///?odbc_connect=***"),
        ("sqlite:////home/me@corp/mlflow.db", "sqlite:////home/me@corp/mlflow.db"),
        ("http://me:${oc.env:WORD}@host", "http://me:${oc.env:WORD}@host"),
    ],
)
def test_an_address_is_masked_and_given_back_whole(monkeypatch, uri, shown):
    monkeypatch.setenv(credentials.VARIABLE, "")
    assert credentials.conceal_override(f"tracking.uri={uri}") == f"tracking.uri={shown}"
    assert credentials.reveal(shown) == uri
    assert "sesame" not in credentials.scrubbed(f"cannot parse {uri}; no such host as sesame" * ("sesame" in uri), uri)


@pytest.mark.parametrize(
    "word",
    [
        "tracking.uri=URI",
        "++tracking.uri='URI'",
        "tracking={uri:'URI'}",
        "tracking=mine",
        "+hydra.job.env_set.MLFLOW_TRACKING_URI='URI'",
    ],
)
def test_a_password_reaches_the_server_and_no_file(user, server, word):
    address, logins = server
    uri = f"http://me:open/sesame@{address}"
    Path("conf/tracking").mkdir(parents=True)
    Path("conf/tracking/mine.yaml").write_text(f"uri: {uri}\n")
    outcome = user.run("calibrate", "-m", "chain=small.csv", word.replace("URI'", f"{uri}'").replace("=URI", f"={uri}"))
    assert set(logins) == {"me:open/sesame"}
    assert not leaks(outcome.out, outcome.err)


def test_a_password_reaches_the_jobs_of_a_cluster_and_none_of_their_files(user, server):
    address, logins = server
    Path("conf/tracking").mkdir(parents=True)
    Path("conf/tracking/mine.yaml").write_text(f"uri: http://me:sesame@{address}/other\n")
    words = "tracking=mine", f"tracking.uri=http://me:sesame@{address}", "hydra/launcher=submitit_local"
    outcome = user.fit("-m", *words)
    assert set(logins) == {"me:sesame"} and list(Path("fit/.submitit").rglob("*.pkl"))
    assert not leaks(outcome.out, outcome.err)


def test_resuming_asks_for_the_password_and_removes_one_that_was_saved(user, server, monkeypatch):
    address, logins = server
    uri = f"http://me:sesame@{address}"
    user.fit("-m", f"tracking.uri={uri}")
    assert "give it again in tracking.uri=" in user.run("calibrate", "--resume", "fit", code=1).err
    with monkeypatch.context() as shell:
        shell.setenv("MLFLOW_TRACKING_URI", uri)
        assert "finished earlier" in user.run("calibrate", "--resume", "fit").out

    released = user.read("fit", "sweep.json") | {"overrides": ["chain=small.csv", f"tracking.uri={uri}"]}
    Path("fit/sweep.json").write_text(json.dumps(released))
    assert "finished earlier" in user.run("calibrate", "--resume", "fit").out
    assert set(logins) == {"me:sesame"} and not leaks()
