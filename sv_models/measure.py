"""Between real-world and risk-neutral parameters (Papadopoulos & Lewis 2018, Appendix A).

With a price of volatility risk λ, the factor's risk-neutral drift is its real-world drift less λ xi y. For the GARCH
diffusion that is the paper's constant λ; for the others it is the form that keeps the model in its own family. So
kappa_Q = kappa_P + λ xi, while kappa times the long-run level, xi and rho are the same under both measures. The equity
premium changes only the spot's drift, which is not a parameter of the model.
"""

import math
from typing import TypeVar

from sv_models.errors import InputError
from sv_models.mean_reverting import MeanRevertingVariance
from sv_models.model import SVModel
from sv_models.parameters import is_number
from sv_models.zoo.inverse_gamma_vol import InverseGammaVol

M = TypeVar("M", bound=SVModel)

_LEVELS = {MeanRevertingVariance.drift: "v_bar", InverseGammaVol.drift: "sigma_bar"}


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
    level = _LEVELS.get(type(model).drift)
    if level is None:
        raise InputError(
            "the change of measure needs a plain model with the linear drift of garch, heston, power_law or "
            f"inverse_gamma, which {model.label} is not"
        )
    params = model.params
    kappa = params["kappa"] + direction * vol_risk_price * params["xi"]
    if not kappa > 0:
        raise InputError(f"this price of vol risk gives kappa = {kappa:g}, so the factor would not revert to a mean")
    return model.replace(kappa=kappa, **{level: params["kappa"] * params[level] / kappa})
