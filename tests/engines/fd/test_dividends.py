import numpy as np
import pytest
import QuantLib as ql

from sv_models import Heston, Terms, price
from sv_models.engines import FiniteDifference

pytestmark = pytest.mark.filterwarnings("error::sv_models.errors.ResultWarning")

MODEL = Heston(v0=0.04, v_bar=0.05, kappa=2, xi=0.5, rho=-0.6)
DAYS = np.arange(30, 730, 91)


@pytest.fixture
def paying(contracts):
    def build(strikes, time, amount, **more):
        paid = DAYS[time * 365 >= DAYS] / 365
        forward = 100 * np.exp(0.04 * time) - amount * np.exp(0.04 * (time - paid)).sum()
        return contracts(strikes, time, rate=0.04, forward=forward, dividends=[(t, amount) for t in paid], **more)

    return build


@pytest.mark.parametrize(
    ("strikes", "time", "amount", "is_call", "exercise", "strike", "right"),
    [
        (np.arange(40, 201, 5), 2, 0.6, True, "american", 55, 45.535),
        (np.arange(10, 151, 5), 1, 1.0, False, "european", 105, 10.162),
    ],
)
def test_a_value_does_not_depend_on_the_other_strikes(strikes, time, amount, is_call, exercise, strike, right, paying):
    """The right values are QuantLib's."""
    chain = paying(strikes, time, amount, is_call=is_call, terms=Terms(exercise=exercise))
    together = price(MODEL, chain)
    assert together.price[strikes == strike] == pytest.approx(right, abs=1e-3)
    for row in (3, 14, 19):
        alone = price(MODEL, chain.select([row]))
        assert abs(alone.price[0] - together.price[row]) < alone.price_error + together.price_errors[row]
        assert abs(alone.theta[0] - together.theta[row]) < alone.theta_error[0] + together.theta_error[row]


def test_each_level_interpolates_between_more_solves(paying):
    chain = paying(np.linspace(90, 110, 41), 1, 1.0, is_call=False)
    assert [len(FiniteDifference().pricer(MODEL, chain, level).jobs) for level in range(3)] == [3, 4, 5]


def test_a_call_the_day_before_a_large_dividend(contracts, peer):
    forward, strikes = (100 - 4 * np.exp(-0.03 / 365)) * np.exp(0.03 * 0.2), np.array([85.0, 93, 95, 100])
    terms = {"is_call": True, "terms": Terms(exercise="american"), "dividends": [(1 / 365, 4.0)]}
    found = price(Heston(v0=0.04, v_bar=0.04, xi=0), contracts(strikes, 0.2, rate=0.03, forward=forward, **terms))
    schedule = ql.DividendVector([peer.today + 1], [4.0])
    engine = ql.FdBlackScholesVanillaEngine(peer.black_scholes(0.2, 100.0, 0.03, 0.0), schedule, 7300, 1000)
    expected = [peer.value(engine, strike, 73, True, american=True) for strike in strikes]
    np.testing.assert_allclose(found.price, expected, atol=3e-4, rtol=0)


def test_rounding_does_not_put_a_date_before_its_dividend(contracts):
    """Exercise after the last dividend gains a call nothing. A barrier watched then sees the spot after its drop."""
    ex_date, barrier = 0.1 + 0.2, {"barrier": 95, "barrier_type": "down_out"}
    terms = [Terms(exercise="bermudan", exercise_times=(0.3,)), Terms()]
    terms += [Terms(monitor_times=(time,), **barrier) for time in (0.3, 0.30001)]
    market = {"rate": 0.03, "forward": 100 * np.exp(0.015) - 5 * np.exp(0.006), "dividends": [(ex_date, 5.0)]}
    found = price(MODEL, contracts(90, 0.5, is_call=True, terms=terms, **market), accuracy="fast", greeks=False).price
    assert found[::2] == pytest.approx(found[1::2], abs=0.01)
