"""An object whose numeric fields are named parameters that a fit can move."""

import math
from abc import abstractmethod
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


class Parametric(Settings):
    """The half of `SVModel` that knows nothing of its equation."""

    @property
    def label(self) -> str:
        """A short name for reports."""
        return "".join(f"_{c.lower()}" if c.isupper() else c for c in type(self).__name__).lstrip("_")

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name, those of wrapped models included."""
        return {name: getattr(self, name) for name in self._own_ranges()}

    def ranges(self) -> dict[str, Range]:
        """The valid range and search bounds of each of `params`."""
        return dict(self._own_ranges())

    def _searchable(self, values: dict[str, float]) -> dict[str, float]:
        ranges = self.ranges()
        return {name: ranges[name].nearest(float(value)) for name, value in values.items() if name in ranges}

    def _own_ranges(self) -> dict[str, Range]:
        ranges, unsure = _ranges(type(self)), _not_plain_floats(type(self))
        return {k: v for k, v in ranges.items() if k not in unsure or self._is_continuous(k)} if unsure else ranges

    def _is_continuous(self, name: str) -> bool:
        """Whether a field holds a real number, as `kappa: int = 2` does, and not None, a count or a switch."""
        value = getattr(self, name)
        if not isinstance(value, int) or isinstance(value, bool):
            return is_number(value)
        try:
            here, near, far = (self.model_copy(update={name: value + step})._sample() for step in (0, 1e-7, 1))
        except (TypeError, ValueError, LookupError, ArithmeticError):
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

        fields, own = type(self).model_fields, self._own_ranges()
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


@cache
def _ranges(model: type[Parametric]) -> dict[str, Range]:
    return {name: range_of(name, field) for name, field in model.model_fields.items() if numeric_types(field)}


@cache
def _not_plain_floats(model: type[Parametric]) -> set[str]:
    return {name for name in _ranges(model) if model.model_fields[name].annotation is not float}
