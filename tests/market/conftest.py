"""An invented market, whose true forwards and vols every layout must give back."""

import io
import shlex
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from sv_models import InputError, read_chain
from sv_models.experiments.config.objects import read_options
from sv_models.experiments.config.overrides import prepare
from sv_models.market.black import black_price
from sv_models.market.cleaning import sequence
from sv_models.market.cleaning.draft import FACTS, Draft
from sv_models.market.files.quote_table import Quotes


@dataclass(frozen=True)
class Market:
    today: date = date(2024, 3, 13)
    expiries: tuple[date, ...] = (date(2024, 4, 26), date(2024, 9, 27), date(2025, 3, 28))
    spot: float = 2000.0
    rate: float = 0.04
    dividend_yield: float = 0.015
    strikes: range = range(1700, 2301, 50)

    def forward(self, time):
        return self.spot * np.exp((self.rate - self.dividend_yield) * time)

    def vol(self, strike, time):
        x = np.log(strike / self.forward(time))
        return 0.22 - 0.2 * x + 0.3 * x * x

    def rows(self):
        """For each expiry and strike, the values that a template can name. `cb` is the call's bid, and so on."""
        for expiry in self.expiries:
            days = (expiry - self.today).days
            time = days / 365
            for strike in self.strikes:
                forward, vol = self.forward(time), self.vol(strike, time)
                call, put = black_price(vol, forward, strike, time, [True, False], np.exp(-self.rate * time))
                row = {"q": self.today, "e": expiry, "days": days, "t": time, "k": strike, "k1000": 1000 * strike}
                row |= {"s": self.spot, "f": forward, "v": vol, "v100": 100 * vol, "c": call, "p": put}
                yield row | {"cb": call - 0.2, "ca": call + 0.2, "pb": put - 0.2, "pa": put + 0.2}

    def contracts(self):
        for row in self.rows():
            for side in ("call", "put"):
                mid, coin = row[side[0]], np.exp(self.rate * row["t"]) / row["f"]
                quote = {
                    "m": mid,
                    "b": mid - 0.2,
                    "a": mid + 0.2,
                    "coin_b": 0.99 * mid * coin,
                    "coin_a": 1.01 * mid * coin,
                }
                yield row | quote | {"side": side, "S": side[0].upper(), "E": f"{row['e']:%d%b%y}".upper()}

    def long(self, header, template):
        return "\n".join([header, *(template.format(**row) for row in self.contracts())]) + "\n"

    def wide(self, header, template):
        return "\n".join([header, *(template.format(**row) for row in self.rows())]) + "\n"

    def assert_recovered(self, chain, tolerance=1e-6):
        assert len(chain) == len(self.expiries) * len(self.strikes)
        assert sorted(set(chain.time_to_expiry * 365)) == pytest.approx([(e - self.today).days for e in self.expiries])
        assert chain.forward == pytest.approx(self.forward(chain.time_to_expiry), rel=tolerance)
        assert chain.implied_vol == pytest.approx(self.vol(chain.strike, chain.time_to_expiry), abs=tolerance)


@pytest.fixture(scope="session")
def market():
    return Market()


@pytest.fixture(scope="session")
def prices(market):
    """The plain file of bids and asks."""
    return market.long("quote_date,spot,expiry,strike,type,bid,ask", "{q},{s},{e},{k},{side},{b:.8f},{a:.8f}")


@pytest.fixture(scope="session")
def vols(market):
    """The plain file of vols."""
    header = "quote_date,spot,expiry,strike,implied_vol,rate,dividend_yield"
    return market.wide(header, "{q},{s},{e},{k},{v:.8f},0.04,0.015")


@pytest.fixture
def frame(prices):
    """`prices` as a DataFrame."""
    return pd.read_csv(io.StringIO(prices))


@pytest.fixture
def save(tmp_path):
    def save(content, name="chain.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def cases():
    """Invented files, each of them easy to misread."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def follow():
    """Read a source, adding the overrides that each refusal ends with, as a shell and the command line take them."""

    def follow(source, *typed, **answers):
        words, asked = list(typed), []
        for _ in range(4):
            config = OmegaConf.create({"read": {}, "filter": {}})
            for each in OverridesParser.create().parse_overrides(prepare(words, sweep=False)):
                OmegaConf.update(config, each.key_or_group, each.value())
            nodes = OmegaConf.to_container(config)
            try:
                return read_chain(source, **read_options(nodes["read"], nodes["filter"])), asked
            except InputError as error:
                problem, _, line = str(error).rpartition("\nAdd: ")
                assert Path(source).name in problem and "\n" not in line, str(error)
            for word in shlex.split(line):
                key, _, value = word.partition("=")
                asked.append(word)
                is_open = "|" in value or value in ("YYYY-MM-DD", "PRICE", "DECIMAL", "HEADER", "WORD", "LOT", "PAIR")
                words.append(f"{key}={answers[key.rpartition('.')[2]]}" if is_open else word)
        raise AssertionError(f"no way through: {asked}")

    return follow


class StepWatcher:
    """Records the columns and facts that each step uses, and fails on one that it has not declared."""

    def __init__(self):
        self.running = self.table = None
        self.used = defaultdict(set)

    def watched(self, step):
        def run(draft):
            self.running, self.table = step, draft.quotes.name
            try:
                step.run(draft)
            finally:
                self.running = None

        run.__name__ = step.name
        return replace(step, run=run)

    def note(self, name, writes):
        if (step := self.running) and name not in ("file", "line", "reason"):
            allowed = step.adds | step.changes | (frozenset() if writes else step.needs | step.peeks)
            assert name in allowed, f"{step.name}: undeclared {'change' if writes else 'use'} of {name}"
            self.used[step.name].add(name)

    def spy(self, method, writes, among=None):
        def noting(owner, name, *rest):
            for each in (name, *rest) if method.__name__ == "discard" else (name,):
                if each in among if among else owner.name == self.table:  # a curve is read into a table too
                    self.note(each, writes)
            return method(owner, name, *rest)

        return noting

    def unused(self, step):
        return (step.needs | step.peeks | step.adds | step.changes) - self.used[step.name]


@pytest.fixture(autouse=True)
def watch_steps(monkeypatch):
    watcher = StepWatcher()
    for name, writes in (("__getitem__", False), ("known", False), ("__setitem__", True), ("discard", True)):
        monkeypatch.setattr(Quotes, name, watcher.spy(getattr(Quotes, name), writes))
    for name, writes in (("__getattribute__", False), ("__setattr__", True)):
        monkeypatch.setattr(Draft, name, watcher.spy(getattr(Draft, name), writes, FACTS))
    for name in ("TO_FIT", "TO_PRICE"):
        monkeypatch.setattr(sequence, name, [watcher.watched(step) for step in getattr(sequence, name)])
    return watcher
