from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from sv_models import Heston, Terms, price
from sv_models.engines import MonteCarlo

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def test_the_standard_error_is_the_spread_over_seeds(smile, fitted):
    model, chain = fitted["heston"], smile([0.25], (-1, 0, 0.5))
    runs = [price(model, chain, engine=MonteCarlo(paths=4000, seed=seed)) for seed in range(40)]
    exact = price(model, chain, engine="analytic").price
    scores = np.array([(run.price - exact) / run.std_error for run in runs])
    assert np.abs(scores.mean(axis=0)).max() < 0.5
    assert scores.std(axis=0) == pytest.approx(1, abs=0.3)


def test_a_seed_fixes_the_result_on_any_number_of_threads(smile, monkeypatch):
    prices = []
    for threads, seed in (("1", 1), ("2", 1), ("2", 2)):
        monkeypatch.setenv("SV_MODELS_THREADS", threads)
        prices.append(price(Heston(), smile([0.1], (0,)), engine=MonteCarlo(paths=20_000, seed=seed)).price[0])
    assert prices[0] == prices[1] != prices[2]


class Bachelier(Heston):
    """With L = (1 + t) F / S and a constant variance v, S / F is normal with the variance v ((1 + t)³ − 1) / 3."""

    def dynamics(self):
        def leverage(time, moneyness):
            return (1 + time) / np.maximum(moneyness, 0.05)

        leverage.doubts = lambda horizon: []
        return replace(super().dynamics(), leverage=leverage)


@pytest.mark.parametrize("rho", [0, -0.7])
def test_a_leverage_multiplies_the_vol(rho, contracts):
    model, deviation = Bachelier(v0=0.04, v_bar=0.04, xi=0, rho=rho), 20 * np.sqrt((1.5**3 - 1) / 3)

    def call(strike):
        d = (100 - strike) / deviation
        return deviation * (d * norm.cdf(d) + norm.pdf(d))

    terms = [Terms(), Terms(), Terms(payoff="digital"), Terms(barrier=90, barrier_type="down_out")]
    chain = contracts([70, 125, 110, 100], 0.5, is_call=True, terms=terms)
    found = price(model, chain, engine=MonteCarlo(paths=40_000, steps_per_year=100))
    expected = [call(70), call(125), norm.sf(10 / deviation), call(100) - call(120)]  # the last by reflection
    assert np.all(np.abs(found.price - expected) < 3.5 * found.std_error)
    assert np.all(found.std_error < 0.03 * found.price)


def test_the_bias_of_a_barrier_is_in_its_stated_error(contracts):
    """With a Feller ratio of 0.04 the bridge converges slowly. So few steps leave far more bias than noise."""
    model, terms = Heston(v0=0.02, v_bar=0.04, kappa=5, xi=3, rho=-0.7), Terms(barrier=108, barrier_type="up_out")
    chain = contracts(100, 0.5, rate=0.05, dividend_yield=0.01, is_call=True, terms=terms)
    found = price(model, chain, engine=MonteCarlo(paths=2**19, steps_per_year=100))
    assert price(model, chain, greeks=False).price[0] == pytest.approx(2.3949, abs=1e-3)
    assert abs(found.price[0] - 2.3949) < 1.6 * found.price_error < 0.06
