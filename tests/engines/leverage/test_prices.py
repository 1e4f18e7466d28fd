"""Prices under a fitted leverage, against the other engines, QuantLib and its regression values."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Chain, Heston, Leveraged, Terms, calibrate, implied_vols, price
from sv_models.engines import FiniteDifference, MonteCarlo
from sv_models.market.black import black_vols

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

QUANTITIES = {"price": "price_errors"} | {name: f"{name}_error" for name in ("delta", "gamma", "vega", "theta")}


def held(base, chain, **settings):
    return calibrate(Leveraged(base=base, **settings), chain, fixed=list(base.params))


def quotes_of(model, times, low=-4.0, high=3.0, vol=0.3):
    """A table of the model's vols, dense enough to stand for its local vol."""
    time = np.repeat(times, 25)
    strikes = np.exp(vol * np.sqrt(time) * np.tile(np.linspace(low, high, 25), len(times)))
    places = Chain(time_to_expiry=time, strike=strikes, forward=1)
    found = price(model, places, greeks=False)
    return replace(places, implied_vol=found.implied_vol).select(found.price > 1e-6)


@pytest.mark.parametrize("name", ["garch", "heston"])
def test_backward_solves_agree_with_the_forward_march(name, leveraged, contracts):
    fit, chain = leveraged[name], contracts([80, 102, 112, 95], [1, 0.25, 0.7, 0.05], rate=0.04, dividend_yield=0.01)
    forward = price(fit.model, chain)
    backward = price(fit.model, chain, engine=FiniteDifference(approach="per_option"))
    for value, error in QUANTITIES.items():
        gap = np.abs(getattr(forward, value) - getattr(backward, value))
        assert (gap < getattr(forward, error) + getattr(backward, error)).all(), value
    assert max(forward.vol_error, backward.vol_error) < 1e-4
    assert np.abs(implied_vols(fit.model, fit.chain) - fit.model_iv).max() < fit.vol_error


@pytest.mark.parametrize("name", ["garch", "heston"])
def test_monte_carlo_agrees(name, leveraged, contracts):
    terms = [Terms(), Terms(), Terms(payoff="digital"), Terms(barrier=85, barrier_type="down_out")]
    chain = contracts([85, 105, 100, 100], 0.5, rate=0.04, is_call=[False, True, True, True], terms=terms)
    sample = price(leveraged[name].model, chain, engine=MonteCarlo(paths=60_000, steps_per_year=300))
    assert np.abs((price(leveraged[name].model, chain).price - sample.price) / sample.std_error).max() < 3.5


def test_an_americans_greeks_hold_the_leverage_where_it_is(leveraged, contracts):
    """Moving the spot under a fixed L(t, S) is moving it in the chain, with the surface shifted back."""
    model, terms = leveraged["garch"].model, {"rate": 0.05, "is_call": False, "terms": Terms(exercise="american")}

    def value(spot):
        surface = model.surface.model_copy(update={"nodes": tuple(np.array(model.surface.nodes) - np.log(spot / 100))})
        return price(model.model_copy(update={"surface": surface}), contracts(103, 0.5, spot=spot, **terms))

    down, here, up = map(value, (99.9, 100, 100.1))
    assert here.delta[0] == pytest.approx((up.price[0] - down.price[0]) / 0.2, abs=1e-3)
    assert here.price[0] > price(model, contracts(103, 0.5, rate=0.05, is_call=False)).price[0] + 0.1


@pytest.mark.parametrize(
    ("kind", "level", "is_call"), [("down_out", 85, True), ("up_out", 115, False), ("up_out", 130, True)]
)
def test_no_mixing_is_quantlibs_local_vol(kind, level, is_call, contracts, peer):
    """The local vol is 0.25 (S/100)^−½, whose Europeans have a formula."""
    times = np.repeat(np.array([18, 46, 91, 182, 273, 365]), 21)
    strikes = 100 * np.exp(0.25 * np.sqrt(times / 365) * np.tile(np.linspace(-3, 2.5, 21), 6))
    cev = ql.AnalyticCEVEngine(100, 2.5, 0.5, peer.flat(0.0))
    prices = [peer.value(cev, strike, days, strike >= 100) for strike, days in zip(strikes, times, strict=True)]
    fit = held(
        Heston(), Chain(time_to_expiry=times / 365, strike=strikes, forward=100, price=prices), mixing=0, tolerance=1e-4
    )

    spots = np.geomspace(5, 800, 400)
    table = ql.Matrix([[2.5 / spot**0.5] * 2 for spot in spots])
    local = ql.LocalVolTermStructureHandle(
        ql.FixedLocalVolSurface(peer.today, [0.01, 2.0], spots.tolist(), table, peer.day_count)
    )
    plain = peer.black_scholes(0.25, 100.0, 0.0, 0.0)
    process = ql.GeneralizedBlackScholesProcess(
        plain.stateVariable(), plain.dividendYield(), plain.riskFreeRate(), plain.blackVolatility(), local
    )
    terms = Terms(barrier=level, barrier_type=kind)
    engines = (
        ql.FdBlackScholesBarrierEngine(process, 100 * n, 200 * n, 2, ql.FdmSchemeDesc.Douglas(), True) for n in (2, 4)
    )
    coarse, fine = (peer.value(engine, 100, 365, is_call, barrier=terms) for engine in engines)
    found = price(fit.model, contracts(100, 1, is_call=is_call, terms=terms)).price[0]
    assert found == pytest.approx(2 * fine - coarse, abs=3e-3)


# The cases below are those of QuantLib's hestonslvmodel.cpp, with its tolerances.


def flat_vols(contracts, strikes, months):
    strike, time = np.meshgrid(strikes, np.array(months) / 12)
    return contracts(strike.ravel(), time.ravel(), rate=0.035, dividend_yield=0.01, implied_vol=0.3)


@pytest.mark.parametrize(
    ("v_bar", "xi", "v0"), [(0.06, 0.1, 0.09), (0.06, 0.2**0.5, 0.09), (0.09, 0.2**0.5, 0.06), (0.06, 0.2, 0.09)]
)
def test_a_flat_local_vol(v_bar, xi, v0, contracts):
    chain = flat_vols(contracts, [50, 75, 80, 90, 100, 110, 125, 150], [3, 6, 9, 12, 24, 36, 60])
    fit = held(Heston(v0=v0, kappa=1, v_bar=v_bar, xi=xi, rho=-0.75), chain)
    assert np.abs(fit.model_iv - 0.3).max() < 1e-3


def test_a_flat_local_vol_far_into_the_wings(contracts):
    chain = flat_vols(contracts, [50, 80, 100, 120, 150, 200], [3, 6, 12])
    fit = held(Heston(v0=0.09, kappa=1, v_bar=0.06, xi=0.4, rho=-0.75), chain)
    assert np.abs(fit.model_iv - 0.3).mean() < 7.5e-4


def test_the_forward_skew(contracts):
    """Calls on S(1.98) − k S(0.98), simulated. Under a flat local vol alone, their vols would all be 30%."""
    k = np.array([0.5, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2])
    published = [0.37804, 0.346608, 0.330682, 0.314978, 0.300399, 0.287273, 0.272916, 0.26518, 0.268663, 0.277052]
    chain = flat_vols(contracts, [50, 70, 100, 140, 200], [6, 12, 24])
    leverage = held(Heston(v0=0.09, kappa=2, v_bar=0.06, xi=0.6, rho=-0.75), chain).model.dynamics().leverage
    rng, v, end = np.random.default_rng(0), np.full(491_520, 0.09), np.zeros(491_520)
    scale = 0.045 * -np.expm1(-0.02)
    for step in range(198):  # the variance by its exact law, and L frozen over each step as it is in QuantLib's paths
        after = scale * rng.noncentral_chisquare(4 / 3, v * np.exp(-0.02) / scale)
        total, vol = 0.005 * (v + after), leverage(0.01 * step + 0.005, np.exp(end))
        move = -1.25 * (after - v - 0.0012 + 2 * total) + np.sqrt(0.4375 * total) * rng.standard_normal(v.size)
        v, end = after, end + vol * move - vol**2 * total / 2
        if step == 97:
            reset = end
    # The growth's mean is known, and taking its sampling error out spares a million paths.
    growth = np.exp(0.03 + end - reset)[:, None] * np.exp(reset).sum() / np.exp(end).sum()
    side = np.where(k < 1, -1, 1)
    values = np.exp(reset) @ np.maximum(side * (growth - k), 0) / np.exp(reset).sum()
    np.testing.assert_allclose(black_vols(values, np.exp(0.03), k, 1, side > 0).vol, published, atol=0.002, rtol=0)


def test_the_moustache_graph(contracts):
    """Double no-touches with barriers 10 to 95 either side, less their prices at a flat vol."""
    published = [0.0334, 0.1141, 0.1319, 0.0957, 0.0464, 0.0058, -0.0192, -0.0293, -0.0297, -0.0251, -0.0192]
    published += [-0.0134, -0.0084, -0.0045, -0.0015, 0.0005, 0.0017, 0.002]
    base, market = Heston(v0=0.09, kappa=1, v_bar=0.06, xi=0.8, rho=-0.8), {"rate": 0.02, "dividend_yield": 0.01}
    model = held(base, quotes_of(base, np.array([0.05, 0.15, 0.3, 0.6, 1])), mixing=0.9).model
    touch = {"payoff": "digital", "barrier_type": "double_out"}
    terms = [Terms(lower_barrier=100 - d, upper_barrier=100 + d, **touch) for d in range(10, 100, 5)]
    chain, vol = (
        contracts(1, 1, is_call=True, terms=terms, **market),
        implied_vols(base, contracts(100, 1, **market))[0],
    )
    ours, flat = (
        price(m, chain, accuracy="fast", greeks=False).price for m in (model, Heston(v0=vol**2, v_bar=vol**2, xi=0))
    )
    np.testing.assert_allclose(ours - flat, published, atol=0.01, rtol=0)


@pytest.mark.parametrize(("mixing", "delta"), [(0.1, -0.429475), (0.4, -0.400339), (0.7, -0.371156), (1.0, -0.341995)])
def test_delta_moves_from_local_vols_to_hestons(mixing, delta, contracts):
    base = Heston(v0=0.19, kappa=2, v_bar=0.09, xi=0.4, rho=-0.75)
    model = held(base, quotes_of(base, np.array([0.05, 0.15, 0.3, 0.6, 1]), vol=0.4), mixing=mixing).model
    put = contracts(
        100, 1, rate=0.05, dividend_yield=0.02, is_call=False, terms=Terms(barrier=10, barrier_type="down_out")
    )
    assert price(model, put).delta[0] == pytest.approx(delta, abs=1e-3)
