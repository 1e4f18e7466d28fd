"""Calibrate stochastic-volatility models to option chains.

The public names load on first use, so that importing the package (and `sv-models --help`) costs nothing.
"""

from sv_models import aliases
from sv_models.lazy import lazy_names

aliases.install()

_HOMES = {
    "SVModel": "model",
    "parameter": "parameters",
    "Garch": "zoo.garch",
    "Heston": "zoo.heston",
    "PowerLaw": "zoo.power_law",
    "InverseGammaVol": "zoo.inverse_gamma_vol",
    "QuadraticDriftVol": "zoo.quadratic_drift_vol",
    "ThreeHalves": "zoo.three_halves",
    "SchobelZhu": "zoo.schobel_zhu",
    "Sabr": "zoo.sabr",
    "Bergomi": "zoo.bergomi",
    "Quintic": "zoo.quintic",
    "TwoFactor": "wrappers.two_factor",
    "Piecewise": "wrappers.piecewise",
    "VarianceCurve": "wrappers.variance_curve",
    "Randomized": "wrappers.randomized",
    "LognormalJumps": "wrappers.lognormal_jumps",
    "JumpModel": "wrappers.jump_model",
    "DoubleExponentialJumps": "wrappers.double_exponential_jumps",
    "Leveraged": "wrappers.leveraged",
    "to_real_world": "measure",
    "to_risk_neutral": "measure",
    "InputError": "errors",
    "ResultWarning": "errors",
    "Chain": "market.chain",
    "Terms": "market.terms",
    "read_chain": "market.read",
    "calibrate": "engines.calibration.calibrate",
    "Fit": "engines.calibration.fit",
    "load_fit": "experiments.runs.saved_fit",
    "plot": "experiments.reports.plots.plot",
    "price": "engines.pricing",
    "implied_vols": "engines.pricing",
    "simulate": "engines.simulation",
}

__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
