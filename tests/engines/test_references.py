"""European prices against published tables, independent solvers and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Chain, Garch, Heston, LognormalJumps, implied_vols, price
from sv_models.engines import FiniteDifference, Fourier
from sv_models.engines.vols import model_vols

ENGINES = ["analytic", "fourier", "fd"]
COLUMNS = ["garch", "heston", "power_law", "inverse_gamma", "randomized_power_law"]
# From Chebyshev collocation and from extrapolated differences, which share no code with the engines and agree to 5e-6.
SOME_ROWS = [0, 30, 100, 170, 245]
SOME_VOLS = {
    "garch": [0.3504014, 0.090243, 0.3051315, 0.3086329, 0.12035],
    "heston": [0.3597542, 0.0879761, 0.3213503, 0.3159892, 0.1176987],
    "power_law": [0.3570025, 0.0861112, 0.3178966, 0.3141653, 0.117628],
    "inverse_gamma": [0.3505001, 0.085713, 0.3070811, 0.3071424, 0.1194741],
    "randomized_power_law": [0.4112973, 0.0939807, 0.2987265, 0.3122727, 0.1292748],
}


def box_cases(reference):
    for case in reference("garch_box.json")["cases"]:
        chain = Chain(time_to_expiry=np.array(case["days"]) / 365, strike=case["strikes"], forward=100)
        yield Garch(**case["params"]), chain, np.array(case["implied_vols"])


@pytest.mark.parametrize("engine", ["fourier", "fd"])
@pytest.mark.parametrize("column", COLUMNS)
def test_some_of_chain_as_vols(engine, column, chain_a, fitted):
    found = implied_vols(fitted[column], chain_a.select(SOME_ROWS), engine=engine)
    np.testing.assert_allclose(found, SOME_VOLS[column], atol=5e-5, rtol=0)


@pytest.mark.parametrize("engine", ["fourier", "fd"])
@pytest.mark.parametrize("column", COLUMNS)
def test_chain_a_vols(engine, column, chain_a, fitted, reference):
    found = price(fitted[column], chain_a, engine=engine, greeks=False)
    error = np.abs(found.implied_vol - reference("chain_a_model_vols.csv")[column]).max()
    assert error <= 5e-5
    assert found.vol_error >= (error - 5e-6) / 3


@pytest.mark.parametrize(("accuracy", "tolerance"), [("fast", 1e-3), ("default", 5e-5), ("reference", 2e-6 + 5e-6)])
def test_the_garch_box(accuracy, tolerance, reference):
    for model, chain, expected in box_cases(reference):
        found = price(model, chain, accuracy=accuracy, greeks=False)
        error = np.abs(found.implied_vol - expected).max()
        assert error <= tolerance
        assert found.vol_error >= (error - 5e-6) / 3


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_next_level_reveals_the_error_of_a_fit(level, chain_a, fitted, reference):
    """A fit keeps the prices of the level that it checks, so there the estimate has little slack."""
    columns = reference("chain_a_model_vols.csv")
    for model, chain, expected in [*box_cases(reference), *((fitted[c], chain_a, columns[c]) for c in COLUMNS)]:
        vols, finer = (
            model_vols(chain, Fourier().pricer(model, chain, n).prices(model), 1e-9).vol for n in (level, level + 1)
        )
        assert 1.5 * np.abs(finer - vols).max() >= 0.8 * (np.abs(vols - expected).max() - 5e-6)


@pytest.mark.parametrize(("engine", "tolerance"), [("analytic", 1e-9), ("fourier", 2e-5), ("fd", 1e-4)])
def test_lewis_prices(engine, tolerance, contracts):
    """Alan Lewis's Heston reference prices, as in QuantLib's test suite."""
    puts = [7.9588781132568, 12.0179667073463, 17.0552709612701, 23.0178258984428, 29.8110262026825]
    calls = [26.7747587439989, 20.9333490005967, 16.0701549170288, 12.1322115167098, 9.0249134834578]
    model = Heston(v0=0.04, kappa=4, v_bar=0.25, xi=1, rho=-0.5)
    chain = contracts([80, 90, 100, 110, 120] * 2, 1, rate=0.01, dividend_yield=0.02, is_call=np.arange(10) >= 5)
    np.testing.assert_allclose(price(model, chain, engine=engine).price, puts + calls, atol=tolerance, rtol=0)


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("engine", ENGINES)
def test_very_short_lewis_prices(engine, contracts):
    """Alan Lewis's Heston reference prices (2019), as in PyFENG's heston_benchmark.xlsx."""
    puts = [4.51836035868617e-08, 0.000461954855653851, 0.477781171629504]
    expected = [*puts, 0.467782671512844, 2.5274478231947e-06, 1.29932760052624e-13]
    chain = contracts([90, 95, 100, 100, 105, 110], 0.01, rate=0.01, dividend_yield=0.02, is_call=np.arange(6) >= 3)
    found = price(Heston(v0=0.01, kappa=4, v_bar=0.25, xi=1, rho=-0.5), chain, engine=engine).price
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-9)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("values", "rate", "dividend_yield", "time", "calls"),
    [
        ((0.04, 0.04, 1.5, 0.3, -0.9), 0.025, 0, 1, [0.42904296, 3.25749034, 8.89486936, 16.36538656, 24.8894151]),
        ((0.12, 0.12, 3, 0.04, 0.6), 0.01, 0.04, 1, [4.12617075, 7.48604175, 12.02530028, 17.65803431, 24.23435829]),
        (
            (0.0707, 0.0707, 0.6067, 0.2928, -0.7571),
            0.03,
            0,
            3,
            [8.26873002, 14.15319986, 21.10898241, 28.8249177, 37.08114412],
        ),
        (
            (0.06, 0.06, 2.5, 0.5, -0.1),
            0.0507,
            0.0469,
            0.25,
            [0.1656815, 1.17825426, 4.73498482, 11.55781606, 20.34927089],
        ),
    ],
)
def test_in_t_hout_and_foulon(engine, values, rate, dividend_yield, time, calls, contracts):
    """The four cases of arXiv 0811.3427, which prints no prices. These are by an independent Fourier integration."""
    model = Heston(**dict(zip(("v0", "v_bar", "kappa", "xi", "rho"), values, strict=True)))
    chain = contracts(100, time, spot=[80, 90, 100, 110, 120], rate=rate, dividend_yield=dividend_yield, is_call=True)
    np.testing.assert_allclose(price(model, chain, engine=engine).price, calls, atol=3e-4, rtol=0)


@pytest.mark.parametrize("engine", ENGINES)
def test_bates_price(engine, contracts):
    """The example in MathWorks' documentation of optByBatesNI."""
    base = Heston(v0=0.04, kappa=1, v_bar=0.05, xi=0.2, rho=-0.7)
    model = LognormalJumps(base=base, mean_jump=0.02, jump_vol=0.08, jump_intensity=2)
    chain = contracts(80, 183 / 365, spot=80, rate=0.03, dividend_yield=0.02, is_call=True)
    assert price(model, chain, engine=engine).price[0] == pytest.approx(5.3484, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_random_heston_and_bates_against_quantlib(seed, smile, peer):
    rng = np.random.default_rng(seed)
    values = rng.uniform([0.005, 0.01, 0.2, 0.1, -0.95], [0.3, 0.2, 15, 3, 0.5])
    model = Heston(**dict(zip(Heston().params, values, strict=True)))
    engine = ql.AnalyticHestonEngine(peer.heston(model), 1e-12, 1_000_000)
    if seed % 3 == 0:
        model = LognormalJumps(base=model, jump_intensity=rng.uniform(0, 3), mean_jump=rng.uniform(-0.3, 0.1))
        engine = ql.BatesEngine(peer.bates(model), 1e-12, 1_000_000)
    chain = smile(np.sort(rng.integers(5, 2000, 3)) / 365, (-2.5, -1, 0, 0.5, 1), vol=0.15)
    rows = zip(chain.strike, np.round(365 * chain.time_to_expiry), chain.is_call, strict=True)
    expected = model_vols(chain, np.array([peer.value(engine, *row) for row in rows]), 1e-9).vol
    np.testing.assert_allclose(implied_vols(model, chain, engine="analytic"), expected, atol=2e-7, rtol=0)
    np.testing.assert_allclose(implied_vols(model, chain, engine="fourier"), expected, atol=5e-5, rtol=0)


@pytest.mark.parametrize("approach", ["per_option", "per_expiry", "single_sweep"])
@pytest.mark.parametrize("coordinate", ["spot", "log_spot"])
def test_approaches_and_coordinates_agree_and_keep_parity(approach, coordinate, contracts):
    model, strikes, times = Garch(xi=3), [80, 100, 115] * 4, np.repeat([0.25, 1, 0.25, 1], 3)
    chain = contracts(strikes, times, rate=0.05, dividend_yield=0.01, is_call=np.arange(12) < 6)
    found = price(model, chain, engine=FiniteDifference(approach=approach, coordinate=coordinate))
    np.testing.assert_allclose(found.implied_vol, implied_vols(model, chain), atol=5e-5, rtol=0)
    parity = (chain.discount * (chain.forward - chain.strike))[:6]
    np.testing.assert_allclose(found.price[:6] - found.price[6:], parity, atol=1e-10)
