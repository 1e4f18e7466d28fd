"""The manual's commands and code run, in order, beside an invented download. Blocks fenced otherwise are only shown."""

import os
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from sv_models import Chain, Garch, price

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def download():
    """Invented quotes in CBOE's layout, for the date and about the market of the first page."""
    lines = [
        "Some Index,Last: 3900.86,Change: -1.5",
        '"Date: June 10, 2022 at 6:47 PM EDT",Bid: 3899,Ask: 3901',
        "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask",
    ]
    model, strikes = Garch(v0=0.06, v_bar=0.06, kappa=3, xi=2), range(3300, 4501, 100)
    for expiry in (date(2022, 7, 29), date(2022, 9, 30), date(2022, 12, 30)):
        time = (expiry - date(2022, 6, 10)).days / 365
        forward, discount = 3900.86 * np.exp(0.01 * time), np.exp(-0.02 * time)
        chain = Chain(time_to_expiry=time, strike=strikes, forward=forward, discount=discount, is_call=True)
        for strike, call in zip(strikes, price(model, chain, greeks=False).price, strict=True):
            calls, puts = (
                f"SPXW{expiry:%y%m%d}{side}{1000 * strike:08},{mid - 1:.2f},{mid + 1:.2f}"
                for side, mid in (("C", call), ("P", call - discount * (forward - strike)))
            )
            lines.append(f"{expiry:%a %b %d %Y},{calls},{strike},{puts}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in ("bash", "python") if blocks(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_page_runs(page, language, download, tmp_path):
    (tmp_path / "spx_quotedata.csv").write_text(download)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-ec"] if language == "bash" else [sys.executable, "-c"]
    script = "\n".join(blocks(page, language))
    run = subprocess.run([*command, script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), flags=re.MULTILINE)
            assert anchor in {re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in headings}


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\|.*?\]\(docs/(\w+\.md)\)", PAGES[0].read_text(), flags=re.MULTILINE)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def test_the_source_files_named_exist():
    text = "".join(page.read_text() for page in PAGES)
    named = re.findall(r"[` ]((?:benchmarks|engines|experiments|sv_models|tests)/[\w/]+\.py)", text)
    assert not [path for path in named if not (ROOT / path).exists()]
