"""Files whose contracts are easily taken for others, from reading to price."""

import io
import warnings

import pandas as pd
import pytest

from sv_models import Heston, ResultWarning, price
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
