import numpy as np
import pytest
import QuantLib as ql

from sv_models import Garch, Heston, LognormalJumps, Terms, price
from sv_models.engines import FiniteDifference, MonteCarlo
from sv_models.engines.grids import Hybrid
from sv_models.engines.schemes import BDF3

MARKET = {"rate": 0.05, "dividend_yield": 0.02}
KINDS = {"down_out": 88.0, "down_in": 88.0, "up_out": 117.0, "up_in": 117.0}


def barriers(**more):
    return [Terms(barrier=level, barrier_type=kind, **more) for kind, level in KINDS.items()]


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize("strike", [85, 101, 117])
def test_black_scholes_formulas(is_call, strike, contracts, peer):
    process, terms = peer.black_scholes(0.25, 100.0, **MARKET), barriers(rebate=2.0)
    expected = [peer.value(ql.AnalyticBarrierEngine(process), strike, 365, is_call, barrier=t) for t in terms]
    expected.append(peer.value(ql.AnalyticEuropeanEngine(process), strike, 365, is_call, digital=True))
    chain = contracts(strike, 1, is_call=is_call, terms=[*terms, Terms(payoff="digital")], **MARKET)
    np.testing.assert_allclose(price(Garch(v0=0.0625, v_bar=0.0625, xi=1e-6), chain).price, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("kind", "is_call"), [("down_out", True), ("up_out", False)])
def test_heston_against_quantlib(kind, is_call, contracts, peer):
    """QuantLib's error falls in proportion to its spacing, so two of its grids are extrapolated."""
    model, terms = Heston(v0=0.05, v_bar=0.04, kappa=2, xi=0.4, rho=-0.6), Terms(barrier=KINDS[kind], barrier_type=kind)
    engines = (ql.FdHestonBarrierEngine(peer.heston(model, **MARKET), 50 * n, 100 * n, 40 * n) for n in (1, 2))
    coarse, fine = (peer.value(engine, 100, 365, is_call, barrier=terms) for engine in engines)
    found = price(model, contracts(100, 1, is_call=is_call, terms=terms, **MARKET)).price[0]
    assert found == pytest.approx(2 * fine - coarse, abs=3e-3)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("model", [Garch(xi=3), LognormalJumps(base=Garch(xi=3))], ids=lambda model: model.label)
def test_garch_against_monte_carlo(model, contracts):
    terms = [*barriers(rebate=1.0), *barriers(monitor_times=(0.125, 0.25, 0.375, 0.5))[::2]]
    terms.append(Terms(payoff="digital", barrier=88, barrier_type="down_out"))
    chain = contracts(100, 0.5, is_call=True, terms=terms, **MARKET)
    sample = price(model, chain, engine=MonteCarlo(paths=50_000, steps_per_year=200))
    assert np.abs((price(model, chain, accuracy="fast").price - sample.price) / sample.std_error).max() < 3.5
    assert sample.std_error.max() < 0.06


@pytest.mark.parametrize("monitor_times", [(), (0.25, 0.5)])
def test_in_plus_out_is_the_vanilla(monitor_times, contracts):
    found = price(Garch(), contracts(100, 0.5, is_call=False, terms=barriers(monitor_times=monitor_times), **MARKET))
    vanilla = price(Garch(), contracts(100, 0.5, is_call=False, **MARKET))
    np.testing.assert_allclose(found.price.reshape(2, 2).sum(axis=1), vanilla.price[0], atol=1e-4)
    assert np.isnan(found.implied_vol).all()


def test_a_barrier_that_is_already_crossed(contracts):
    chain = contracts(100, 0.5, spot=80, is_call=False, terms=[*barriers(rebate=3.0)[:2], Terms()], **MARKET)
    out, knocked_in, vanilla = price(Garch(), chain).price
    assert (out, knocked_in) == (3, pytest.approx(vanilla))


@pytest.mark.parametrize(
    "engine", [FiniteDifference(grid=Hybrid()), FiniteDifference(scheme=BDF3())], ids=["hybrid", "bdf3"]
)
def test_other_grids_and_schemes(engine, contracts):
    chain = contracts(100, 0.5, is_call=True, terms=barriers(rebate=1.0)[::2], **MARKET)
    found = engine.pricer(Heston(), chain, 1).prices(Heston())
    np.testing.assert_allclose(found, price(Heston(), chain).price, atol=5e-3)


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize("kind", ["double_out", "double_in"])
def test_double_barriers_against_ikeda_and_kunitomo(kind, is_call, contracts, peer):
    option = ql.DoubleBarrierOption(
        ql.DoubleBarrier.KnockOut if kind == "double_out" else ql.DoubleBarrier.KnockIn,
        75,
        130,
        0,
        ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, 101),
        ql.EuropeanExercise(peer.today + 365),
    )
    option.setPricingEngine(ql.AnalyticDoubleBarrierEngine(peer.black_scholes(0.25, 100.0, **MARKET)))
    terms = Terms(barrier_type=kind, lower_barrier=75, upper_barrier=130)
    chain, model = contracts(101, 1, is_call=is_call, terms=terms, **MARKET), Heston(v0=0.0625, v_bar=0.0625, xi=0)
    assert price(model, chain).price[0] == pytest.approx(option.NPV(), abs=1e-4)
    assert price(model, chain, engine=FiniteDifference(grid=Hybrid())).price[0] == pytest.approx(option.NPV(), abs=5e-4)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("model", [Garch(xi=3), LognormalJumps(base=Garch(xi=3))], ids=lambda model: model.label)
def test_double_barriers_and_payouts_against_monte_carlo(model, contracts):
    corridor = {"lower_barrier": 85, "upper_barrier": 120, "rebate": 1.0}
    terms = [
        Terms(barrier_type="double_out", **corridor),
        Terms(barrier_type="double_in", monitor_times=(0.25, 0.5), **corridor),
        Terms(barrier_type="double_out", payoff="digital", payout=7, **corridor),
        Terms(barrier_type="up_out", barrier=120, underlying_type="future"),
        Terms(payoff="digital", payout=7),
    ]
    chain = contracts(100, 0.5, is_call=True, terms=terms, **MARKET)
    sample = price(model, chain, engine=MonteCarlo(paths=50_000, steps_per_year=200))
    assert np.abs((price(model, chain, accuracy="fast").price - sample.price) / sample.std_error).max() < 3.5
    assert sample.std_error.max() < 0.06


def test_a_strike_in_the_cell_next_to_the_barrier(contracts):
    """Such a digital pays whenever it survives, less a sliver, which a payoff sampled at the nodes would miss."""
    terms, model = Terms(payoff="digital", barrier=80, barrier_type="down_out"), Heston(xi=0.3)
    at, near, beyond = price(model, contracts([80, 80.2, 80.4], 0.25, is_call=True, terms=terms, **MARKET)).price
    assert (at - beyond) / (at - near) == pytest.approx(4, rel=0.1)


@pytest.mark.filterwarnings("error::sv_models.errors.ResultWarning")
def test_a_daily_barrier_with_jumps(contracts):
    """Broadie, Glasserman and Kou: watching daily is like watching always, 0.58 of a day's deviation further out."""
    model = LognormalJumps(base=Heston(v0=0.04, v_bar=0.05, kappa=2, xi=0.5, rho=-0.7))
    daily = Terms(barrier=80, barrier_type="down_in", monitor_times=tuple(np.arange(1, 253) / 252))
    shifted = [Terms(barrier=80 * np.exp(-0.5826 * vol / 252**0.5), barrier_type="down_in") for vol in (0.35, 0.25)]
    found = price(model, contracts(100, 1, rate=0.03, is_call=False, terms=[daily, *shifted]))
    assert found.price[1] < found.price[0] < found.price[2]
