"""The hedge against its definition, d⟨V, S⟩ / d⟨S, S⟩, worked out from prices alone."""

import math
from functools import cache

import numpy as np
import pytest
import QuantLib as ql

from sv_models import (
    DoubleExponentialJumps,
    Garch,
    Heston,
    Leveraged,
    LognormalJumps,
    Piecewise,
    Randomized,
    ResultWarning,
    SchobelZhu,
    Terms,
    TwoFactor,
    price,
)
from sv_models.engines import FiniteDifference
from sv_models.leverage_surface import LeverageSurface

MARKET = {"rate": 0.04, "dividend_yield": 0.015}
HESTON = Heston(v0=0.05, v_bar=0.04, kappa=2, xi=0.8, rho=-0.7)
JUMPS = {"jump_intensity": 0.8, "mean_jump": -0.12, "jump_vol": 0.15}
STRIKES = [80, 100, 112]


def assert_meets(found, expected, slack=1e-5):
    assert np.all(np.abs(found.min_variance_delta - expected) <= found.min_variance_delta_error + slack)
    assert np.abs(found.min_variance_delta - found.delta).max() > 10 * found.min_variance_delta_error.max()


def by_definition(value, v0, covariance, jumps=None):
    """`value` takes spots and today's variance, and gives (spot, contract). `covariance` is d⟨v, ln S⟩ / dt."""
    normal = np.linspace(-5, 5, 201)
    sizes = np.exp(jumps.mean_log_jump + jumps.jump_vol * normal) if jumps else np.ones(0)
    masses = jumps.jump_intensity * np.exp(-(normal**2) / 2) * 0.05 / math.sqrt(2 * math.pi) if jumps else sizes
    down, here, up, *after = value(np.array([99.9, 100, 100.1, *(100 * sizes)]), v0)
    by_variance = (value(np.array([100.0]), 1.01 * v0)[0] - value(np.array([100.0]), 0.99 * v0)[0]) / (0.02 * v0)
    of_jumps = (masses * (sizes - 1)) @ (np.array(after) - here) if jumps else 0
    return (v0 * (up - down) / 0.002 + covariance * by_variance + of_jumps) / (100 * (v0 + masses @ (sizes - 1) ** 2))


@pytest.mark.parametrize("intensity", [0, 0.8])
def test_bates_against_quantlibs_prices(intensity, contracts, peer):
    model = LognormalJumps(base=HESTON, **JUMPS | {"jump_intensity": intensity or 1e-9})

    def value(spots, v0):
        formulas = (ql.BatesEngine(peer.bates(model.replace(v0=v0), spot, **MARKET), 192) for spot in spots)
        return np.array([[peer.value(each, strike, 180, strike >= 100) for strike in STRIKES] for each in formulas])

    chain = contracts(STRIKES, 180 / 365, is_call=[False, True, True], **MARKET)
    expected = by_definition(value, 0.05, -0.7 * 0.8 * 0.05, model)
    for engine in ("analytic", "fourier", "fd"):
        assert_meets(price(model if intensity else HESTON, chain, engine=engine), expected)


@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize(
    ("terms", "is_call"),
    [
        (Terms(exercise="american"), False),
        (Terms(barrier=80, barrier_type="down_out", rebate=2), True),
        (Terms(barrier=115, barrier_type="up_in"), False),
        (Terms(payoff="digital", payout=20), True),
    ],
    ids=["american", "knock-out", "knock-in", "digital"],
)
@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
def test_other_contracts_against_their_bumped_prices(terms, is_call, jumps, contracts):
    model = LognormalJumps(base=Garch(v0=0.04, xi=3), **JUMPS) if jumps else Garch(v0=0.04, xi=3)

    @cache
    def pricer(*spots):
        chain = contracts(100, 0.5, spot=spots, is_call=is_call, terms=terms, **MARKET)
        return FiniteDifference().pricer(model, chain, 2)

    def value(spots, v0):
        return pricer(*spots).prices(model if v0 == 0.04 else model.replace(v0=v0))[:, None]

    found = price(model, contracts(100, 0.5, is_call=is_call, terms=terms, **MARKET))
    assert_meets(found, by_definition(value, 0.04, -0.7 * 3 * 0.04**1.5, model if jumps else None), 2e-4)


@pytest.mark.parametrize("engine", ["analytic", "fourier"])
def test_two_like_factors_are_one(engine, contracts):
    """Heston variances with the same kappa, xi and rho add up to another."""
    two = TwoFactor(base=HESTON.replace(v0=0.01, v_bar=0.03), second=HESTON.replace(v0=0.04, v_bar=0.01))
    chain = contracts(STRIKES, 0.5, **MARKET)
    one = price(DoubleExponentialJumps(base=HESTON), chain, engine="fd")
    assert_meets(price(DoubleExponentialJumps(base=two), chain, engine=engine), one.min_variance_delta, 5e-5)


@pytest.mark.parametrize(("engine", "second"), [("fourier", False), ("fd", False), ("fourier", True)])
def test_a_random_start_averages_the_hedges(engine, second, contracts):
    def wrapped(first):
        return LognormalJumps(base=TwoFactor(base=Heston(xi=0.3, rho=0.4), second=first) if second else first, **JUMPS)

    chain, (points, weights) = contracts(STRIKES, 0.5, **MARKET), np.polynomial.laguerre.laggauss(24)
    each = [price(wrapped(HESTON.replace(v0=0.01 * point)), chain).min_variance_delta for point in points]
    model = wrapped(Randomized(base=HESTON, law="gamma", alpha=3, beta=0.01))
    assert_meets(price(model, chain, engine=engine), (weights * points**2 / 2) @ each)


@pytest.mark.parametrize("strikes", [STRIKES, [*STRIKES, 95]], ids=["backward", "forward"])
def test_a_constant_leverage_is_a_larger_variance(strikes, contracts):
    plain = Leveraged(base=Heston(v0=0.0125, v_bar=0.01, kappa=2, xi=0.4, rho=-0.7))
    surface = LeverageSurface.of(np.ones(1), np.array([-1.0, 1.0]), np.full((1, 2), 2.0), plain.params)
    chain = contracts(strikes, 0.5, **MARKET)
    found = price(plain.model_copy(update={"surface": surface}), chain)
    assert_meets(found, price(HESTON, chain).min_variance_delta, 5e-5)


def test_it_takes_todays_coefficients_and_the_vols_sign(contracts):
    chain = contracts(STRIKES, 0.5, **MARKET)
    found = price(Piecewise(base=SchobelZhu(), breaks=[0.1], values={"rho": [0.5, -0.9]}), chain)
    assert_meets(found, found.delta + 0.5 * 0.3 / 0.2 * found.vega / 100)


def test_it_has_a_limit_as_hestons_variance_goes_to_zero(contracts):
    chain = contracts(STRIKES, 0.5, **MARKET)
    expected = price(HESTON.replace(v0=1e-7), chain).min_variance_delta
    for engine in ("analytic", "fourier"):
        assert_meets(price(HESTON.replace(v0=0), chain, engine=engine), expected)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (SchobelZhu(sigma0=0), "variance is zero today"),
        (DoubleExponentialJumps(base=HESTON, eta_up=1.9), "no finite variance"),
        (TwoFactor(base=Randomized(base=HESTON), second=Randomized(base=HESTON)), "two random starts"),
    ],
)
def test_where_there_is_none_it_says_why(model, reason, contracts):
    with pytest.warns(ResultWarning) as caught:
        found = price(model, contracts(STRIKES, 0.5))
    assert any(reason in str(warning.message) for warning in caught)
    assert np.isnan(found.min_variance_delta).all() and np.isfinite(found.delta).all()
