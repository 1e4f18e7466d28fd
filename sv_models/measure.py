"""Between real-world and risk-neutral parameters (Papadopoulos & Lewis 2018, Appendix A).

With a price of volatility risk λ, the factor's risk-neutral drift is its real-world drift less λ xi y. For the GARCH
diffusion that is the paper's constant λ; for the others it is the form that keeps the model in its own family. So
kappa_Q = kappa_P + λ xi, while kappa times the long-run level, xi and rho are the same under both measures. The equity
premium changes only the spot's drift, which is not a parameter of the model.
"""

import math
from typing import TypeVar

import numpy as np

from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import is_number
from sv_models.timed import timed_functions
from sv_models.wrappers.roles import probe_points, vol_of_vol_parameter
from sv_models.wrappers.wrapper import Wrapper

M = TypeVar("M", bound=SVModel)


def to_risk_neutral(model: M, vol_risk_price: float) -> M:
    """The pricing model that goes with a real-world one. For an equity index the price of vol risk is negative."""
    return _changed(model, vol_risk_price, 1)


def to_real_world(model: M, vol_risk_price: float) -> M:
    """The inverse of `to_risk_neutral`."""
    return _changed(model, vol_risk_price, -1)


def _changed(model: M, vol_risk_price: float, direction: int) -> M:
    if not isinstance(model, SVModel):
        raise InputError(f"the model must be an instance of an SVModel, such as Garch(), not {repr(model)[:80]}")
    if not (is_number(vol_risk_price) and abs(vol_risk_price) < math.inf):
        raise InputError(f"the price of vol risk must be one finite number, not {vol_risk_price!r}")
    speed, level, vol_of_vol = _linear_drift(model)
    params = model.params
    kappa = params[speed] + direction * vol_risk_price * params[vol_of_vol]
    if not kappa > 0:
        raise InputError(f"this price of vol risk gives {speed} = {kappa:g}, so the factor would not revert to a mean")
    return model.replace(**{speed: kappa, level: params[speed] * params[level] / kappa})


def _linear_drift(model: SVModel) -> tuple[str, str, str]:
    """The parameters that act as kappa, the long-run level and xi, if the drift is kappa (level − y)."""
    if not (isinstance(model, Wrapper) or timed_functions(model)):
        level, vol_of_vol, ordinary = model._level_parameter(), vol_of_vol_parameter(model), model._ordinary()
        params, y = ordinary.params, probe_points(ordinary.support())
        others = ordinary._movers(lambda moved: np.hstack([moved.diffusion(y), moved.variance(y), moved.start()]))
        if level and vol_of_vol and level not in others:
            for speed in params.keys() - others:
                if np.allclose(ordinary.drift(y), params[speed] * (params[level] - y)):
                    return speed, level, vol_of_vol
    raise InputError(
        "the change of measure needs a plain model with the linear drift of garch, heston, power_law or "
        f"inverse_gamma, which {model.label} is not"
    )
