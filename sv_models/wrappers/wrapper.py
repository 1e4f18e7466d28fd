"""The base of models that add something to another model."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import SerializeAsAny

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor, JumpLaw
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import CORRELATION, Range
from sv_models.parametric import snake_case
from sv_models.timed import FUNCTIONS, function_at, through_time

T = TypeVar("T")

_VALUES = ("start", "support", "initial_law", "feller_ratio")


class Wrapper(SVModel):
    """Has its own parameters besides those of `base`. A subclass defines `transform`."""

    outermost: ClassVar[bool] = False
    """Whether it is fitted to all that it wraps, so that nothing may wrap it in turn."""
    parts: ClassVar[dict[str, str]] = {"base": ""}
    """The fields that hold models, each with the prefix that its parameters take."""

    base: SerializeAsAny[SVModel]

    def model_post_init(self, context: Any) -> None:
        for inner in (getattr(self, field) for field in self.parts):
            if getattr(inner, "outermost", False):
                raise InputError(f"{type(self).__name__} cannot wrap {inner.label}; put it inside instead")
        known, fields = self.base.params, self._numeric_fields()
        clash = self._own_ranges().keys() & known.keys()
        clash |= {field for field in known.keys() & fields if not self._can_rename(field)}
        if clash:
            raise InputError(
                f"{type(self).__name__} cannot wrap {self.base.label}: both have {', '.join(sorted(clash))}"
            )

    @classmethod
    def name_of(cls, field: str, taken: Container[str]) -> str:
        """A field's name among the parameters: `beta`, or `randomized_beta` if the base has `taken` that."""
        return f"{snake_case(cls.__name__)}_{field}" if field in taken else field

    def _can_rename(self, field: str) -> bool:
        """Not `rho`, nor a field that the base has from a wrapper of the same kind, nor one that a leverage reads."""
        kind = next(kind for kind in reversed(type(self).__mro__) if field in getattr(kind, "model_fields", ()))
        is_doubled = any(isinstance(layer, kind) for _, layer in layers(self.base))
        return not (field == "rho" or is_doubled or self.outermost)

    def _renamed(self, by_field: dict[str, T], taken: dict[str, float] | None = None) -> dict[str, T]:
        """Values for this wrapper's own fields, under the names that those have beside the base's parameters."""
        taken = taken or self.base.params
        if taken.keys().isdisjoint(by_field):  # every column of a Jacobian comes this way
            return by_field
        return {self.name_of(field, taken): value for field, value in by_field.items()}

    def role_doubts(self) -> list[str]:
        """Warnings for a fit from this model, of roles that the wrapper looked for among the parameters in vain."""
        return []

    def transform(self, dynamics: Dynamics) -> Dynamics:
        """This model's description, from that of its base."""
        return dynamics

    def dynamics(self) -> Dynamics:
        inner = self.base.dynamics()
        described, names = self.transform(inner), _overridden(type(self))
        if any(map(_changed_today_only, inner.factors, described.factors)) or (
            described.factors[0].later and names & {*FUNCTIONS, "rho"}
        ):
            raise InputError(
                f"{type(self).__name__} changes only today's functions, and those of {self.base.label} depend on "
                "time; put it inside instead, or have its transform use Factor.throughout"
            )
        if not names:
            return described
        # A subclass may instead override the methods below, as a plain model does.
        own: dict[str, Any] = {name: function_at(self, name) for name in FUNCTIONS if name in names}
        own |= {name: getattr(self, name)() for name in _VALUES if name in names}
        if "start" in names and "initial_law" not in names and described.factors[0].initial_law[0].size == 1:
            own["initial_law"] = np.array([own["start"]]), np.ones(1)
        own |= {"rho": self.rho} if "rho" in names else {}
        first = described.factors[0].throughout(lambda at: replace(at, source=self, square_root=None, **own))
        first = through_time(first, self)
        return replace(described, factors=(first, *described.factors[1:]), jumps=self.jumps())

    def cores(self) -> Iterator[SVModel]:
        return self.base.cores()

    def for_expiries(self, expiries: Sequence[float]) -> Self:
        """The model to fit to quotes that have these increasing expiries. Raises `InputError` if there is none."""
        inner = {field: part for field in self.parts if isinstance(part := getattr(self, field), Wrapper)}
        suited = {field: new for field, old in inner.items() if (new := old.for_expiries(expiries)) is not old}
        return self.model_copy(update=suited) if suited else self

    def lifted(self, values: dict[str, float]) -> dict[str, float]:
        """Values for the parameters of the parts, under the names that they have in this model."""
        return values

    # The methods of a plain model, answered for the first factor today.

    def _first(self) -> Factor:
        return self.transform(self.base.dynamics()).factors[0]

    if not TYPE_CHECKING:

        @property
        def rho(self) -> float:
            return self._first().rho

    def drift(self, y: Floats) -> Floats:
        return self._first().drift(y)

    def diffusion(self, y: Floats) -> Floats:
        return self._first().diffusion(y)

    def variance(self, y: Floats) -> Floats:
        return self._first().variance(y)

    def volatility(self, y: Floats) -> Floats:
        signed = self._first().volatility
        return signed(y) if signed else np.sqrt(self.variance(y))

    def has_signed_vol(self) -> bool:
        return self._first().volatility is not None

    def start(self) -> float:
        return self._first().start

    def support(self) -> tuple[float, float]:
        return self._first().support

    def initial_law(self) -> tuple[Floats, Floats]:
        return self._first().initial_law

    def feller_ratio(self) -> float | None:
        return self._first().feller_ratio

    def jumps(self) -> JumpLaw | None:
        return self.transform(self.base.dynamics()).jumps

    @classmethod
    def _implied_ranges(cls) -> dict[str, Range]:
        return {"rho": CORRELATION}

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        guess, known = self.lifted(self.base.guess(short_vol, long_vol)), self.params
        return {name: value for name, value in guess.items() if name in known}

    @property
    def core(self) -> SVModel:
        """The model inside all the wrappers."""
        return next(self.cores())

    @property
    def params(self) -> dict[str, float]:
        inner = self.base.params
        return inner | self._renamed(super().params, inner)

    def _own_ranges(self) -> dict[str, Range]:
        return self._renamed(super()._own_ranges())

    def ranges(self) -> dict[str, Range]:
        both = self.base.ranges() | self._own_ranges()
        return {name: both[name] for name in self.params}

    def held(self) -> list[str]:
        return self.base.held() + super().held()

    def given(self) -> set[str]:
        return self.base.given() | set(self._renamed(dict.fromkeys(super().given())))

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        fields = self._renamed({field: field for field in self._numeric_fields()})
        own = {fields[name]: value for name, value in params.items() if name in fields}
        inner = {name: value for name, value in params.items() if name not in fields}
        return super()._changed_fields(own) | {"base": self.base.replace(**inner) if inner else self.base}


def layers(model: SVModel, prefix: str = "") -> Iterator[tuple[str, SVModel]]:
    """The model and all that it wraps, from the outside in, each with the prefix that its parameters take."""
    yield prefix, model
    for field, more in model.parts.items() if isinstance(model, Wrapper) else ():
        yield from layers(getattr(model, field), prefix + more)


def prefixed(values: Mapping[str, T], prefix: str) -> dict[str, T]:
    """Under the names that a part's parameters have in its wrapper."""
    return {prefix + name: value for name, value in values.items()}


def unprefixed(values: Mapping[str, T], prefix: str) -> dict[str, T]:
    """Those that belong to a part, under its own names."""
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def _changed_today_only(before: Factor, after: Factor) -> bool:
    if before.later is None or after.later is not before.later:
        return False
    return any(getattr(before, name) != getattr(after, name) for name in (*FUNCTIONS, "rho"))


@cache
def _overridden(kind: type[Wrapper]) -> set[str]:
    return {
        name for name in (*FUNCTIONS, *_VALUES, "rho", "jumps") if getattr(kind, name) is not getattr(Wrapper, name)
    }
