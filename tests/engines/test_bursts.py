"""Functions of time that change within a day, about which the engines are told nothing."""

import math
from dataclasses import replace

import numpy as np
import pytest
from audit import riccati
from audit.draws import Book, Burst, bursting, flat, leveraged
from scipy.integrate import quad

from sv_models import (
    Chain,
    Heston,
    LognormalJumps,
    Piecewise,
    Randomized,
    ResultWarning,
    Terms,
    TwoFactor,
    VarianceCurve,
    price,
    simulate,
)
from sv_models.engines import FiniteDifference, MonteCarlo
from sv_models.market.black import black_price
from sv_models.mean_variance import MeanVariance
from sv_models.wrappers.wrapper import Wrapper

DAY, HOUR = 1 / 365, 1 / 8760
BASE = Heston(v0=0.04, v_bar=0.05, kappa=2, xi=0.5, rho=-0.6)
FLAT = Heston(v0=0.04, v_bar=0.04, kappa=0, xi=0, rho=0)
TENT, BOX = Burst("tent", 32 * DAY, 34 * DAY, 29), Burst("box", 36 * DAY, 37 * DAY, 29)
ONE_HOUR = Burst("box", 40.4 * DAY, 40.4 * DAY + HOUR, 500)
BURSTS = {
    "tent": {"variance": TENT},
    "bell of a day": {"variance": Burst("bell", 30 * DAY, 35 * DAY, 30)},
    "bell of an hour": {"variance": Burst("bell", 33.3 * DAY, 33.3 * DAY + 4 * HOUR, 500)},
    "an hour": {"variance": ONE_HOUR},
    "an hour of drift": {"level": replace(ONE_HOUR, height=2000)},
    "an hour of diffusion": {"noise": replace(ONE_HOUR, shape="tent", height=2000)},
    "the first day": {"variance": Burst("box", 0, DAY, 29)},
    "the last hour": {"variance": Burst("box", 0.25 - HOUR, 0.25, 500)},
}
BOOK = Book(
    spot=100, vol=0.2, expiry=0.25, rate=flat(0), dividend_yield=flat(0), strikes=np.array([88.0, 100]), is_call=True
)


def call(time=0.25):
    return Chain(time_to_expiry=time, strike=100, spot=100, forward=100, is_call=True)


def scaled(pace, base=BASE):
    class Scaled(Heston):
        def variance(self, y, t):
            return pace(t) * y

    return Scaled(**base.params)


def black(area, strike=100.0):
    """Under `FLAT`, with its variance scaled by a function that has this integral."""
    return np.squeeze(black_price(0.2, 100.0, strike, area, True))[()]


@pytest.mark.parametrize("engine", ["fourier", "fd"])
def test_known_values(engine):
    assert price(scaled(TENT), call(), engine=engine).price[0] == pytest.approx(4.4633, abs=1e-4)
    assert price(scaled(TENT), call(1), engine=engine).price[0] == pytest.approx(8.1432, abs=2e-4)
    assert price(scaled(BOX), call(), engine=engine).price[0] == pytest.approx(4.461, abs=5e-4)
    assert price(scaled(Burst("box", 0, DAY, 29)), call(), engine=engine).theta[0] == pytest.approx(-215.85, abs=0.01)


@pytest.mark.parametrize("name", BURSTS)
def test_prices_and_greeks_meet_the_riccati_equations(name):
    model, (right, own_errors) = bursting(BASE, **BURSTS[name]), riccati.solve(BASE, BOOK, **BURSTS[name])
    assert abs(right[0, 1] - price(BASE, call()).price[0]) > 0.05
    for engine in ("fourier", "fd"):
        found = price(model, BOOK.chain(), engine=engine)
        values = found.price, found.delta, found.gamma, found.vega, found.theta
        errors = found.price_errors, found.delta_error, found.gamma_error, found.vega_error, found.theta_error
        assert (np.abs(values - right) < 2 * np.array(errors) + own_errors).all()


def test_a_burst_of_drift_today_does_not_coarsen_the_grid_for_the_rest_of_the_life():
    base, level = Heston(v0=0.012, v_bar=0.01, kappa=2, xi=0.33, rho=-0.2), Burst("box", 0, 4 * DAY, 13)
    book = replace(BOOK, expiry=0.95)
    found = price(bursting(base, level=level), book.chain(), greeks=False)
    assert (np.abs(found.price - riccati.solve(base, book, level=level)[0][0]) < found.price_errors).all()


@pytest.mark.filterwarnings("ignore:the numerical error")
@pytest.mark.parametrize("name", ["tent", "an hour", "an hour of drift", "an hour of diffusion"])
def test_paths_meet_them_too(name):
    model, right = bursting(BASE, **BURSTS[name]), riccati.solve(BASE, BOOK, **BURSTS[name])[0][0]
    found = price(model, BOOK.chain(), engine=MonteCarlo(paths=30_000, steps_per_year=100))
    assert (np.abs(found.price - right) < 3.5 * found.std_error).all()
    paid = np.maximum(simulate(model, 0.25, paths=100_000, spot=100).spot - BOOK.strikes, 0)
    assert (np.abs(paid.mean(axis=0) - right) < 3.5 * paid.std(axis=0) / math.sqrt(len(paid))).all()


@pytest.mark.filterwarnings("ignore:the numerical error")
def test_fixed_steps_state_the_error_of_a_burst():
    found = price(scaled(TENT), call(), engine=FiniteDifference(nt=10), greeks=False)
    assert abs(found.price[0] - 4.46334) < 2 * found.price_error < 0.02


class Louder(Wrapper):
    def variance(self, y, t):
        return ONE_HOUR(t) * self.base.variance(y)


def with_unit_leverage(model):
    return leveraged(model, np.array([1.0]), np.array([-1.0, 1]), np.ones((1, 2)))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: Piecewise(base=model, breaks=[0.2], vary=["kappa"]),
        lambda model: LognormalJumps(base=model, jump_intensity=0),
        lambda model: TwoFactor(base=FLAT.replace(v0=0.03), second=model.replace(v0=0.01)),
        lambda model: Randomized(base=model, law="gamma", alpha=1e6, beta=4e-8),
        lambda model: Louder(base=FLAT),
        with_unit_leverage,
    ],
    ids=["pieces", "jumps", "second factor", "random start", "a wrapper's own", "leverage"],
)
def test_under_wrappers(wrap):
    model, strikes = wrap(scaled(ONE_HOUR, FLAT)), np.array([90.0, 100, 105, 110])
    area = 0.25 + 500 * HOUR * (0.25 if isinstance(model, TwoFactor) else 1)
    found = price(model, Chain(time_to_expiry=0.25, strike=strikes, forward=100, is_call=True), greeks=False)
    np.testing.assert_allclose(found.price, black(area, strikes), atol=1e-4, rtol=0)


def test_an_american_without_carry_is_the_european():
    chain = replace(call(), is_call=False, discount=1 - 1e-9, terms=Terms(exercise="american"))
    assert price(scaled(ONE_HOUR, FLAT), chain).price[0] == pytest.approx(black(0.25 + 500 * HOUR), abs=1e-3)


@pytest.mark.parametrize("shape", ["box", "tent", "bell"])
def test_the_mean_variance_follows_a_burst_of_drift(shape):
    burst = Burst(shape, 40.4 * DAY, 40.4 * DAY + 3 * HOUR, 2000)
    marks = np.linspace(burst.start, burst.end, 5)
    pulled = quad(lambda t: 2 * 0.05 * burst(t) * math.exp(-2 * (0.25 - t)), 0, 0.25, points=marks, epsrel=1e-10)[0]
    found = MeanVariance(bursting(BASE, level=burst).dynamics().factor)((0.25,))
    assert found[0] == pytest.approx(0.04 * math.exp(-0.5) + pulled, rel=2e-6)


def test_a_variance_curve_undoes_a_burst_of_its_base():
    model = VarianceCurve(base=bursting(FLAT.replace(kappa=2), level=BOX), values=[0.04])
    found = price(model, call(), greeks=False)
    assert abs(found.price[0] - black(0.25)) < found.price_error < 1e-3


@pytest.mark.parametrize(
    ("pace", "area"),
    [
        (lambda t: 0.1 if t * 365 % 7 > 5 else 1.4, (20 * 1.4 + 8 * 0.1) * DAY),
        (lambda t: 3 if 0.4 < t * 365 % 1 < 0.65 else 0.2, 28 * 0.9 * DAY),
        (lambda t: 1 + 499 * np.any(np.abs(t - np.array([0.03])) < HOUR), 28 * DAY + 998 * HOUR),
    ],
    ids=["weekends", "trading hours", "a function that mixes an array of times"],
)
def test_a_calendar(pace, area):
    assert price(scaled(pace, FLAT), call(28 * DAY), greeks=False).price[0] == pytest.approx(black(area), abs=1e-4)


def test_a_slow_change_needs_no_breaks():
    assert [time for time in scaled(lambda t: 1 + 0.8 * np.sin(9 * t)).dynamics().factor.breaks if time < 3] == []


@pytest.mark.parametrize(("start", "length", "expiry"), [(40.413 * DAY, HOUR / 6, 0.25), (3.0011, HOUR, 3.2)])
def test_what_the_search_misses_is_warned_of_and_can_be_declared(start, length, expiry):
    model = scaled(Burst("box", start, start + length, 500), FLAT)
    for run in (lambda: price(model, call(expiry), greeks=False), lambda: simulate(model, expiry, paths=10)):
        with pytest.warns(ResultWarning, match=f"change at about t = {str(start)[:5]}"):
            run()
    declared = Piecewise(base=model, breaks=[start, start + length], vary=["kappa"])
    assert price(declared, call(expiry), greeks=False).price[0] == pytest.approx(black(expiry + 500 * length), abs=2e-4)
