import numpy as np
import pytest
import QuantLib as ql

from sv_models import Garch, Heston, InverseGammaVol, LognormalJumps, Terms, price
from sv_models.engines import FiniteDifference
from sv_models.engines.schemes import BDF3, HV1, HV1D, HV2, MCS

MARKET = {"rate": 0.04, "dividend_yield": 0.015}


@pytest.mark.parametrize("engine", ["analytic", "fourier", "fd"])
@pytest.mark.parametrize("is_call", [True, False])
def test_greeks_match_quantlibs_bumped_closed_form(engine, is_call, contracts, peer):
    model, strikes = Heston(v0=0.05, v_bar=0.04, kappa=2, xi=0.8, rho=-0.7), [80, 100, 112]

    def closed_form(spot=100.0, vol=0.05**0.5, days=180):
        formula = ql.AnalyticHestonEngine(peer.heston(model.replace(v0=vol**2), spot, **MARKET), 1e-13, 1_000_000)
        return np.array([peer.value(formula, strike, days, is_call) for strike in strikes])

    found = price(model, contracts(strikes, 180 / 365, is_call=is_call, **MARKET), engine=engine)
    up, down = closed_form(spot=100.02), closed_form(spot=99.98)
    np.testing.assert_allclose(found.delta, (up - down) / 0.04, atol=3e-5)
    np.testing.assert_allclose(found.gamma, (up + down - 2 * closed_form()) / 0.02**2, rtol=2e-4)
    vega = (closed_form(vol=0.05**0.5 + 1e-4) - closed_form(vol=0.05**0.5 - 1e-4)) / 2e-4
    np.testing.assert_allclose(found.vega, vega, rtol=1e-4)
    np.testing.assert_allclose(found.theta, (closed_form(days=179) - closed_form(days=181)) * 365 / 2, atol=5e-4)


@pytest.mark.parametrize(
    ("model", "terms", "start"),
    [
        (InverseGammaVol(), Terms(), lambda vol: {"sigma0": vol}),
        (LognormalJumps(base=Garch(v0=0.04)), Terms(), lambda vol: {"v0": vol**2}),
        (Garch(v0=0.04, xi=3), Terms(exercise="american"), lambda vol: {"v0": vol**2}),
        (Garch(v0=0.04, xi=3), Terms(barrier=75, barrier_type="down_in", rebate=1), lambda vol: {"v0": vol**2}),
        (Garch(v0=0.04, xi=3), Terms(payoff="digital"), lambda vol: {"v0": vol**2}),
    ],
    ids=["vol factor", "jumps", "american", "knock-in", "digital"],
)
def test_greeks_are_the_derivatives_of_the_price(model, terms, start, contracts):
    def value(spot=100.0, time=0.5, vol=0.2):
        return price(model.replace(**start(vol)), contracts(98, time, spot=spot, is_call=False, terms=terms, **MARKET))

    found, (down, up) = value(), value(spot=[99.5, 100.5]).price
    assert found.delta[0] == pytest.approx(up - down, rel=2e-3)
    assert found.gamma[0] == pytest.approx(4 * (up + down - 2 * found.price[0]), rel=2e-2)
    assert found.vega[0] == pytest.approx((value(vol=0.21).price - value(vol=0.19).price)[0] / 0.02, rel=5e-3)
    assert found.theta[0] == pytest.approx((value(time=0.49).price - value(time=0.51).price)[0] / 0.02, rel=5e-3)


@pytest.mark.parametrize("scheme", [HV1(), HV1D(), HV2(), MCS(), BDF3()], ids=lambda s: type(s).__name__)
@pytest.mark.parametrize("name", ["garch", "heston"])
def test_gamma_is_positive_and_has_one_peak(scheme, name, contracts, fitted):
    """Straight from the solution, before `price` takes out any noise at zero."""
    model, times = fitted[name], np.array([[7 / 365], [1.0]])
    strikes = 100 * np.exp(0.1 * np.sqrt(times) * np.linspace(-5, 2.5, 151))
    chain = contracts(strikes.ravel(), np.repeat(times, 151))
    for gamma in FiniteDifference(scheme=scheme).pricer(model, chain, 2).greeks(model).gamma.reshape(2, -1):
        assert gamma.min() > 0
        assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1


def test_an_american_gamma_is_zero_where_it_is_exercised_and_smooth_elsewhere(contracts, peer):
    chain = contracts(
        100, 0.5, spot=np.linspace(60, 140, 81), rate=0.06, is_call=False, terms=Terms(exercise="american")
    )
    found = price(model := Heston(xi=0.5), chain)
    assert (found.delta[0], found.gamma[0], found.theta[0], found.vega[0]) == (-1, 0, 0, 0)
    for row in (30, 40, 50, 70):
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(peer.today, peer.today + 365)
        # QuantLib counts whole days, so the half year is a year of a model that runs at half the pace.
        slower = model.replace(**{name: model.params[name] / 2 for name in ("v0", "v_bar", "kappa", "xi")})
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(ql.FdHestonVanillaEngine(peer.heston(slower, chain.spot[row], 0.03), 100, 200, 40))
        assert found.gamma[row] == pytest.approx(option.gamma(), rel=0.01)
    assert np.count_nonzero(np.diff(np.sign(np.diff(found.gamma[30:])))) <= 1


def test_gamma_where_the_transform_decays_slowly(contracts):
    """The frequencies that suffice for this price leave out a tenth of a percent of its gamma."""
    model, h = Heston(v0=0.01, v_bar=0.03, kappa=2, xi=1, rho=-0.99), 0.02
    found = price(model, contracts(100, 0.5, rate=0.01, is_call=True))
    down, here, up = price(
        model, contracts(100, 0.5, spot=100 + h * np.arange(-1, 2), rate=0.01, is_call=True), accuracy="reference"
    ).price
    assert abs(found.gamma[0] - (up + down - 2 * here) / h**2) < found.gamma_error[0] < 1e-4
