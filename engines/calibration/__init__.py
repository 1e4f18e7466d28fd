"""Fitting a model to a chain."""

from sv_models.lazy import lazy_names

_HOMES = {
    "DifferentialEvolution": "optimizers",
    "LeastSquares": "optimizers",
    "Multistart": "optimizers",
    "Objective": "objective",
    "extrapolate_in_time": "time_extrapolation",
}

__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
