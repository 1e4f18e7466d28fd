"""The abstract stochastic-volatility model."""

import math
from abc import abstractmethod
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from sv_models.arrays import Floats
from sv_models.errors import InputError, unknown
from sv_models.parameters import Range, range_of
from sv_models.settings import Settings

if TYPE_CHECKING:
    from sv_models.jumps import LognormalJumps


class SVModel(Settings):
    """A spot driven by one factor y, under the pricing measure, with time in years:

        dS/S = (r − q) dt + √variance(y) dW      dy = drift(y) dt + diffusion(y) dZ      corr(dW, dZ) = rho

    A subclass declares its float fields, `v0` and `rho` among them, and defines `drift` and `diffusion`.
    """

    start_field: ClassVar[str] = "v0"
    """The field that says where the factor starts. Randomizing the start takes it out of the fit."""

    if TYPE_CHECKING:
        rho: float = 0.0

    @abstractmethod
    def drift(self, y: Floats) -> Floats:
        """The factor's drift per year."""

    @abstractmethod
    def diffusion(self, y: Floats) -> Floats:
        """The factor's diffusion coefficient."""

    def variance(self, y: Floats) -> Floats:
        """The spot's instantaneous variance per year."""
        return y

    def start(self) -> float:
        """The factor's value today."""
        return float(getattr(self, self.start_field))

    def support(self) -> tuple[float, float]:
        """The interval in which the factor lives: above zero, unless it can diffuse through zero."""
        probe = np.array([0.0, -1.0])
        with np.errstate(all="ignore"):
            crosses = np.ravel(self.diffusion(probe))[0] != 0 and np.all(
                self.variance(probe) + 0 * self.drift(probe) >= 0
            )
        return (-math.inf if crosses or self.start() < 0 else 0.0), math.inf

    def initial_law(self) -> tuple[Floats, Floats]:
        """The law of the factor today, as increasing points and their masses."""
        return np.array([self.start()]), np.ones(1)

    def jumps(self) -> "LognormalJumps | None":
        """The wrapper that adds price jumps to this model, if there is one."""
        return None

    def feller_ratio(self) -> float | None:
        """2 kappa v_bar / xi² for a square-root variance, which reaches zero if the ratio is below 1."""
        return None

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        """Starting values suggested by the at-the-money vols of the first and last expiries."""
        if type(self).start is not SVModel.start:
            return {}
        vols = np.array([short_vol, long_vol])
        for factor in (vols**2, vols):  # the factor is the variance, or else the vol, or else we do not know
            if np.allclose(self.variance(factor), vols**2, atol=0):
                levels = {self.start_field: factor[0], "v_bar": factor[1], "sigma_bar": factor[1]}
                return {name: float(value) for name, value in levels.items() if name in self.params}
        return {}

    @property
    def label(self) -> str:
        """A short name for reports."""
        return "".join(f"_{c.lower()}" if c.isupper() else c for c in type(self).__name__).lstrip("_")

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name, those of wrapped models included."""
        return {name: getattr(self, name) for name in _ranges(type(self))}

    def ranges(self) -> dict[str, Range]:
        """The valid range and search bounds of each of `params`."""
        return dict(_ranges(type(self)))

    def given(self) -> set[str]:
        """The fields whose values were passed in, not left at their defaults."""
        return set(self.model_fields_set)

    def replace(self, **params: float) -> Self:
        """A validated copy with some of `params` changed."""
        known = self.params
        for name in params.keys() - known.keys():
            raise unknown(f"parameter of {self.label}", name, known)
        return type(self)(**self._changed_fields(params))

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set} | params

    def model_post_init(self, context: Any) -> None:
        if not hasattr(self, "rho"):
            raise InputError(f"{type(self).__name__} must declare the field rho")
        if type(self).start is SVModel.start and not hasattr(self, self.start_field):
            raise InputError(f"{type(self).__name__} must declare the field {self.start_field}, or set start_field")

    @field_validator("*", mode="wrap")
    @classmethod
    def _within_range(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        valid = _ranges(cls).get(info.field_name or "")
        if valid is None:
            return handler(value)
        try:
            number = handler(value)
        except ValidationError:
            number = math.nan
        if number not in valid or isinstance(value, bool):
            raise InputError(f"{info.field_name} must be a number in {valid}, not {value!r}")
        return number


@cache
def _ranges(model: type[SVModel]) -> dict[str, Range]:
    return {name: range_of(name, field) for name, field in model.model_fields.items() if field.annotation is float}
