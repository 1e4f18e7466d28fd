"""Pricing engines and calibration. An engine's kernels load when it is first named."""

from sv_models.lazy import lazy_names

_HOMES = {
    "Analytic": "analytic",
    "FiniteDifference": "fd.engine",
    "Fourier": "fourier.engine",
    "MonteCarlo": "monte_carlo.engine",
}

__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
