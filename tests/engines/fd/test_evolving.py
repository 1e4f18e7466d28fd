"""Coefficients that change with time, described by hand so that no wrapper is involved."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Heston, Piecewise, Terms, price
from sv_models.engines import FiniteDifference
from sv_models.engines.schemes import BDF3, MCS

PLAIN = {"v0": 0.04, "v_bar": 0.05, "kappa": 2, "xi": 0.6, "rho": -0.6}


class Hurried(Heston):
    """Heston on a clock that runs at 1 + 2t, and three times as fast again from t = 0.3."""

    def dynamics(self):
        plain = super().dynamics()
        f = replace(plain.factor, square_root=None)

        def at(time):
            c = (1 + 2 * time) * (3 if time > 0.3 else 1)
            scaled = {"drift": lambda y: c * f.drift(y), "variance": lambda y: c * y}
            return replace(f, diffusion=lambda y: c**0.5 * f.diffusion(y), **scaled)

        return replace(plain, factors=(replace(f, later=at, breaks=(0.3,)),))


class Cev(Heston):
    """With a constant variance, L = (S/F)^−½ makes this the square-root CEV model."""

    def dynamics(self):
        def leverage(time, moneyness):
            return np.maximum(moneyness, 1e-6) ** -0.5

        leverage.breaks, leverage.doubts = (), lambda horizon: []
        return replace(super().dynamics(), leverage=leverage)


@pytest.mark.parametrize(("scheme", "level"), [(MCS(), 2), (BDF3(), -1)], ids=["mcs", "bdf3"])
def test_a_change_of_clock(scheme, level, contracts):
    strikes, model = [85, 100, 115] * 2, Hurried(**PLAIN)
    found = FiniteDifference(scheme=scheme).pricer(model, contracts(strikes, np.repeat([0.2, 0.5], 3)), level)
    expected = price(Heston(**PLAIN), contracts(strikes, np.repeat([0.24, 0.39 + 3 * 0.36], 3)))
    np.testing.assert_allclose(found.prices(model), expected.price, atol=3e-4 if level == 2 else 2e-2)


def test_a_leverage_function_follows_the_forward(contracts, peer):
    chain = contracts([80, 100, 130], 1, rate=0.08, is_call=True)
    found = price(Cev(v0=0.09, v_bar=0.09, xi=0), chain, engine=FiniteDifference(approach="per_option"))
    formula = ql.AnalyticCEVEngine(chain.forward[0], 0.3 * chain.forward[0] ** 0.5, 0.5, peer.flat(0.08))
    np.testing.assert_allclose(found.price, [peer.value(formula, k, 365, True) for k in chain.strike], atol=1e-4)


def test_an_american_gains_while_it_waits_for_the_vol(contracts):
    """With next to no vol for now, theta is the interest on the value less the spot's drift times delta."""
    base = Heston(v0=1e-4, kappa=8, xi=0.02, rho=0)
    model = Piecewise(base=base, breaks=[0.25], values={"v_bar": [1e-4, 0.16]})
    found = price(model, contracts([100], 1, rate=0.08, is_call=False, terms=Terms(exercise="american")))
    assert found.theta[0] > 1
    assert found.theta[0] == pytest.approx(0.08 * (found.price[0] - 100 * found.delta[0]), abs=0.05)
