"""Americans close to where they are exercised, which is where their prices and Greeks are hardest."""

import warnings

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Heston, ResultWarning, Terms, price
from sv_models.engines import FiniteDifference
from sv_models.engines.grids import Hybrid
from sv_models.market.black import black_price

pytestmark = pytest.mark.filterwarnings("error::sv_models.errors.ResultWarning")

AMERICAN = Terms(exercise="american")


def constant(vol):
    return Heston(v0=vol**2, v_bar=vol**2, kappa=0, xi=0)


@pytest.fixture
def fixed_point(peer):
    def put(vol, spot, rate, strike=100, days=365):
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        engine = ql.QdFpAmericanEngine(peer.black_scholes(vol, float(spot), rate, 0.0), scheme)
        return peer.value(engine, strike, days, False, american=True)

    return put


@pytest.mark.parametrize(
    ("xi", "rho", "spot", "strike", "time", "theta"),
    [(0.6, -0.7, 100, 112, 0.5, -0.305), (0.3, -0.5, 86.5, 100, 182 / 365, -0.24)],
)
def test_theta_is_the_slope_of_the_price(xi, rho, spot, strike, time, theta, contracts):
    """The thetas given are differences of QuantLib's prices, good to about 0.01."""
    times = time + np.array([-0.005, 0, 0.005])
    chain = contracts(strike, times, spot=spot, rate=0.05, is_call=False, terms=AMERICAN)
    found = price(Heston(v0=0.04, v_bar=0.04, kappa=2, xi=xi, rho=rho), chain)
    assert found.theta[1] == pytest.approx(theta, abs=0.012)
    assert found.theta[1] == pytest.approx((found.price[0] - found.price[2]) / 0.01, abs=0.003)
    assert found.theta_error[1] < 0.02


def test_a_put_where_the_variance_reaches_zero(contracts):
    """QuantLib's doubling grids give 10.149, 10.162 and 10.169, on their way to about 10.175."""
    chain = contracts(110, 1, rate=0.05, is_call=False, terms=AMERICAN)
    found = price(Heston(v0=0.015, v_bar=0.05, kappa=3, xi=1, rho=-0.75), chain)
    assert found.price[0] == pytest.approx(10.175, abs=0.003)
    assert found.price_error < 1e-3


def test_a_put_under_a_vol_of_one_percent(contracts, fixed_point):
    found = price(constant(0.01), contracts(100, 1, rate=0.08, is_call=False, terms=AMERICAN))
    assert found.price[0] == pytest.approx(fixed_point(0.01, 100, 0.08), abs=1e-5)
    assert found.vega[0] == pytest.approx(4.60, abs=0.015)
    assert found.resolved[0]
    assert np.isnan(found.implied_vol[0])


def test_greeks_on_both_sides(contracts, fixed_point):
    """The boundary is at 80.87, where gamma jumps from 0 to 2 r K / (σ S)²."""
    spots = np.array([79, 80.5, 81.2, 81.5, 82, 84])
    found = price(constant(0.2), contracts(100, 1, spot=spots, rate=0.05, is_call=False, terms=AMERICAN))
    down, here, up = (np.array([fixed_point(0.2, spot + h, 0.05) for spot in spots]) for h in (-0.05, 0, 0.05))
    ageing = [fixed_point(0.2, spot, 0.05, days=364) - fixed_point(0.2, spot, 0.05, days=366) for spot in spots]
    assert np.abs(found.price - here).max() < found.price_error < 2.5e-4
    np.testing.assert_allclose(found.delta, (up - down) / 0.1, atol=1e-4)
    np.testing.assert_allclose(found.gamma, (up + down - 2 * here) / 0.05**2, atol=1e-4)
    np.testing.assert_allclose(found.theta, np.array(ageing) * 365 / 2, atol=5e-3)
    assert (found.gamma[:2] == 0).all()


def test_a_spot_on_the_boundary_has_a_doubtful_gamma(contracts):
    with pytest.warns(ResultWarning, match="the gamma of 1 contract"):
        found = price(constant(0.2), contracts(100, 1, spot=80.875, rate=0.05, is_call=False, terms=AMERICAN))
    assert found.gamma_error[0] > 0.03


@pytest.mark.parametrize("engine", [FiniteDifference(grid=Hybrid()), FiniteDifference(ns=60, nv=20, nt=40)])
def test_grids_that_ignore_the_boundary_state_their_larger_errors(engine, contracts, fixed_point):
    spots = np.array([81.3, 82, 83, 85])
    chain = contracts(100, 1, spot=spots, rate=0.05, is_call=False, terms=AMERICAN)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = price(Heston(v0=0.04, v_bar=0.04, kappa=1, xi=1e-3, rho=0), chain, engine=engine)
    assert (np.abs(found.price - [fixed_point(0.2, spot, 0.05) for spot in spots]) < 3 * found.price_errors).all()


def test_a_boundary_so_far_out_that_a_cell_reaches_past_zero(contracts):
    market = {"spot": 174.57, "rate": 0.00493, "dividend_yield": 0.076, "is_call": False}
    puts = contracts([175.5, 175.63], 0.2054, terms=Terms(exercise="american"), **market)
    found = price(Heston(v0=0.01484**2, v_bar=0.01484**2, kappa=0, xi=0, rho=0), puts, accuracy="fast")
    european = black_price(0.01484, puts.forward, puts.strike, 0.2054, False, puts.discount)
    assert (np.abs(found.price - european) < 3 * found.price_errors).all()
