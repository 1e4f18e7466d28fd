from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sv_models import Chain, Garch, Terms, calibrate, price, read_chain
from sv_models.engines import FiniteDifference, Fourier
from sv_models.engines.calibration.idle_calls import idle_calls
from sv_models.market.black import black_vega

TRUTH = Garch(v0=0.06, v_bar=0.09, kappa=2.5, xi=3, rho=-0.6)
TIMES = np.repeat([0.1, 0.4, 1.0, 2.0], 18)
SIDES = np.tile(np.arange(18) < 9, 4)
STRIKES = np.round(100 * np.exp(0.25 * np.sqrt(TIMES) * np.tile(np.linspace(-1.6, 1.2, 9), 8)))


def table(prices, **columns):
    sides = np.where(SIDES, "call", "put")
    return pd.DataFrame(
        {"time_to_expiry": TIMES, "strike": STRIKES, "type": sides, "price": prices, "spot": 100, **columns}
    )


@pytest.fixture(scope="module")
def market(contracts):
    chain = contracts(STRIKES, TIMES, rate=0.06, dividend_yield=0.02, is_call=SIDES, terms=Terms(exercise="american"))
    return price(TRUTH, chain, greeks=False).price


@pytest.mark.parametrize(
    "known", [{"rate": 0.06, "dividend_yield": 0.02}, {"rate": 0.06}], ids=["forwards given", "from parity"]
)
def test_a_synthetic_chain_gives_back_its_parameters(known, market):
    fit = calibrate(Garch(), read_chain(table(market, exercise="american", **known)))
    assert fit.params == pytest.approx(TRUTH.params, rel=5e-3)
    assert (fit.converged, fit.engine) == (True, "fd")
    np.testing.assert_allclose(fit.chain.forward, 100 * np.exp(0.04 * fit.chain.time_to_expiry), rtol=1e-4)
    assert np.abs(fit.model_price[:, None] - market).min(axis=1).max() < 2e-3


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
def test_puts_deep_in_the_money(contracts):
    truth, times = Garch(v0=0.03, v_bar=0.05, kappa=3, xi=3, rho=-0.7), np.repeat([0.1, 0.5, 2], 11)
    strikes, market = np.tile(np.linspace(75, 125, 11), 3), {"rate": 0.06, "dividend_yield": 0.01}
    prices = price(truth, contracts(strikes, times, is_call=False, terms=Terms(exercise="american"), **market)).price
    columns = {"time_to_expiry": times, "strike": strikes, "price": prices, "spot": 100, "type": "put"}
    chain = read_chain(pd.DataFrame(columns | market), exercise="american")
    assert len(chain) == (prices > strikes - 100 + 1e-4).sum() < 33
    fit = calibrate(Garch(), chain)
    assert fit.converged
    assert fit.params == pytest.approx(truth.params, rel=5e-3)


def test_taking_it_as_european_does_not(market):
    chain = read_chain(table(market, rate=0.06, dividend_yield=0.02))
    assert calibrate(Garch(), chain).params != pytest.approx(TRUTH.params, rel=2e-2)


def test_cash_dividends(contracts):
    paid = {0.3: 1.5, 0.8: 1.5}
    forward = 100 * np.exp(0.05 * TIMES) - sum(d * np.exp(0.05 * (TIMES - t)) * (t < TIMES) for t, d in paid.items())
    terms, dividends = Terms(exercise="american"), tuple(paid.items())
    chain = contracts(STRIKES, TIMES, rate=0.05, forward=forward, is_call=SIDES, terms=terms, dividends=dividends)
    quotes = table(
        price(TRUTH, chain, accuracy="fast", greeks=False).price, exercise="american", rate=0.05, dividend_yield=0
    )
    fit = calibrate(Garch(), read_chain(quotes, dividends=paid), accuracy="fast")
    assert fit.params == pytest.approx(TRUTH.params, rel=5e-3)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("file", ["hod_agilent_2016-01-05.csv", "optionsdx_spy_2022-12-30.csv"])
def test_real_american_files(file, shared):
    fit = calibrate(Garch(), read_chain(shared / "chains" / file))
    assert fit.converged
    assert fit.rmse_iv < 0.03
    # The fit's prices are a transform's Europeans plus premiums. Here the weightiest are solved for as Americans.
    rows = np.argsort(fit.premium)[-2:]
    direct = price(fit.model, own := fit.chain.select(rows), greeks=False)
    vega = black_vega(fit.model_iv[rows], own.forward, own.strike, own.time_to_expiry, own.discount)
    allowed = (fit.vol_error + direct.vol_error) * vega
    assert (np.abs(fit.model_price[rows] - direct.price) < allowed).all() and (allowed < 0.1 * fit.premium[rows]).all()


def test_options_on_futures():
    """Each expiry has its own future, here in steep backwardation."""
    forwards = 100 * np.exp(-0.15 * TIMES)
    columns = {"time_to_expiry": TIMES, "strike": STRIKES * forwards / 100, "forward": forwards, "is_call": SIDES}
    terms = Terms(exercise="american", underlying_type="future")
    prices = price(TRUTH, Chain(**columns, discount=np.exp(-0.06 * TIMES), terms=terms), greeks=False).price
    quotes = table(prices, exercise="american", rate=0.06, forward=forwards).assign(strike=columns["strike"])
    fit = calibrate(Garch(), read_chain(quotes.drop(columns="spot")))
    assert fit.converged
    assert fit.params == pytest.approx(TRUTH.params, rel=5e-3)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
def test_a_chain_in_which_one_expirys_rate_is_in_doubt(shared):
    fit = calibrate(Garch(), read_chain(shared / "chains" / "cboe_spy_2024-02-08.dat", quote_date="2024-02-08"))
    assert fit.converged
    assert fit.vol_error < 5e-5


def test_only_calls_whose_premium_is_negligible_go_unsolved(contracts):
    times, strikes = np.repeat([0.05, 0.5, 3], 3), np.tile([90, 100, 115], 3)
    terms, fourier = Terms(exercise="american"), Fourier()
    calls = contracts(strikes, times, rate=0.06, dividend_yield=0.025, is_call=True, terms=terms, implied_vol=0.27)
    premiums = FiniteDifference().premiums(TRUTH, calls, 1).prices(TRUTH)
    in_vol = premiums / black_vega(0.27, calls.forward, strikes, times, calls.discount)
    for tolerance in (1e-7, 1e-5, 1e-3):
        idle = idle_calls(TRUTH, calls, fourier, tolerance)
        assert (in_vol[idle] < tolerance).all() and idle[0] and not idle[-1]
    assert not idle_calls(TRUTH, replace(calls, is_call=False), fourier, 1.0).any()
