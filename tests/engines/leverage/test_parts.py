"""The pieces of a leverage fit, each against a general solver."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from sv_models import Chain
from sv_models.engines.leverage.bands import bands_of
from sv_models.engines.leverage.quadratic_program import minimise
from sv_models.engines.leverage.quote_noise import quote_noise
from sv_models.engines.leverage.static_arbitrage import in_arbitrage
from sv_models.market.black import black_price


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_program_reaches_the_optimum_of_slsqp(seed):
    rng = np.random.default_rng(seed)
    root, gradient, a = rng.normal(size=(6, 6)), 30 * rng.normal(size=6), rng.normal(size=(8, 6))
    hessian, row, side = root @ root.T + np.eye(6), np.tile(np.arange(8), 2), np.repeat([-1.0, 1.0], 8)
    limit, price = rng.normal(0.5, 1, 16), 10 ** rng.uniform(0, 2, 16)

    def cost(s, breaches):
        return s @ (hessian @ s / 2 + gradient) + price @ breaches

    def breaches(s):
        return side * (a @ s)[row] - limit

    walls = {"type": "ineq", "fun": lambda x: np.append(x[6:] - breaches(x[:6]), x[6:])}
    expected = minimize(lambda x: cost(x[:6], x[6:]) / 100, np.zeros(22), constraints=walls, tol=1e-10)
    found = minimise(hessian, gradient, a, row, side, limit, price)
    assert cost(found, np.maximum(breaches(found), 0)) == pytest.approx(100 * expected.fun, abs=0.05)


def has_surface(chain, kept):
    """Whether calls at all the strikes and expiries can be convex, falling, rising in time, and inside the spreads."""
    strikes, (times, expiry) = np.unique(np.append(chain.strike, 0)), chain.expiries
    slopes = np.diff(np.eye(strikes.size), axis=0) / np.diff(strikes)[:, None]
    by_strike = np.vstack([-np.diff(slopes, axis=0), slopes, -slopes[:1]])
    rules = np.vstack(
        [np.kron(np.eye(times.size), by_strike), np.kron(-np.diff(np.eye(times.size), axis=0), np.eye(strikes.size))]
    )
    limits = np.zeros(len(rules))
    limits[len(by_strike) - 1 : times.size * len(by_strike) : len(by_strike)] = 1
    bounds = np.tile([0.0, 100.0], (times.size, strikes.size, 1))
    bounds[:, 0] = 100
    bounds[expiry[kept], np.searchsorted(strikes, chain.strike[kept])] = np.c_[chain.bid, chain.ask][kept]
    return linprog(np.zeros(rules.shape[1]), rules, limits, bounds=bounds.reshape(-1, 2)).success


@pytest.mark.parametrize("seed", range(8))
def test_no_fewer_quotes_can_be_left_out(seed):
    rng = np.random.default_rng(seed)
    time = np.repeat([0.5, 0.6, 0.7], 4)
    strike = np.concatenate([rng.choice(12, 4, False) for _ in range(3)]) * 3 + 85.0
    mid = black_price(0.3 * np.exp(rng.normal(0, 0.08, 12)), 100, strike, time, True)
    chain = Chain(time_to_expiry=time, strike=strike, forward=100, is_call=True, bid=mid - 0.02, ask=mid + 0.02)
    out = in_arbitrage(chain, bands_of(chain, np.zeros(12), 0.001, widen=False))
    assert out.any() and has_surface(chain, ~out)
    assert not any(has_surface(chain, np.delete(np.arange(12), few)) for few in combinations(range(12), out.sum() - 1))


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_the_noise_of_vols_is_recovered(noise, market):
    clean = market(strikes=121)
    vols = clean.implied_vol + np.random.default_rng(0).normal(0, noise, len(clean))
    found = quote_noise(Chain(time_to_expiry=clean.time_to_expiry, strike=clean.strike, forward=100, implied_vol=vols))
    assert np.median(found) == pytest.approx(noise, rel=0.25)
    assert np.median(quote_noise(clean)) < 1e-5
