import numpy as np
import pytest

from sv_models import Chain, Garch, Heston, Leveraged, calibrate
from sv_models.market.black import black_price

TIMES = np.array([7, 14, 30, 61, 91, 182, 365, 730]) / 365


@pytest.fixture(scope="session")
def market():
    """Gatheral and Jacquier's SSVI surface, which is free of arbitrage, with spreads of 0.2 points or a tick."""

    def build(vol=0.09, rho=-0.85, eta=1.08, times=TIMES, strikes=41):
        time = np.repeat(times, strikes)
        total = vol**2 * time * (1 + 0.4 * time / (1 + time))
        k = np.sqrt(total) * np.sinh(np.tile(np.linspace(-2.6, 1.5, strikes), len(times)))
        slope = eta * k / np.sqrt(total * (1 + total))
        vols = np.sqrt(total / 2 * (1 + rho * slope + np.sqrt((slope + rho) ** 2 + 1 - rho**2)) / time)
        contract = 100, 100 * np.exp(k), time, k >= 0
        mid = black_price(vols, *contract)
        half = np.maximum(black_price(vols + 0.001, *contract) - mid, 0.001)
        quotes = {"implied_vol": vols, "price": mid, "bid": np.maximum(mid - half, 0), "ask": mid + half}
        return Chain(time_to_expiry=time, strike=contract[1], forward=100, **quotes).select(mid > 0.003)

    return build


@pytest.fixture(scope="session")
def leveraged(market):
    """A fit for each base, to an ordinary equity smile of a year."""
    chain = market(vol=0.18, rho=-0.7, eta=1.0, times=np.array([0.1, 0.25, 0.5, 1.0]), strikes=25)
    return {base.label: calibrate(Leveraged(base=base, mixing=0.8), chain) for base in (Garch(), Heston())}
