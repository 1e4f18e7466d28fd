"""The newer models against prices and equations from the literature."""

import json

import numpy as np
import pytest

from sv_models import Bergomi, Chain, Quintic, Sabr, SchobelZhu, ThreeHalves, VarianceCurve, price
from sv_models.market.black import black_price, black_vega

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def calls(strikes, time, spot=100.0, rate=0.0):
    growth = np.exp(rate * time)
    return Chain(time_to_expiry=time, strike=strikes, forward=spot * growth, discount=1 / growth, is_call=True)


def assert_meets(model, chain, expected, rounding, engine="auto"):
    """To the default accuracy of 5e-5 in vol, beyond the rounding of the source."""
    found = price(model, chain, engine=engine, greeks=False)
    vega = black_vega(found.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.discount)
    assert np.all(np.abs(found.price - expected) <= 5e-5 * vega + rounding)


@pytest.mark.parametrize("engine", ["fourier", "fd"])
def test_three_halves(engine):
    """Baldeaux (2012), equation 4.2, and sets 2 and 5 of Kouarfate, Kouritzin & MacKay (2021)."""
    model = ThreeHalves(v0=1, kappa=2, v_bar=1.5, xi=0.2, rho=-0.5)
    assert price(model, calls(1, 1, 1, 0.05), engine=engine).price[0] == pytest.approx(0.443059, abs=1e-5)
    # These come from integrating the model's closed-form transform; the printed prices are within 1.3e-3 of them.
    for kappa, xi, expected in [
        (22.84, 8.56, [10.363511, 7.385854, 4.937045]),
        (20.48, 3.2, [11.723478, 8.997754, 6.709149]),
    ]:
        model = ThreeHalves(v0=0.06, kappa=kappa, v_bar=0.218, xi=xi, rho=-0.99)
        found = price(model, calls([95, 100, 105], 0.5), engine=engine).price
        np.testing.assert_allclose(found, expected, atol=5e-4, rtol=0)


def test_schobel_zhu():
    """Table 3 of Li & Wu (2019), and Table 2G of Schöbel & Zhu (1999), in which the vol changes sign."""
    model = SchobelZhu(sigma0=0.25, sigma_bar=0.25, xi=0.3, rho=-0.6, kappa=8)
    assert_meets(model, calls([90, 100, 110], 1, rate=0.09531), [21.418717, 15.16797, 10.174469], 1e-6)
    model = SchobelZhu(sigma0=0.15, sigma_bar=0, xi=0.1, rho=-0.5, kappa=4)
    assert_meets(model, calls([90, 105, 120], 0.5, rate=0.0953), [14.224513, 2.152286, 0.004285], 1e-6)


def test_sabr():
    """Table 8.6 of Lewis (2016)."""
    for time, expected in ((1, [505.114, 77.069, 0.4915]), (50, [548.112, 155.535, 21.839])):
        assert_meets(Sabr(sigma0=0.2, xi=1, rho=-0.75), calls([500, 1000, 1500], time, 1000), expected, 5e-4)


def test_the_whole_tables(shared):
    for case in json.loads((shared / "reference" / "schobel_zhu.json").read_text())["cases"]:
        model = SchobelZhu(
            sigma0=case["sigma"], sigma_bar=case["theta"], xi=case["vov"], rho=case["rho"], kappa=case["mr"]
        )
        assert_meets(model, calls(case["strikes"], case["texp"], case["spot"], case["intr"]), case["computed"], 1e-6)
    for case in json.loads((shared / "reference" / "sabr_beta1.json").read_text())["cases"]:
        model = Sabr(sigma0=case["sigma"], xi=case["vov"], rho=case["rho"])
        rounding = [5e-4 if value > 1 else 0.03 * value if value < 1e-4 else 5e-5 for value in case["published"]]
        assert_meets(model, calls(case["strikes"], case["texp"], 1000), case["published"], np.maximum(rounding, 1e-6))


def plain_simulation(shape, rate, spread, rho, curve, chain, steps=2000, paths=30_000):
    """dX = −rate X dt + spread dW from 0, and the vol √curve shape(X) / √E[shape(X)²]: prices and standard errors."""
    rng, time = np.random.default_rng(0), chain.time_to_expiry[0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    x, along, total, dt = np.zeros(paths), np.zeros(paths), np.zeros(paths), time / steps
    for now in np.arange(steps) * dt:
        deviation = spread * np.sqrt(-np.expm1(-2 * rate * now) / (2 * rate))
        vol = shape(x) * np.sqrt(curve(now + dt / 2) * weights.sum() / (weights @ shape(deviation * nodes) ** 2))
        shock = rng.standard_normal(paths // 2) * np.sqrt(dt)
        shock = np.concatenate([shock, -shock])
        along, total = along + vol * shock, total + vol**2 * dt
        x = x * np.exp(-rate * dt) + spread * shock * np.sqrt(-np.expm1(-2 * rate * dt) / (2 * rate * dt))
    forwards, vols = 100 * np.exp(rho * along - rho**2 * total / 2), np.sqrt((1 - rho**2) * total / time)
    values = np.array(
        [black_price(vols, forwards, k, time, call) for k, call in zip(chain.strike, chain.is_call, strict=True)]
    )
    values -= np.outer(np.polyfit(forwards, values.T, 1)[0], forwards - 100)  # the forward as a control variate
    values = (values[:, : paths // 2] + values[:, paths // 2 :]) / 2
    return values.mean(axis=1), values.std(axis=1) / np.sqrt(paths / 2)


HURST, ALPHA, ETA, A = -0.0358, -0.7377, 1.1416, (0.5907, 1.0, 0.2893, 0.0549)


@pytest.mark.parametrize(
    ("base", "shape", "rate", "spread"),
    [
        (
            Quintic(a0=A[0], a1=A[1], a3=A[2], a5=A[3], hurst=HURST, rho=-0.6843),
            lambda x: A[0] + A[1] * x + x * x * x * (A[2] + A[3] * x * x),
            (0.5 - HURST) * 52,
            52 ** (0.5 - HURST),
        ),
        (
            Bergomi(kappa=-ALPHA * 52, xi=ETA * 52**-ALPHA, rho=-0.6744),
            lambda x: np.exp(ETA * x / 2),
            -ALPHA * 52,
            52**-ALPHA,
        ),
    ],
    ids=["quintic", "bergomi"],
)
def test_a_plain_simulation_of_the_published_equations(base, shape, rate, spread):
    """At the fits to 23 October 2017 of Abi Jaber, Illand & Li, and of Abi Jaber, Li & Lin."""
    chain = Chain(time_to_expiry=0.1, strike=[92, 97, 100, 103], forward=100)
    found = price(VarianceCurve(base=base, breaks=[0.05], values=[0.02, 0.04]), chain, greeks=False).price
    expected, errors = plain_simulation(shape, rate, spread, base.rho, lambda t: 0.02 if t < 0.05 else 0.04, chain)
    assert np.all(np.abs(found - expected) < 3.5 * errors)
    assert np.all(errors < 0.03 * found)
