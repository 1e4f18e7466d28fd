from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Heston, LognormalJumps, Terms, price
from sv_models.engines import FiniteDifference
from sv_models.engines.schemes import BDF3, HV1, HV1D, HV2, MCS
from sv_models.engines.self_check import checked_values
from sv_models.market.curve import Curve

AMERICAN = Terms(exercise="american")
FLAT = Heston(v0=0.0625, v_bar=0.0625, xi=0)

# Fang & Oosterlee (2011), Table 4, and Ikonen & Toivanen (2009).
CLARKE_PARROTT = {0.0625: [2.0, 1.107621, 0.52003, 0.213677, 0.082044], 0.25: [2.0784, 1.3336, 0.796, 0.4483, 0.2428]}


@pytest.mark.parametrize("scheme", [HV1(), HV1D(), HV2(), MCS(), BDF3()], ids=lambda s: type(s).__name__)
@pytest.mark.parametrize("v0", CLARKE_PARROTT)
def test_clarke_parrott_puts(scheme, v0, contracts):
    chain = contracts(10, 0.25, spot=[8, 9, 10, 11, 12], rate=0.1, is_call=False, terms=AMERICAN)
    model = Heston(v0=v0, kappa=5, v_bar=0.16, xi=0.9, rho=0.1)
    accuracy = "fast" if isinstance(scheme, BDF3) else "default"  # its finer levels take seconds
    found = price(model, chain, engine=FiniteDifference(scheme=scheme), accuracy=accuracy, greeks=False)
    np.testing.assert_allclose(found.price, CLARKE_PARROTT[v0], atol=2e-4, rtol=0)


@pytest.mark.parametrize(
    ("count", "expected"),
    [(20, [9.9784, 3.2047, 0.9274]), (40, [9.9916, 3.2073, 0.9281]), (60, [9.9958, 3.2079, 0.928])],
)
def test_published_bermudans(count, expected, contracts):
    """Fang & Oosterlee's values, as in Table 4 of Haentjens & in 't Hout. They are good to about 1e-3."""
    terms = Terms(exercise="bermudan", exercise_times=tuple(np.linspace(0, 0.25, count + 1)[1:]))
    chain = contracts(100, 0.25, spot=[90, 100, 110], rate=0.04, is_call=False, terms=terms)
    found = price(Heston(v0=0.0348, kappa=1.15, v_bar=0.0348, xi=0.39, rho=-0.64), chain).price
    np.testing.assert_allclose(found, expected, atol=3e-3, rtol=0)


def test_a_bates_put_against_quantlib(contracts, peer):
    base = Heston(v0=0.04, kappa=2, v_bar=0.04, xi=0.25, rho=-0.5)
    model = LognormalJumps(base=base, mean_jump=-0.34295318018494325, jump_vol=0.4, jump_intensity=0.2)
    found = price(model, contracts(100, 173 / 365, spot=90, rate=0.03, is_call=False, terms=AMERICAN)).price[0]
    engine = ql.FdBatesVanillaEngine(peer.bates(model, 90.0, 0.03), 100, 200, 30)
    assert found == pytest.approx(peer.value(engine, 100, 173, False, american=True), abs=5e-3)
    assert found == pytest.approx(11.4925, abs=5e-3)  # MathWorks' default grid


@pytest.mark.parametrize(("is_call", "american"), [(True, True), (False, True), (True, False)])
def test_cash_dividends_against_quantlib(is_call, american, contracts, peer):
    days, amounts, strikes = np.array([60, 240]), [2.0, 3.0], np.linspace(80, 120, 9)
    forward = 100 * np.exp(0.04) - np.exp(0.04 * (1 - days / 365)) @ amounts
    dividends = tuple(zip(days / 365, amounts, strict=True))
    chain = contracts(
        strikes,
        1,
        rate=0.04,
        forward=forward,
        is_call=is_call,
        terms=AMERICAN if american else None,
        dividends=dividends,
    )
    schedule = ql.DividendVector([peer.today + int(day) for day in days], amounts)
    engine = ql.FdBlackScholesVanillaEngine(peer.black_scholes(0.25, 100.0, 0.04, 0.0), schedule, 3650, 800)
    expected = [peer.value(engine, strike, 365, is_call, american) for strike in strikes[::4]]
    found = price(FLAT, chain).price
    np.testing.assert_allclose(found[::4], expected, atol=3e-3, rtol=0)
    assert price(FLAT, chain.select([3])).price[0] == pytest.approx(found[3], abs=5e-4)


def test_a_rate_curve_against_quantlib(contracts, peer):
    curve = Curve((100 / 365, 1.0), (0.0, 0.06))
    dates = [peer.today + days for days in (0, 100, 365)]
    rates = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1, 1, np.exp(-0.06)], peer.day_count))
    engine = ql.FdBlackScholesVanillaEngine(peer.black_scholes(0.25, 100.0, rates, 0.0), 3650, 800)
    shaped, flat = (
        price(FLAT, contracts(115, 1, rate=0.06, is_call=False, terms=AMERICAN, rate_curve=c)).price[0]
        for c in (curve, None)
    )
    assert shaped == pytest.approx(peer.value(engine, 115, 365, False, american=True), abs=3e-3)
    assert abs(shaped - flat) > 0.1


@pytest.mark.parametrize(("rate", "dividend_yield"), [(0.07, 0.01), (0.01, 0.06), (-0.01, 0.02)])
def test_what_each_right_adds_against_quantlib(rate, dividend_yield, contracts, peer):
    """From far out of the money, where a right is worth nothing, to far in, where it is used at once."""
    strikes, sides = np.tile([50.0, 80, 100, 120, 200], 2), np.arange(10) < 5
    process, dates = peer.black_scholes(0.25, 100.0, rate, dividend_yield), [peer.today + n for n in (146, 292, 365)]
    grid = ql.FdBlackScholesVanillaEngine(process, 365, 800)
    for terms, exercise, engine in (
        (Terms(exercise="bermudan", exercise_times=(0.4, 0.8)), ql.BermudanExercise(dates), grid),
        (AMERICAN, ql.AmericanExercise(peer.today, dates[-1]), ql.QdFpAmericanEngine(process)),
    ):
        chain = contracts(strikes, 1, rate=rate, dividend_yield=dividend_yield, is_call=sides, terms=terms)
        for found, strike, is_call in zip(price(FLAT, chain, greeks=False).price, strikes, sides, strict=True):
            payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
            (option := ql.VanillaOption(payoff, exercise)).setPricingEngine(engine)
            assert found == pytest.approx(option.NPV(), abs=1e-3)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
def test_more_rights_are_worth_more(contracts, paper_box):
    """Straight from the solutions, before `price` takes out any noise at a bound."""
    rng = np.random.default_rng(3)
    for model in paper_box(6, seed=3):
        time, (rate, dividend_yield) = rng.uniform(0.05, 2), rng.uniform(-0.01, 0.08, 2)
        market = {"rate": rate, "dividend_yield": dividend_yield, "is_call": np.arange(10) < 5}
        bermudan = Terms(exercise="bermudan", exercise_times=(time / 3, 2 * time / 3))
        chains = (contracts([50, 80, 100, 120, 200] * 2, time, terms=t, **market) for t in (None, bermudan, AMERICAN))
        found = [checked_values(model, chain, FiniteDifference(), 0, greeks=False) for chain in chains]
        for fewer, more in pairwise(found):
            assert (more.values[0] >= fewer.values[0] - fewer.errors[0] - more.errors[0]).all()


def test_a_call_on_a_stock_without_dividends_is_european(contracts, peer):
    formula = ql.AnalyticHestonEngine(peer.heston(Heston(), rate=0.05), 1e-12, 1_000_000)
    found = price(Heston(), contracts(100, 1, rate=0.05, is_call=True, terms=AMERICAN)).price[0]
    assert found == pytest.approx(peer.value(formula, 100, 365, True), abs=1e-4)
