import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from sv_models.market.black import VolStatus, black_price, black_vega, black_vols


def test_prices_and_vegas_match_quantlib():
    rng = np.random.default_rng(0)
    for vol, strike, time, call in zip(*rng.uniform([0.05, 50, 0.01, 0], [1, 200, 5, 1], (50, 4)).T, strict=True):
        side, deviation = ql.Option.Call if call > 0.5 else ql.Option.Put, vol * time**0.5
        peer = ql.BlackCalculator(ql.PlainVanillaPayoff(side, strike), 100, deviation, 0.9)
        assert black_price(vol, 100, strike, time, call > 0.5, 0.9) == pytest.approx(peer.value(), abs=1e-11)
        assert black_vega(vol, 100, strike, time, 0.9) == pytest.approx(peer.vega(time), abs=1e-10)


def test_a_far_wing_keeps_its_digits():
    integral = quad(lambda vol: black_vega(vol, 100, 1000, 1)[0], 0.05, 0.1, epsabs=0, epsrel=1e-12)[0]
    assert integral < 1e-110
    assert black_price(0.1, 100, 1000, 1, True)[0] / integral == pytest.approx(1, rel=1e-9)


def test_vols_come_back_out_to_thirty_deviations():
    rng = np.random.default_rng(1)
    vol, time = 10 ** rng.uniform(-2, 0.3, 5000), 10 ** rng.uniform(-4, 1, 5000)
    strike = np.exp(rng.uniform(-30, 30, 5000) * vol * np.sqrt(time))
    found = black_vols(black_price(vol, 1, strike, time, strike > 1), 1, strike, time, strike > 1)
    assert (found.status == VolStatus.OK).all()
    np.testing.assert_allclose(found.vol, vol, rtol=1e-9)


def test_a_price_without_a_vol_says_why_and_gives_the_bound():
    found = black_vols([17.0, 95.0, 18.0, np.nan, 20.0], 100, 80, 1, True, 0.9)
    low, high, unknown = VolStatus.TOO_LOW, VolStatus.TOO_HIGH, VolStatus.UNIDENTIFIABLE
    assert found.status.tolist() == [low, high, unknown, unknown, VolStatus.OK]
    assert np.isnan(found.vol[:4]).all()
    assert "intrinsic value 18" in found.explain(0)
    assert "upper bound 90" in found.explain(1)
