"""Calibrate stochastic-volatility models to option chains.

The public names load on first use, so that importing the package (and `sv-models --help`) costs nothing.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "SVModel": "model",
    "parameter": "parameters",
    "Garch": "garch",
    "Heston": "heston",
    "PowerLaw": "power_law",
    "InverseGammaVol": "inverse_gamma_vol",
    "QuadraticDriftVol": "quadratic_drift_vol",
    "Randomized": "randomized",
    "LognormalJumps": "jumps",
    "InputError": "errors",
    "ResultWarning": "errors",
    "Chain": "market.chain",
    "read_chain": "market.read",
    "calibrate": "engines.calibration.calibrate",
    "Fit": "engines.calibration.fit",
    "price": "engines.pricing",
    "implied_vols": "engines.pricing",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
