"""The reasons to doubt a fit that pricing does not share."""

import math

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.engines.calibration.misfit import EXPIRY, WINGS
from sv_models.engines.calibration.optima import CLOSE
from sv_models.engines.calibration.optimizers import Multistart
from sv_models.engines.calibration.search import Search
from sv_models.engines.calibration.uncertainty import Uncertainty
from sv_models.engines.vols import only_bounds, rmse
from sv_models.model import SVModel
from sv_models.wrappers.stepwise import term_structures
from sv_models.wrappers.variance_curve import VarianceCurve
from sv_models.wrappers.wrapper import Wrapper, layers

_POOR_FIT = 0.25
"""An RMSE_IV above this share of the mean vol is more than any of these models misses a real market by."""


def about_roles(start: SVModel) -> list[str]:
    """What the wrappers of the model that a fit was given could not find among its parameters."""
    return [doubt for _, layer in layers(start) if isinstance(layer, Wrapper) for doubt in layer.role_doubts()]


def about_parameters(search: Search, errors: Uncertainty) -> list[str]:
    """Parameters that the quotes leave open, that a fit cannot move, or that a bound decided."""
    names, params = ", ".join(errors.unidentified), search.point.model.params
    found = [f"the quotes do not identify {names}; consider fixing one of them"] if names else []
    found += [
        f"{name} is not fitted, since it is not one real number; declare each parameter as a float, and a setting as "
        "a Literal or a ClassVar"
        for name in search.point.model.held()
    ]
    curves = term_structures(search.point.model)
    groups: dict[tuple[str, float], list[str]] = {}
    for name in errors.at_bound:
        curve = name.rpartition("_")[0]
        groups.setdefault((curve if curve in curves else name, params[name]), []).append(name)
    for (_, bound), group in groups.items():
        many = f"{', '.join(group)} ended at their bound {bound:g}; a penalty on jumps between pieces may steady them"
        one = f"{group[0]} ended at its bound {bound:g}{_about_curve_start(search.point.model, group[0])}"
        found.append(many if len(group) > 1 else one)
    return found


def _about_curve_start(model: SVModel, name: str) -> str:
    """What it means if this parameter is today's variance under a curve's base, and is as low as it can go."""
    curves = ((prefix, layer) for prefix, layer in layers(model) if isinstance(layer, VarianceCurve))
    is_start = any(name == prefix + own for prefix, curve in curves for own in curve.redundant())
    if not (is_start and model.params[name] <= model.ranges()[name].search[0]):
        return ""
    return (
        ": the quotes want the base to start from no variance, so that it forgets today's vol at once, and vega and "
        f"theta say little. To prevent that, fix {name} and the long-run level"
    )


def about_optima(search: Search, errors: Uncertainty) -> list[str]:
    """Another optimum that is as good, or signs that a better one may have been missed."""
    optima, point, found = search.optima, search.point, []
    if len(optima.found) < 2:
        return []
    for rival in optima.near_best(0.1 * search.tolerance):
        ours, theirs = point.model.params, rival.point.model.params
        apart = [
            f"{name} {theirs[name]:.3g}"
            for name, gap in zip(search.space.names, np.abs(rival.point.x - point.x), strict=True)
            if gap > CLOSE
            and name not in errors.unidentified
            and abs(theirs[name] - ours[name]) > 2 * np.nan_to_num(errors.std_errors[name])
        ]
        if apart:
            found.append(
                f"another optimum fits about as well, with RMSE_IV {rival.point.rmse_iv:.4%} at {', '.join(apart)}; "
                "the standard errors do not allow for it"
            )
            break
    if optima.best.finds == 1 and len(optima.found) > 2 and point.rms > 0.1 * search.tolerance:
        starts = sum(optimum.finds for optimum in optima.found)
        advice = "more starts" if isinstance(search.optimizer, Multistart) else "optimizer=multistart"
        found.append(
            f"{starts} starts ended at {len(optima.found)} different optima and only one found this, so a better one "
            f"may exist; try {advice}"
        )
    return found


def about_vols(vols: Floats, resolved: Bools, market: Floats) -> list[str]:
    """What RMSE_IV should not be taken for."""
    seen, found = ~only_bounds(vols, resolved, market), []
    error = rmse(vols[seen], market[seen]) if seen.any() else math.nan
    if not seen.all():
        rest = f"; over the other {seen.sum()} it is {error:.4%}" if seen.any() else ""
        found.append(
            f"RMSE_IV counts the upper bounds on the model's vols for {(~seen).sum()} quote(s) that lie below the "
            f"engine's resolution themselves, and so had no say in the fit{rest}"
        )
    if error > _POOR_FIT * market.mean():
        found.append(
            f"RMSE_IV is {rmse(vols, market):.1%}: check the quotes and their units, or try optimizer=multistart"
        )
    return found


def is_about_optima(warning: str) -> bool:
    """Whether it came from `about_optima`, and so holds for any fit that carries on from this one."""
    return warning.startswith("another optimum") or " different optima " in warning


def is_about_vols(warning: str) -> bool:
    """Whether it describes a fit's `model_iv`, and so lapses if those are replaced."""
    return warning.startswith(("RMSE_IV", WINGS, EXPIRY)) or "below the engine's resolution" in warning
