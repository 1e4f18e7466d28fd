"""A bound is applied only where it holds, and only to noise."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
import QuantLib as ql
from audit import collocation
from audit.draws import Book, flat, leveraged
from scipy.stats import norm

from sv_models import Heston, Leveraged, ResultWarning, Terms, calibrate, price, read_chain
from sv_models.engines import Fourier
from sv_models.engines.fourier.engine import FourierPricer


def quantlib_gamma(model, spot, strike, days, peer):
    """Of a put with no carry. QuantLib is linear in time, so each of L's breaks becomes two times a second apart."""
    surface, levels = model.surface, spot * np.exp(model.surface.nodes)
    times = np.add.outer(surface.times, [0, 3e-8]).ravel()[:-1]
    matrix = ql.Matrix(surface.values.repeat(2, axis=0)[1:].T.tolist())
    leverage = ql.FixedLocalVolSurface(peer.today, times.tolist(), levels.tolist(), matrix, peer.day_count)
    leverage.enableExtrapolation()
    scheme = ql.FdmSchemeDesc.ModifiedCraigSneyd()
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(peer.today + days))
    option.setPricingEngine(ql.FdHestonVanillaEngine(peer.heston(model.base, spot), 300, 600, 60, 2, scheme, leverage))
    return option.gamma()


@pytest.mark.parametrize("count", [1, 4], ids=["backward", "forward"])
def test_a_put_under_a_leverage_need_not_be_convex(count):
    """L peaks at today's spot, so a move either way leaves less vol for a far put."""
    nodes, base = 0.1 * np.sinh(np.arange(-21, 22) / 6), Heston(v0=0.04, v_bar=0.04, kappa=2, xi=1, rho=-0.8)
    model = leveraged(base, np.array([0.25]), nodes, np.exp(np.exp(-((nodes / 0.03) ** 2)))[None])
    strikes = 100 * np.exp(nodes[15 : 15 + count])
    book = Book(spot=100, vol=0.2, expiry=0.25, rate=flat(0), dividend_yield=flat(0), strikes=strikes, is_call=False)
    found, (right, own_errors) = price(model, book.chain()), collocation.solve(model, book)
    assert right[2, 0] < -10 * (found.gamma_error[0] + own_errors[2, 0])
    assert (np.abs(found.gamma - right[2]) < 3 * found.gamma_error + own_errors[2]).all()


def test_the_gamma_under_a_leverage_fitted_to_real_quotes(shared, contracts, peer):
    model = calibrate(Leveraged(base=Heston()), read_chain(shared / "chains" / "cboe_old_spx_2011-01-24.csv")).model
    found = price(model, contracts(1190, 91 / 365, spot=1290.59, is_call=False))
    assert found.gamma[0] == pytest.approx(quantlib_gamma(model, 1290.59, 1190, 91, peer), abs=3e-5)


def test_a_put_is_concave_where_a_dividend_may_take_the_whole_spot(contracts):
    """Struck so high, it is a bond less a call that is struck at the dividend and expires on its date."""
    chain = contracts(300, 0.6, forward=20, is_call=False, dividends=((0.5, 80.0),))
    deviation = 0.3 * 0.5**0.5
    gamma = norm.pdf(np.log(100 / 80) / deviation + deviation / 2) / (100 * deviation)
    assert price(Heston(v0=0.09, v_bar=0.09, xi=0), chain).gamma[0] == pytest.approx(-gamma, rel=0.002)


class Shifted(Fourier):
    """Every level is out by the same amount, so the self-check cannot see it."""

    name: ClassVar[str] = "fourier"
    by: float

    def pricer(self, model, chain, level):
        by = self.by

        class Pricer(FourierPricer):
            def prices(self, model):
                return super().prices(model) + by

            def greeks(self, model):
                return replace(found := super().greeks(model), gamma=found.gamma + by)

        return Pricer(model, chain, level)


@pytest.mark.filterwarnings("ignore:1 model price")
def test_noise_at_a_bound_is_removed_and_a_breach_is_shown(contracts):
    chain = contracts(30, 0.01, is_call=False, terms=Terms())
    noisy = price(Heston(), chain, engine=Shifted(by=-1e-9))
    assert (noisy.price[0], noisy.gamma[0], len(noisy.warnings)) == (0, 0, 1)
    with pytest.warns(ResultWarning, match="the (price|gamma) of 1 contract.* breaks a no-arbitrage bound"):
        wrong = price(Heston(), chain, engine=Shifted(by=-0.01))
    assert (wrong.price[0], wrong.gamma[0]) == pytest.approx((-0.01, -0.01), abs=1e-8)
    assert (wrong.price_error, wrong.gamma_error[0]) == pytest.approx((0.01, 0.01), abs=1e-8)
