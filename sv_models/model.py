"""The abstract stochastic-volatility model."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor, Function, JumpLaw, SquareRoot
from sv_models.errors import InputError
from sv_models.parameters import CORRELATION, ORDINARY, POSITIVE_START, Range, numeric_types
from sv_models.parametric import FAULTS, Parametric
from sv_models.timed import function_at, takes_time, through_time, timed_functions

_levels: dict[tuple[type, str], str | None] = {}
"""The parameter that is the long-run level, by a model's class and its fields that are no parameters."""


class SVModel(Parametric):
    """A spot driven by one factor y, under the pricing measure, with time in years:

        dS/S = (r − q) dt + volatility(y) dW      dy = drift(y) dt + diffusion(y) dZ      corr(dW, dZ) = rho

    A subclass declares its float fields, `v0` and `rho` among them, and defines `drift` and `diffusion`. If y is not
    the variance, it also defines either `variance` or `volatility`. Any of these may take a second argument `t`, in
    years from today.
    """

    start_field: ClassVar[str] = "v0"
    """The field that says where the factor starts. Randomizing the start takes it out of the fit."""
    scale_field: ClassVar[str | None] = None
    """Another that sets the size of the vol, if there is one. A variance curve takes both out of the fit."""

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

    def volatility(self, y: Floats) -> Floats:
        """The spot's vol. Define this in place of `variance` if it can be negative, which reverses the correlation."""
        return np.sqrt(function_at(self, "variance")(y))

    def has_signed_vol(self) -> bool:
        """Whether the model defines its own `volatility`."""
        return _defines_volatility(type(self))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _defines_volatility(cls) and _depth(cls, "volatility") < _depth(cls, "variance"):
            cls.volatility = volatility = cls.volatility  # type: ignore[method-assign]  # it may be a mixin's
            squares: dict[bool, Any] = {
                False: lambda self, y: np.square(volatility(self, y)),
                True: lambda self, y, t: np.square(volatility(self, y, t)),  # type: ignore[call-arg]
            }
            cls.variance = squares[takes_time(volatility)]  # type: ignore[method-assign]

    def start(self) -> float:
        """The factor's value today."""
        return float(getattr(self, self.start_field))

    def support(self) -> tuple[float, float]:
        """The interval in which the factor lives: above zero, unless it can diffuse through zero."""
        drift, diffusion, variance = self._today()
        with np.errstate(all="ignore"):
            crosses = abs(np.asarray(diffusion(np.zeros(1))).item(0)) > 0 and np.all(
                variance(probe := np.array([0.0, -1.0])) + 0 * drift(probe) >= 0
            )
        return (-math.inf if crosses or self.start() < 0 else 0.0), math.inf

    def initial_law(self) -> tuple[Floats, Floats]:
        """The law of the factor today, as increasing points and their masses."""
        return np.array([self.start()]), np.array([1.0])

    def jumps(self) -> JumpLaw | None:
        """The law of the price's jumps, if it has any."""
        return None

    def feller_ratio(self) -> float | None:
        """2 kappa v_bar / xi² for a square-root variance, which reaches zero if the ratio is below 1."""
        return None

    def _square_root(self) -> SquareRoot | None:
        return None

    def _today(self) -> tuple[Function, Function, Function]:
        if not timed_functions(self):  # every price and every column of a Jacobian comes this way
            return self.drift, self.diffusion, self.variance
        return function_at(self, "drift"), function_at(self, "diffusion"), function_at(self, "variance")

    def dynamics(self) -> Dynamics:
        """All that an engine reads of this model."""
        drift, diffusion, variance = self._today()
        factor = Factor(
            source=self,
            drift=drift,
            diffusion=diffusion,
            variance=variance,
            volatility=function_at(self, "volatility") if self.has_signed_vol() else None,
            rho=self.rho,
            support=self.support(),
            start=self.start(),
            initial_law=self.initial_law(),
            square_root=self._square_root(),
            feller_ratio=self.feller_ratio(),
        )
        return Dynamics(factors=(through_time(factor, self),), jumps=self.jumps())

    def cores(self) -> Iterator["SVModel"]:
        """The models inside all the wrappers, which define the factors."""
        yield self

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        """Starting values suggested by the at-the-money vols of the first and last expiries."""
        if type(self).start is not SVModel.start:
            return {}
        vols, (low, high) = np.array([short_vol, long_vol]), self.support()
        # A factor that starts on a limit of its support has no diffusion to fit.
        margin = 0.05 * (high - low if high - low < math.inf else abs(low) if low > -math.inf else 0.0)
        for power in (2, 1):  # the factor is the variance, or else the vol, or else we do not know
            factor = np.clip(vols**power, low + (margin if low else 0.0), high - margin)
            with np.errstate(all="ignore"):
                vol = (
                    function_at(self, "volatility")(factor)
                    if self.has_signed_vol()
                    else np.sqrt(self._today()[2](factor))
                )
                if np.allclose(vol**power, factor, atol=0):
                    level = self._level_parameter()
                    return self._searchable({self.start_field: factor[0]} | ({level: factor[1]} if level else {}))
        return {}

    def ranges(self) -> dict[str, Range]:
        """The valid range and search bounds of each of `params`. Levels of the factor keep to its support."""
        ranges = super().ranges()
        if type(self).support is not SVModel.support:
            levels = (self.start_field if type(self).start is SVModel.start else None, self._level_parameter())
            ranges |= {name: ranges[name].within(*self._fixed_support()) for name in levels if name in ranges}
        return ranges

    @classmethod
    def _implied_ranges(cls) -> dict[str, Range]:
        """The correlation lies within ±1, and the start is positive unless the factor can start below zero."""
        required = (name for name, field in cls.model_fields.items() if field.is_required() and numeric_types(field))
        implied = {"rho": CORRELATION}
        with suppress(*FAULTS):  # a model that cannot be made from its defaults has only the ranges that it declares
            model = cls.model_construct(**dict.fromkeys(required, ORDINARY))  # type: ignore[arg-type]
            if (name := model._correlation_parameter()) and getattr(model, name) == model.rho:
                implied[name] = CORRELATION
            if (name := model._start_parameter()) and not model._can_be_negative(name):
                implied[name] = POSITIVE_START
        return implied

    def _sample(self) -> Floats:
        y = np.array([-3.0, -0.5, 0.01, 0.1, 0.5, 3.0])
        with np.errstate(all="ignore"):
            return np.hstack([self.start(), self.rho, *(function(y) for function in self._today())])

    # A parameter's role is found from what it does, so that its name changes no result.

    def _correlation_parameter(self) -> str | None:
        """`rho`, or the one parameter from which a property of that name is computed."""
        if "rho" in self.params:
            return "rho"
        movers = self._movers(lambda model: model.rho)
        return movers[0] if len(movers) == 1 else None

    def _start_parameter(self) -> str | None:
        """`start_field`, or else the one parameter that moves the start and nothing else."""
        if self.start_field in self.params:
            return self.start_field
        others = self._movers(lambda model: model._sample()[1:])
        movers = [name for name in self._movers(lambda model: model.start()) if name not in others]
        return movers[0] if len(movers) == 1 else None

    def _level_parameter(self) -> str | None:
        """The value of the factor towards which its drift pulls, if that is a parameter."""
        params = self.params
        key = type(self), repr([value for name, value in self if name not in params])
        if key not in _levels:
            ordinary = self._ordinary()
            _levels[key] = next((name for name in params if ordinary._reverts_to(name)), None)
        return _levels[key]

    def _reverts_to(self, name: str) -> bool:
        """Whether the drift pulls towards a parameter from both sides, and follows it when it moves."""
        value = getattr(self, name)
        around = value + abs(value) * np.array([-0.5, 0.5])
        with suppress(*FAULTS), np.errstate(all="ignore"):
            moved = self._if_valid(name, value / 3) or self.model_copy(update={name: value / 3})
            pulls = function_at(self, "drift")(around), function_at(moved, "drift")(around / 3)
            return all(below > 0 > above for below, above in pulls)
        return False

    def _can_be_negative(self, start: str) -> bool:
        """Whether the factor lives on both sides of zero, and this parameter takes its start across."""
        value = getattr(self, start)
        with suppress(*FAULTS), np.errstate(all="ignore"):
            mirrored = self.model_copy(update={start: -(value or ORDINARY)})
            return value < 0 or self.support()[0] <= mirrored.start() < min(self.start(), 0)
        return False

    def _movers(self, read: Callable[["SVModel"], float | Floats]) -> list[str]:
        """The parameters on which a value depends."""
        moved = {name: self.model_copy(update={name: value + 1e-6}) for name, value in self.params.items()}
        return [name for name, model in moved.items() if not np.array_equal(read(model), read(self), equal_nan=True)]

    def _fixed_support(self) -> tuple[float, float]:
        """The support, without the limits that move with the parameters."""
        low, high = self.support()
        for name in self._own_ranges():
            moved = self.model_copy(update={name: getattr(self, name) + 1e-6}).support()
            low, high = low if moved[0] == low else -math.inf, high if moved[1] == high else math.inf
        return low, high

    def model_post_init(self, context: Any) -> None:
        if not hasattr(self, "rho"):
            raise InputError(f"{type(self).__name__} must declare the field rho")
        if type(self).start is SVModel.start and not hasattr(self, self.start_field):
            raise InputError(f"{type(self).__name__} must declare the field {self.start_field}, or set start_field")


def _depth(model: type, method: str) -> int:
    """How far up among the base classes a method is defined."""
    return next(depth for depth, base in enumerate(model.__mro__) if method in vars(base))


@cache
def _defines_volatility(model: type[SVModel]) -> bool:
    """A field or property of that name does not count, nor does a method that a later `variance` has replaced."""
    own = model.volatility
    is_method = inspect.isfunction(own) and own is not SVModel.volatility and len(inspect.signature(own).parameters) > 1
    return is_method and _depth(model, "volatility") <= _depth(model, "variance")
