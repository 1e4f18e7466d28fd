"""The base of models that add something to another model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import SerializeAsAny

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor, JumpLaw
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import Range

_FUNCTIONS = ("drift", "diffusion", "variance", "volatility")
_VALUES = ("start", "support", "initial_law", "feller_ratio")


class Wrapper(SVModel):
    """Has its own parameters besides those of `base`. A subclass defines `transform`."""

    outermost: ClassVar[bool] = False
    """Whether it is fitted to all that it wraps, so that nothing may wrap it in turn."""

    base: SerializeAsAny[SVModel]

    def model_post_init(self, context: Any) -> None:
        if getattr(self.base, "outermost", False):
            raise InputError(f"{type(self).__name__} cannot wrap {self.base.label}; put it inside instead")
        clash = super().params.keys() & self.base.params.keys()
        if clash:
            raise InputError(
                f"{type(self).__name__} cannot wrap {self.base.label}: both have {', '.join(sorted(clash))}"
            )

    def transform(self, dynamics: Dynamics) -> Dynamics:
        """This model's description, from that of its base."""
        return dynamics

    def dynamics(self) -> Dynamics:
        described = self.transform(self.base.dynamics())
        if not (names := _overridden(type(self))):
            return described
        # A subclass may instead override the methods below, as a plain model does.
        own: dict[str, Any] = {name: getattr(self, name) for name in _FUNCTIONS if name in names}
        own |= {name: getattr(self, name)() for name in _VALUES if name in names}
        if "start" in names and "initial_law" not in names and described.factors[0].initial_law[0].size == 1:
            own["initial_law"] = np.array([own["start"]]), np.ones(1)
        first = replace(described.factors[0], source=self, rho=self.rho, square_root=None, **own)
        return replace(described, factors=(first, *described.factors[1:]), jumps=self.jumps())

    def cores(self) -> Iterator[SVModel]:
        return self.base.cores()

    # The methods of a plain model, answered for the first factor.

    def _first(self) -> Factor:
        return self.transform(self.base.dynamics()).factors[0]

    if not TYPE_CHECKING:

        @property
        def rho(self) -> float:
            return self.base.rho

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

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        return {name: value for name, value in self.base.guess(short_vol, long_vol).items() if name in self.params}

    @property
    def core(self) -> SVModel:
        """The model inside all the wrappers."""
        return next(self.cores())

    @property
    def params(self) -> dict[str, float]:
        return self.base.params | super().params

    def ranges(self) -> dict[str, Range]:
        both = self.base.ranges() | self._own_ranges()
        return {name: both[name] for name in self.params}

    def held(self) -> list[str]:
        return self.base.held() + super().held()

    def given(self) -> set[str]:
        return self.base.given() | super().given()

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        own = {name: value for name, value in params.items() if name in type(self).model_fields}
        inner = {name: value for name, value in params.items() if name not in own}
        return super()._changed_fields(own) | {"base": self.base.replace(**inner) if inner else self.base}


@cache
def _overridden(kind: type[Wrapper]) -> set[str]:
    return {
        name for name in (*_FUNCTIONS, *_VALUES, "rho", "jumps") if getattr(kind, name) is not getattr(Wrapper, name)
    }
