"""Heston fitted by `fourier-option-pricer`, which `pip install ".[benchmarks]"` adds."""

import numpy as np
from peer import timed

from sv_models import Chain, Heston, implied_vols


def fit_heston_by_cos(chain: Chain) -> tuple[float, float] | None:
    """Its median seconds from QuantLib's start, and the RMSE_IV of its parameters; or None if it is not installed."""
    try:
        from foureng.models.heston import HestonParams
        from foureng.surface.model_calibration import MarketQuotes, calibrate
    except ImportError:
        return None
    quotes = MarketQuotes(1.0, 0.0, 0.0, chain.time_to_expiry, chain.strike / chain.forward, ivs=chain.implied_vol)
    own = Heston()
    start = HestonParams(kappa=own.kappa, theta=own.v_bar, nu=own.xi, rho=own.rho, v0=own.v0)
    seconds, fit = timed(lambda: calibrate("heston", quotes, start), 3)
    found = fit.params
    model = Heston(v0=found.v0, v_bar=found.theta, kappa=found.kappa, xi=found.nu, rho=found.rho)
    return seconds, float(np.sqrt(np.mean((implied_vols(model, chain) - chain.implied_vol) ** 2)))
