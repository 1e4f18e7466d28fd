"""The corners of the parameter space and of the chain."""

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Chain, Garch, Heston, InputError, PowerLaw, Randomized, ResultWarning, Terms, implied_vols, price
from sv_models.engines import Fourier
from sv_models.engines.choice import choose_engine

quiet = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def worst_against_formula(model, chain, engine="fourier"):
    found, exact = price(model, chain, engine=engine), price(model, chain, engine="analytic")
    assert np.isfinite(found.implied_vol).all()
    assert (np.abs(found.price - exact.price) <= 3 * (found.price_errors + exact.price_errors)).all()
    return np.abs(found.implied_vol - exact.implied_vol)[exact.resolved & found.resolved].max()


@pytest.mark.parametrize("engine", ["fourier", "fd"])
@pytest.mark.parametrize("family", [Garch, Heston])
@pytest.mark.parametrize(("v0", "v_bar", "kappa"), [(0.04, 0.04, 0), (0.09, 0.03, 3), (0.02, 0.1, 8)])
def test_no_vol_of_vol_is_black_scholes(engine, family, v0, v_bar, kappa, smile):
    chain = smile([0.05, 0.5, 3])
    decay = -np.expm1(-kappa * chain.time_to_expiry) / (kappa * chain.time_to_expiry) if kappa else 1
    vols = implied_vols(family(v0=v0, v_bar=v_bar, kappa=kappa, xi=0), chain, engine=engine)
    np.testing.assert_allclose(vols, np.sqrt(v_bar + (v0 - v_bar) * decay), atol=5e-5, rtol=0)


@pytest.mark.parametrize("engine", ["fourier", "fd"])
def test_hours_to_fifteen_years_in_one_chain(engine, smile):
    assert worst_against_formula(Heston(), smile([2 / 8760, 1 / 365, 2 / 365, 1, 15]), engine=engine) <= 5e-5


@quiet
@pytest.mark.parametrize(
    "params",
    [
        {"rho": -1},
        {"rho": 1},
        {"xi": 1e-4},
        {"kappa": 0.1, "xi": 3, "rho": 0.9},
        {"v0": 0},
        {"v0": 1e-6, "v_bar": 0.02, "kappa": 40.64, "xi": 5.65, "rho": -0.623},
        {"v0": 0.0073, "v_bar": 0.036, "kappa": 6.8, "xi": 2.04},
        {"v0": 2, "v_bar": 0.005, "xi": 6},
    ],
    ids=str,
)
def test_heston_corners(params, smile):
    assert worst_against_formula(Heston(**params), smile([0.05, 0.5, 2])) <= 5e-5


@pytest.mark.parametrize(
    "model",
    [
        Garch(rho=-1, xi=3),
        Garch(v0=0.5, v_bar=0.005, kappa=1, xi=20),
        Randomized(base=Garch(), alpha=0.5, beta=0.005),
    ],
    ids=["rho -1", "v0 far above v_bar", "a start with no mean"],
)
def test_garch_corners_agree_across_engines(model, smile):
    chain = smile([0.1, 1], (-3, -1, 0, 0.4))
    np.testing.assert_allclose(implied_vols(model, chain), implied_vols(model, chain, engine="fd"), atol=1e-4, rtol=0)


def test_the_grid_follows_a_power_tail(chain_a, fitted):
    tops = {name: Fourier().pricer(fitted[name], chain_a, 2).solvers[0].y[-1] for name in ("garch", "heston")}
    assert tops["garch"] > 1000
    assert tops["heston"] < 50


@pytest.mark.parametrize("engine", ["analytic", "fourier", "fd"])
def test_far_strikes_are_worth_nothing_and_say_so(engine, peer):
    chain = Chain(time_to_expiry=1 / 365, strike=[0.01, 30, 100, 200, 1e5], forward=100)
    with pytest.warns(ResultWarning, match="4 model price.* below the engine's resolution"):
        found = price(Heston(), chain, engine=engine)
    formula = ql.AnalyticHestonEngine(peer.heston(Heston()), 1e-12, 1_000_000)
    expected = [0, 0, peer.value(formula, 100, 1, True), 0, 0]  # the others are over 60 deviations away
    solved = choose_engine(engine, Heston(), chain).pricer(Heston(), chain, 3).prices(Heston())
    assert (np.abs(np.array([solved, found.price]) - expected) < found.price_errors).all()
    assert found.resolved.tolist() == [False, False, True, False, False]
    assert np.isfinite(found.implied_vol).all()


@pytest.mark.parametrize("model", [Garch(rho=0.5), Garch(rho=1, xi=1), PowerLaw(rho=0.5)], ids=repr)
def test_a_strict_local_martingale_warns_and_keeps_parity(model, contracts):
    with pytest.warns(ResultWarning, match="strict local martingale"):
        call, put = price(model, contracts(110, 1, is_call=[True, False])).price
    assert put - call == pytest.approx(10)


@pytest.mark.parametrize("model", [Heston(rho=0.5), Garch(rho=0), Garch()], ids=repr)
def test_a_true_martingale_does_not_warn(model, smile):
    assert price(model, smile([1.0], (0,))).warnings == ()


def test_prices_are_smooth_on_a_frozen_discretisation(chain_a):
    pricer = Fourier().pricer(Garch(), chain_a, 2)
    prices = np.array([pricer.prices(Garch(v0=0.05 * f, xi=5 * f)) for f in np.linspace(1, 1.02, 21)])
    assert np.abs(np.diff(prices, 3, axis=0)).max() < 1e-6


@quiet
def test_random_garch_prices_are_free_of_arbitrage(paper_box):
    strikes = np.linspace(40, 200, 33)
    chain = Chain(time_to_expiry=np.repeat([0.05, 0.3, 2], 33), strike=np.tile(strikes, 3), forward=100, is_call=True)
    for model in paper_box(25, seed=5):
        calls = price(model, chain, greeks=False).price.reshape(3, 33)
        assert np.diff(calls).max() < 1e-7
        assert np.diff(calls, 2).min() > -1e-7
        assert np.diff(calls, axis=0).min() > -1e-7


@pytest.mark.parametrize(
    ("model", "terms", "engine", "message"),
    [
        (Garch(), Terms(), "analytic", "only heston has one"),
        (Randomized(base=Heston()), Terms(), "analytic", "cannot take a random start"),
        (Heston(), Terms(exercise="american"), "fourier", "use engine=fd"),
        (Heston(), Terms(payoff="digital"), "analytic", "use engine=fd"),
        (Heston(), Terms(exercise="american"), "monte_carlo", "cannot take early exercise"),
        (Heston(), Terms(exercise="american", barrier=80, barrier_type="down_out"), "auto", "not supported"),
        (Heston(), Terms(exercise="american", payoff="digital"), "fd", "not supported"),
        (Heston(), Terms(exercise="bermudan", exercise_times=(2.0,)), "fd", "after its expiry"),
        (Heston(), Terms(), "forier", "choose from: auto, fd, fourier"),
    ],
)
def test_what_an_engine_cannot_price_is_refused(model, terms, engine, message, contracts):
    with pytest.raises(InputError, match=message):
        price(model, contracts(100, 1, terms=terms), engine=engine)


@pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")
@pytest.mark.parametrize(
    ("values", "time", "strike"),
    [
        ((0.007316, 0.03608, 6.794, 2.044, -1), 0.25, 1.028),
        ((0.012318, 0.085662, 0.68925, 0.73268, -0.995), 0.116096, 1.021488),
        ((0.061096, 0.025277, 3.34615, 0.98833, -0.995), 0.366598, 1.073108),
        ((0.013792, 0.082274, 0.692217, 0.64185, -0.97), 0.13962, 1.028126),
        ((0.06751, 0.058978, 2.1684, 1.403946, 1), 0.051949, 0.958672),
        ((0.006586, 0.041885, 2.41409, 1.74298, 1), 0.174944, 0.994984),
    ],
)
def test_beside_the_spots_bound_two_levels_can_agree_and_both_be_wrong(values, time, strike, contracts):
    model = Heston(**dict(zip(("v0", "v_bar", "kappa", "xi", "rho"), values, strict=True)))
    found, exact = (price(model, contracts([strike], time, spot=1), engine=name) for name in ("fourier", "analytic"))
    assert abs(found.price - exact.price) < 3 * found.price_errors


@quiet
@pytest.mark.parametrize(
    ("model", "time", "strike"),
    [
        (Heston(v0=0.00882338, v_bar=0.0430618, kappa=0.546408, xi=1.216779, rho=1), 0.770528, 0.98829548),
        (Heston(v0=0.01, v_bar=0.02, kappa=0.3, xi=1.9, rho=-0.999), 0.5, 1.004),
    ],
)
def test_a_spike_that_no_grid_resolves_is_warned_of(model, time, strike):
    chain = Chain(time_to_expiry=time, strike=strike, forward=1)
    grid, formula = (price(model, chain, engine=engine, greeks=False) for engine in ("fourier", "analytic"))
    assert any("spike" in warning for warning in grid.warnings) and not formula.warnings
    assert grid.implied_vol == pytest.approx(formula.implied_vol, abs=grid.vol_error + 5e-4)


@pytest.mark.parametrize(
    "model", [Garch(rho=-1), Heston(xi=0.5, rho=-1), Heston(rho=-0.98), Heston(xi=0, rho=1)], ids=repr
)
def test_its_neighbours_are_not(model):
    assert not Fourier().doubts(model)
