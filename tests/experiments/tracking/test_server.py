"""Against a real MLflow server on loopback, which is what `sv-models ui` starts."""

import re
import shutil
import signal
import socket
from pathlib import Path

import pytest

from sv_models.experiments.commands.ui import serving

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def test_submitit_jobs_log_a_users_model_to_a_server(user, store, monkeypatch):
    user.add_plugins()
    port = free_port()
    with serving("sqlite:///mlflow.db", port):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        user.fit("-m", "model=own,misspelt", "hydra/launcher=submitit_local", "tracking=mlflow", code=1)
        runs = {run.info.status: run for run in user.runs()}
        assert runs["FINISHED"].data.metrics["rmse_iv"] == user.read("fit/0")["rmse_iv"]
        assert runs["FINISHED"].data.params["threads"] == "1"
        assert "sped" in runs["FAILED"].data.tags["failure"]
        assert "1  own" in user.run("compare", "-o", "report.html").out
        assert f"http://127.0.0.1:{port}/#/experiments/1/runs" in user.run("ui").out


def test_the_ui_ends_with_its_command(user, store):
    process = user.start("ui", "--experiment", "Default", "--port", str(free_port()))
    assert any(line.startswith("Open ") for line in process.stdout)
    user.kill_and_see_all_end(process)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
def test_the_ui_shows_a_sweep_with_its_errors_times_and_smiles(user, store):
    browsers = pytest.importorskip("playwright.sync_api")
    shutil.copy("small.csv", "<u>small.csv")
    user.fit("-m", "model=garch,heston", "chain=<u>small.csv", "tracking=mlflow")
    user.run("compare", "fit", "-o", "report.html")
    result, port = user.read("fit/1"), free_port()
    process = user.start("ui", "--port", str(port))
    link = next(match[0] for line in process.stdout if (match := re.search(r"http://127\.0\.0\.1\S+", line)))
    assert "is not free" in user.run("ui", "--port", str(port), code=1).err

    with browsers.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 2400, "height": 900})
        page.set_default_timeout(120_000)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        page.goto(link)
        for name in ("rmse_iv", "cpu_time_s", "atm_rmse_iv"):
            page.locator(f'.ag-cell[col-id="metrics.`{name}`"]', has_text=str(result[name])[:8]).wait_for()
        page.get_by_text(user.read("fit", "sweep.json")["id"]).nth(1).wait_for()
        page.get_by_role("link", name="heston on <u>small").click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("smiles.png").click()
        page.wait_for_function("[...document.images].some(image => image.naturalWidth == 800)")

        page.goto(Path("report.html").resolve().as_uri())
        assert page.locator("h2").inner_text().startswith("<u>small: 63 quotes")
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3

    process.send_signal(signal.SIGTERM)
    user.wait(process)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
