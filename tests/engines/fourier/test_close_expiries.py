"""Expiries that one time step passes together, against Heston's formula."""

import numpy as np
import pytest

from sv_models import Chain, Heston, price
from sv_models.engines.fourier.schedule import schedule

DAYS = [7, 8, 9, 12, 13, 14, 15, 16, 19, 20, 21, 22, 23, 26, 27, 28, 29, 30, 33, 37, 44, 58, 65, 72, 93, 105, 121, 135]


def listed(days, vol):
    times = np.repeat(days, 5) / 365
    return Chain(
        time_to_expiry=times, strike=np.exp(np.tile([-5, -2, 0, 1, 2], len(days)) * vol * np.sqrt(times)), forward=1
    )


@pytest.mark.parametrize("level", [0, 2, 3])
def test_they_take_fewer_stages_than_a_step_each(level):
    steps = schedule(np.array(DAYS) / 365, np.full(len(DAYS), 8.0), level)
    assert np.unique(steps.ends).size <= len(DAYS) / 2
    shift, keep, gain = steps.stages.T
    decay = np.cumprod(keep + gain / (shift + 10)) @ steps.shares
    np.testing.assert_allclose(decay, np.exp(-10 * np.array(DAYS) / 365), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*below the engine's resolution")
@pytest.mark.parametrize(("accuracy", "tolerance"), [("fast", 1e-3), ("default", 5e-5), ("reference", 2e-6)])
@pytest.mark.parametrize("seed", range(6))
def test_their_vols_are_within_the_stated_error(seed, accuracy, tolerance):
    rng = np.random.default_rng(seed)
    vol = rng.uniform(0.1, 0.6)
    model = Heston(
        v0=vol**2, v_bar=vol * 0.3, kappa=rng.uniform(1, 8), xi=vol * rng.uniform(2, 6), rho=rng.uniform(-0.75, 0)
    )
    days = np.array(DAYS) if seed < 2 else np.unique(np.ceil(np.exp(rng.uniform(0, 6, 40)))) - 0.3 * (seed % 2)
    chain = listed(days, vol)
    found = price(model, chain, engine="fourier", accuracy=accuracy, greeks=False)
    exact = price(model, chain, engine="analytic", accuracy="reference", greeks=False)
    worst = np.abs(found.implied_vol - exact.implied_vol)[found.resolved & exact.resolved].max()
    assert worst < min(found.vol_error + exact.vol_error, tolerance)
