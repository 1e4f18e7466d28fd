"""What `sv-models price` shows and saves."""

import csv
from pathlib import Path

import pytest

from sv_models import Heston, price
from sv_models.market.read import read_contracts

MODEL = Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.3, rho=-0.5)
WORDS = ("model=heston", *(f"model.{name}={value}" for name, value in MODEL.params.items()), "tracking=off")
BOOK = """\
time_to_expiry,spot,forward,rate,strike,type,payoff,payout,lower_barrier,upper_barrier,barrier_type,underlying_type,desk
1,100,102,0.02,100,call,vanilla,,80,120,out,spot,north
1,100,102,0.02,100,put,digital,25,,,,spot,north
1,,71,0.05,75,call,vanilla,,,,,future,south
"""


def test_terms_and_errors_are_shown_and_saved(user):
    Path("book.csv").write_text(BOOK)
    shown = user.run("price", "chain=book.csv", *WORDS, "accuracy=fast", "hydra.run.dir=out").out
    rows = list(csv.DictReader(Path("out/quotes.csv").read_text().splitlines()))
    terms = [[row[name] for name in ("lower_barrier", "upper_barrier", "payout", "underlying_type")] for row in rows]
    assert terms == [["80.0", "120.0", "", "spot"], ["", "", "25.0", "spot"], ["", "", "", "future"]]
    assert all(word in shown for word in ("not used: desk", "double_out", "upper_barrier", "digital", "future"))

    direct = price(MODEL, read_contracts("book.csv"), accuracy="fast")
    assert [float(row["price_error"]) for row in rows] == pytest.approx(direct.price_errors)
    for name in ("delta", "gamma", "vega", "theta"):
        errors = getattr(direct, f"{name}_error")
        assert [float(row[f"{name}_error"]) for row in rows] == pytest.approx(errors)
        assert f"{errors.max():.1e} in {name}" in shown


def test_the_advice_for_a_refused_column_works(user):
    Path("book.csv").write_text("t,strike,forward,Notional (USD),Fwd Start,qty held\n1,100,100,5e6,0.5,3\n")
    advice = user.run("price", "chain=book.csv", *WORDS, code=1).err.split("Add: ")[1].strip()
    shown = user.run("price", "chain=book.csv", *WORDS, advice).out
    assert "not used: Notional (USD), Fwd Start, qty held" in shown
    assert "Warning: the column 'qty held' is ignored" in shown


def test_sensitivities_are_shown_and_saved(user):
    Path("book.csv").write_text("time_to_expiry,strike,forward\n0.5,90,100\n1,110,100\n")
    shown = user.run("price", "chain=book.csv", *WORDS, "sensitivities=true", "hydra.run.dir=out").out
    rows = list(csv.DictReader(Path("out/quotes.csv").read_text().splitlines()))
    direct = price(MODEL, read_contracts("book.csv"), sensitivities=True)
    assert [float(row["min_variance_delta"]) for row in rows] == pytest.approx(direct.min_variance_delta)
    for name, values in direct.sensitivities.items():
        assert [float(row[f"sensitivity_{name}"]) for row in rows] == pytest.approx(values)
        assert [float(row[f"sensitivity_{name}_error"]) for row in rows] == pytest.approx(
            direct.sensitivity_errors[name]
        )
        assert f"{values[1]:.4g}" in shown


def test_a_contracts_numbers_are_shown_whole(user):
    Path("book.csv").write_text("time_to_expiry,strike,forward\n0.00005707762557,38123.25,38120\n")
    assert " 5.7077626e-05  call  38123.25 " in user.run("price", "chain=book.csv", *WORDS).out
