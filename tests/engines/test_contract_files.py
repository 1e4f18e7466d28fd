"""Files whose contracts are easily taken for others, from reading to price."""

import io
import warnings

import pandas as pd
import pytest

from sv_models import Heston, ResultWarning, price, read_chain
from sv_models.market.black import black_price
from sv_models.market.read import read_contracts

MODEL = Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.3, rho=-0.5)
SPOT = "time_to_expiry,spot,rate,dividend_yield,strike,type"


@pytest.mark.parametrize(
    ("text", "right", "within"),
    [
        (f"{SPOT},lower_barrier,upper_barrier\n1,100,0.02,0,100,call,80,120", 1.78, 0.02),
        (f"{SPOT},is_american\n1,100,0.05,0,100,put,true", 6.007, 0.003),
        ("time_to_expiry,forward,rate,strike,type,exercise\n1,71,0.05,75,call,american", 3.515, 0.002),
    ],
    ids=["double barrier", "is_american", "future"],
)
def test_a_contract_has_its_own_value(text, right, within):
    """The values are from QuantLib's finite differences, and are good to `within`."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = price(MODEL, read_contracts(pd.read_csv(io.StringIO(text))))
    assert found.price[0] == pytest.approx(right, abs=within)
    assert found.price_error < 5e-4


def flat(vol):
    return Heston(v0=vol**2, v_bar=vol**2, kappa=1, xi=0, rho=0)


def contracts(text, **options):
    return read_contracts(pd.read_csv(io.StringIO(text)), **options)


@pytest.mark.parametrize(
    ("stamp", "side", "right", "within"),
    [("2024-03-08", "call", 4.2358, 5e-4), ("2024-03-08 16:15", "put", 4.8258, 5e-4)],
)
def test_a_dividend_that_goes_ex_on_the_expiry(stamp, side, right, within):
    """The values are from QuantLib's finite differences, with the drop at 16:00 on the day before.

    A drop at the expiry itself would give 4.4732 and 4.809.
    """
    text = f"quote_date,expiry,spot,strike,rate,type,exercise\n{stamp},2024-03-15,510,510,0.05,{side},american"
    found = price(flat(0.15), contracts(text, dividends={"2024-03-15": 1.6}))
    assert found.price[0] == pytest.approx(right, abs=within)


def test_a_dividend_that_goes_ex_tomorrow():
    """The spot drops at once, so the calls are Black's on the lower spot, or else exercised now."""
    rows = "".join(f"\n2024-03-14,2024-03-21,510,{strike},0,call,american" for strike in (510, 480))
    book = contracts(f"quote_date,expiry,spot,strike,rate,type,exercise{rows}", dividends={"2024-03-15": 1.6})
    right = [black_price(0.15, 508.4, 510, 7 / 365, True)[0], 30]
    assert price(flat(0.15), book).price == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize(
    ("stamp", "dates", "days"), [("2024-03-08 10:00", "2024-03-15", 7.25), ("2024-03-08", "2024-03-08;2024-03-15", 7)]
)
def test_a_barrier_is_watched_at_the_close(stamp, dates, days):
    """Watched only at expiry, it is a call spread less three digitals: 0.4756 from 10:00."""
    header = "quote_date,expiry,spot,strike,rate,q,type,barrier,barrier_type,monitoring"
    found = price(flat(0.2), contracts(f"{header}\n{stamp},2024-03-15,100,100,0,0,call,103,up_out,{dates}"))
    call, capped, above = black_price(0.2, 100, [100, 103, 103 + 1e-6], days / 365, True)
    assert found.price[0] == pytest.approx(call - capped - 3e6 * (capped - above), abs=2e-4)


@pytest.mark.parametrize(("cell", "units"), [("0.7", "moneyness"), ("70%", None), ("2800", None)])
def test_a_barrier_beside_a_moneyness(cell, units):
    text = f"t,spot,rate,q,moneyness,type,barrier,barrier_type\n1,4000,0.06,0,1.0,put,{cell},down_in"
    book = contracts(text, units={"barrier": units})
    assert book.reading.warnings == () and price(flat(0.2), book).price[0] == pytest.approx(55.7848, abs=5e-3)


def test_a_double_no_touch_needs_its_type():
    text = (
        "t,spot,rate,q,strike,payoff,lower_barrier,upper_barrier,barrier_type\n0.5,1.1,0,0,1.05,digital,1.05,1.15,out"
    )
    untyped, dead = contracts(text).reading.warnings
    assert "here a put" in untyped and "a digital call struck at its lower barrier" in dead
    book = contracts(text, type="call")
    found = price(Heston(v0=0.01, v_bar=0.012, kappa=1.5, xi=0.45, rho=0), book)
    assert book.reading.warnings == () and found.price[0] == pytest.approx(0.37031, abs=2e-4)


def test_americans_that_are_paid_for_up_front_are_not_taken_as_margined():
    rows = [(t, k, side) for t in (0.4, 1, 2) for k in range(70, 111, 5) for side in ("call", "put")]
    frame = pd.DataFrame(rows, columns=["t", "strike", "type"]).assign(forward=90, rate=0.05, exercise="american")
    frame["price"] = price(flat(0.3), read_contracts(frame), greeks=False).price.round(2)
    assert read_chain(frame).reading.warnings == ()
