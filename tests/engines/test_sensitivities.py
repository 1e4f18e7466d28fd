"""Sensitivities against QuantLib's bumped prices, Black's formulas and other engines."""

import numpy as np
import pytest
import QuantLib as ql

from sv_models import (
    Garch,
    Heston,
    InputError,
    Leveraged,
    LognormalJumps,
    Piecewise,
    Randomized,
    ResultWarning,
    Terms,
    TwoFactor,
    VarianceCurve,
    price,
)
from sv_models.engines import FiniteDifference, MonteCarlo
from sv_models.leverage_surface import LeverageSurface
from sv_models.market.black import black_vega

MARKET = {"rate": 0.04, "dividend_yield": 0.015}
HESTON = Heston(v0=0.05, v_bar=0.04, kappa=2, xi=0.5, rho=-0.7)
BATES = LognormalJumps(base=HESTON, jump_intensity=0.8, mean_jump=-0.12, jump_vol=0.15)
BARRIER, DIGITAL = Terms(barrier=85, barrier_type="down_out"), Terms(payoff="digital", payout=10)
quiet = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def bumped(value, model, share):
    """Central differences, or one-sided ones from a limit."""
    found = {}
    for name, here in model.params.items():
        step = share * max(abs(here), 0.01)
        step *= 1 if here + 2 * step in model.ranges()[name] else -1
        rule = {-1: -0.5, 1: 0.5} if here - step in model.ranges()[name] else {0: -1.5, 1: 2, 2: -0.5}
        found[name] = sum(w * value(model.replace(**{name: here + k * step})) for k, w in rule.items()) / step
    return found


def assert_meets(found, expected, share=0.0, errors=1.0):
    assert list(found.sensitivities) == list(found.sensitivity_errors) == list(expected)
    for name, values in expected.items():
        allowed = errors * found.sensitivity_errors[name] + share * np.abs(values).max()
        assert np.all(np.abs(found.sensitivities[name] - values) <= allowed), name


@pytest.mark.parametrize(("engine", "model"), [("analytic", BATES), ("fourier", BATES), ("fd", HESTON)])
def test_europeans_against_quantlib(engine, model, contracts, peer):
    def value(m):
        formula = (
            ql.BatesEngine(peer.bates(m, **MARKET), 192)
            if m.jumps()
            else ql.AnalyticHestonEngine(peer.heston(m, **MARKET))
        )
        return np.array([peer.value(formula, strike, 180, True) for strike in (80, 100, 115)])

    found = price(
        model, contracts([80, 100, 115], 180 / 365, is_call=True, **MARKET), engine=engine, sensitivities=True
    )
    assert_meets(found, bumped(value, model, 1e-3))
    assert not found.warnings


def test_an_american_a_barrier_and_a_digital_against_quantlib(contracts, peer):
    def value(m):
        model = peer.heston(m, **MARKET)
        grid, formula = ql.FdHestonVanillaEngine(model, 100, 200, 40), ql.AnalyticHestonEngine(model)
        spread = peer.value(formula, 99.99, 180, True) - peer.value(formula, 100.01, 180, True)
        barrier = peer.value(ql.FdHestonBarrierEngine(model, 50, 150, 40), 100, 180, True, barrier=BARRIER)
        return np.array([peer.value(grid, 105, 180, False, american=True), barrier, 500 * spread])

    terms = [Terms(exercise="american"), BARRIER, DIGITAL]
    chain = contracts([105, 100, 100], 180 / 365, is_call=[False, True, True], terms=terms, **MARKET)
    found = price(HESTON, chain, sensitivities=True)
    assert_meets(found, bumped(value, HESTON, 0.02), share=0.01)  # QuantLib's grids are no better
    assert not found.warnings


@quiet
def test_americans_across_their_exercise_boundary(contracts):
    chain = contracts(
        100, 0.5, spot=np.linspace(78, 90, 13), rate=0.06, is_call=False, terms=Terms(exercise="american")
    )
    fine = FiniteDifference().pricer(HESTON, chain, 3)
    assert_meets(price(HESTON, chain, accuracy="fast", sensitivities=True), bumped(fine.prices, HESTON, 2e-3))


@pytest.mark.parametrize(
    "model",
    [
        Garch(rho=-1),
        Garch(xi=0),
        Randomized(base=Garch(), alpha=1.1, beta=0.002),
        TwoFactor(base=HESTON, second=Garch(v0=0.01)),
        Piecewise(base=Garch(), breaks=[0.2, 0.9], vary=["xi"]),
        VarianceCurve(base=Garch(), breaks=[0.2], values=[0.02, 0.05]),
        LognormalJumps(base=Garch(), jump_intensity=0),
    ],
    ids=lambda model: model.label,
)
def test_wrappers_and_limits_against_models_priced_afresh(model, contracts):
    chain = contracts([95, 85, 100, 108], [0.1, 0.5, 0.5, 0.5])
    expected = bumped(lambda m: price(m, chain, accuracy="reference", greeks=False).price, model, 0.01)
    assert_meets(price(model, chain, sensitivities=True), expected)


@quiet
@pytest.mark.parametrize("strikes", [[100], [90, 95, 100, 110]], ids=["backward", "forward"])
def test_a_leverage_function_is_held(strikes, contracts):
    """With no vol of vol and L = 2, the vol is twice the root of the mean variance, and not what it was fitted to."""
    plain = Leveraged(base=Heston(v0=0.01, v_bar=0.01, kappa=2, xi=0.3), mixing=0)
    surface = LeverageSurface.of(np.ones(1), np.array([-1.0, 1.0]), np.full((1, 2), 2.0), plain.params)
    found = price(plain.model_copy(update={"surface": surface}), contracts(strikes, 0.5), sensitivities=True)
    by_variance, lasting = black_vega(0.2, 100, strikes, 0.5) / 0.1, 1 - np.exp(-1)
    np.testing.assert_allclose(found.sensitivities["v0"], by_variance * lasting, rtol=1e-3)
    np.testing.assert_allclose(found.sensitivities["v_bar"], by_variance * (1 - lasting), rtol=1e-3)
    by_xi = price(Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0), contracts(strikes, 0.5), sensitivities=True)
    np.testing.assert_allclose(found.sensitivities["mixing"], 0.6 * by_xi.sensitivities["xi"], atol=2e-3)


@quiet
def test_two_factors_on_paths_are_their_sum_on_the_grid(contracts):
    """Only Monte Carlo takes a barrier under two factors. Like Heston variances add up to another."""
    two = TwoFactor(base=HESTON.replace(v0=0.02, v_bar=0.02), second=HESTON.replace(v0=0.03, v_bar=0.02))
    chain = contracts(100, 0.25, is_call=True, terms=[BARRIER, DIGITAL, Terms()], **MARKET)
    sampled = MonteCarlo(paths=30_000, steps_per_year=100)
    found = price(BATES.model_copy(update={"base": two}), chain, engine=sampled, sensitivities=True)
    one = price(BATES, chain, accuracy="fast", sensitivities=True)
    for name in ("v0", "second_v0", "v_bar", "jump_intensity", "mean_jump", "jump_vol"):
        expected = one.sensitivities[name.removeprefix("second_")]
        assert np.all(np.abs(found.sensitivities[name] - expected) < 4 * found.sensitivity_errors[name]), name
        assert found.sensitivity_errors[name][2] < 0.15 * abs(expected[2])
    assert np.all(np.abs(found.min_variance_delta - one.min_variance_delta) < 4 * found.min_variance_delta_error)
    assert abs(one.min_variance_delta - one.delta)[2] > 8 * found.min_variance_delta_error[2]


def test_a_coarse_grid_is_reported(contracts):
    chain = contracts([90, 110], 0.5)
    with pytest.warns(ResultWarning) as caught:
        price(HESTON, chain, engine=FiniteDifference(ns=20, nv=12, nt=4), sensitivities=True)
    assert any("some sensitivities to" in str(warning.message) for warning in caught)


def test_they_are_given_only_on_request_and_change_no_price(contracts):
    chain = contracts([90, 110], 0.5)
    plain = price(Garch(), chain)
    assert plain.sensitivities == plain.sensitivity_errors == {}
    assert np.array_equal(price(Garch(), chain, sensitivities=True).price, plain.price)
    with pytest.raises(InputError, match="sensitivities must be True"):
        price(Garch(), chain, sensitivities=["xi"])
