"""An object whose numeric fields are named parameters that a fit can move."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from enum import Enum
from functools import cache
from typing import Any, Literal, Self, get_origin

import numpy as np
from pydantic import (
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_serializer,
    field_validator,
)

from sv_models.arrays import Floats
from sv_models.errors import InputError, unknown
from sv_models.parameters import Range, is_number, numeric_types, range_of
from sv_models.settings import Settings

FAULTS = (TypeError, ValueError, LookupError, ArithmeticError, AttributeError, RecursionError)
"""What a user's model may raise when it is probed. If its functions are at fault, pricing says how."""
_ASIDE = 0.01
"""The share by which an ordinary value differs from the default: little enough for the model to take it."""


class Parametric(Settings):
    """The half of `SVModel` that knows nothing of its equation."""

    @property
    def label(self) -> str:
        """A short name for reports."""
        return snake_case(type(self).__name__)

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name, those of wrapped models included."""
        return {name: getattr(self, name) for name in self._numeric_fields()}

    def ranges(self) -> dict[str, Range]:
        """The valid range and search bounds of each of `params`."""
        return dict(self._own_ranges())

    def _searchable(self, values: dict[str, float]) -> dict[str, float]:
        ranges = self.ranges()
        return {name: ranges[name].nearest(float(value)) for name, value in values.items() if name in ranges}

    def _own_ranges(self) -> dict[str, Range]:
        ranges = _ranges(type(self))
        return {name: ranges[name] for name in self._numeric_fields()} if _not_plain_floats(type(self)) else ranges

    def _numeric_fields(self) -> Iterable[str]:
        """Those that are parameters."""
        names, unsure = _declared(type(self)), _not_plain_floats(type(self))
        return [name for name in names if name not in unsure or self._is_continuous(name)] if unsure else names

    @classmethod
    def _implied_ranges(cls) -> dict[str, Range]:
        """Those that follow from what a field does, so that a bare `float` is enough to declare it."""
        return {}

    def _ordinary(self) -> Self:
        """A copy near the defaults, with no parameter zero and no two alike, lest an accident hide what one does."""
        model = self
        for place, (name, valid) in enumerate(self._own_ranges().items(), 2):
            usual = valid.nearest(valid.default or getattr(self, name))
            model = model._if_valid(name, valid.beside(usual, _ASIDE * math.sqrt(place))) or model
        return model

    def _if_valid(self, name: str, value: float) -> Self | None:
        """A copy with one parameter changed, unless the model refuses that value."""
        try:
            return self.replace(**{name: value})
        except FAULTS:
            return None

    def _is_continuous(self, name: str) -> bool:
        """Whether a field holds a real number, as `kappa: int = 2` does, and not None, a count or a switch."""
        value = getattr(self, name)
        if not isinstance(value, int) or isinstance(value, bool):
            return is_number(value)
        try:
            here, near, far = (self.model_copy(update={name: value + step})._sample() for step in (0, 1e-7, 1))
        except FAULTS:
            return False
        is_flat = np.array_equal(here, near, equal_nan=True) and not np.array_equal(here, far, equal_nan=True)
        return not is_flat and np.allclose(here, near, rtol=1e-4, atol=1e-4, equal_nan=True)

    @abstractmethod
    def _sample(self) -> Floats:
        """Numbers that show a change in any parameter."""

    def held(self) -> list[str]:
        """The fields that hold numbers and yet are no parameters: counts, switches and sequences."""

        def has_numbers(value: Any) -> bool:
            if isinstance(value, dict | list | tuple | set | frozenset | np.ndarray):
                return any(map(has_numbers, value.values() if isinstance(value, dict) else value))
            return is_number(value) and not isinstance(value, Enum)

        fields, own = type(self).model_fields, self._numeric_fields()
        free_form = (name for name in fields if get_origin(fields[name].annotation) is not Literal)
        return [name for name in free_form if name not in own and has_numbers(getattr(self, name))]

    def given(self) -> set[str]:
        """The fields whose values were passed in, not left at their defaults."""
        return set(self.model_fields_set)

    def replace(self, **params: float) -> Self:
        """A validated copy with some of `params` changed."""
        for name in params.keys() - self.params.keys():
            raise unknown(f"parameter of {self.label}", name, self.params)
        return type(self)(**self._changed_fields(params))

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set} | params

    @field_serializer("*", mode="wrap")
    def _numbers_as_they_are(self, value: Any, handler: SerializerFunctionWrapHandler) -> Any:
        """pydantic would warn of a fitted value in a field that is declared `int`."""
        return value if type(value) is float else handler(value)

    @field_validator("*", mode="wrap")
    @classmethod
    def _within_range(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        valid = _ranges(cls).get(info.field_name or "")
        if valid is None:
            return handler(value)
        try:
            number = handler(value)
        except ValidationError:
            # A fit moves a field that is declared `int` through real numbers.
            number = float(value) if is_number(value) else math.nan
        if type(number) is not float and not is_number(number):
            return number
        if number not in valid or isinstance(value, bool):
            raise InputError(f"{info.field_name} must be a number in {valid}, not {value!r}")
        return number


def snake_case(name: str) -> str:
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in name).lstrip("_")


@cache
def _declared(model: type[Parametric]) -> dict[str, Range]:
    return {name: range_of(field) for name, field in model.model_fields.items() if numeric_types(field)}


@cache
def _ranges(model: type[Parametric]) -> dict[str, Range]:
    implied = model._implied_ranges()
    return {name: range_of(model.model_fields[name], implied.get(name)) for name in _declared(model)}


@cache
def _not_plain_floats(model: type[Parametric]) -> set[str]:
    return {name for name in _declared(model) if model.model_fields[name].annotation is not float}
