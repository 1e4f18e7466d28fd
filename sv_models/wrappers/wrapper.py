"""The base of models that add something to another model."""

from typing import TYPE_CHECKING, Any

from pydantic import SerializeAsAny

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import Range

if TYPE_CHECKING:
    from sv_models.wrappers.lognormal_jumps import LognormalJumps


class Wrapper(SVModel):
    """Behaves as `base` does, with its own parameters added to the base's."""

    base: SerializeAsAny[SVModel]

    def model_post_init(self, context: Any) -> None:
        clash = super().params.keys() & self.base.params.keys()
        if clash:
            raise InputError(
                f"{type(self).__name__} cannot wrap {self.base.label}: both have {', '.join(sorted(clash))}"
            )

    if not TYPE_CHECKING:

        @property
        def rho(self) -> float:
            return self.base.rho

    def drift(self, y: Floats) -> Floats:
        return self.base.drift(y)

    def diffusion(self, y: Floats) -> Floats:
        return self.base.diffusion(y)

    def variance(self, y: Floats) -> Floats:
        return self.base.variance(y)

    def volatility(self, y: Floats) -> Floats:
        return self.base.volatility(y)

    def has_signed_vol(self) -> bool:
        return self.base.has_signed_vol()

    def start(self) -> float:
        return self.base.start()

    def support(self) -> tuple[float, float]:
        return self.base.support()

    def initial_law(self) -> tuple[Floats, Floats]:
        return self.base.initial_law()

    def jumps(self) -> "LognormalJumps | None":
        return self.base.jumps()

    def feller_ratio(self) -> float | None:
        return self.base.feller_ratio()

    def guess(self, short_vol: float, long_vol: float) -> dict[str, float]:
        return {name: value for name, value in self.base.guess(short_vol, long_vol).items() if name in self.params}

    @property
    def core(self) -> SVModel:
        """The model inside all the wrappers."""
        return self.base.core if isinstance(self.base, Wrapper) else self.base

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
