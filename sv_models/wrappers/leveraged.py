"""Local-stochastic vol on any one-factor model."""

from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from sv_models.dynamics import Dynamics, Factor
from sv_models.errors import InputError
from sv_models.leverage_surface import LeverageSurface, Tabulated
from sv_models.parameters import parameter
from sv_models.wrappers.wrapper import Wrapper


class Leveraged(Wrapper):
    """The spot's vol is multiplied by L(t, S/F), and the factor's diffusion by `mixing`: 0 is pure local vol.

    `calibrate` fits the base, and then the `surface` L with which the model reprices the quotes inside their spreads.
    """

    outermost: ClassVar[bool] = True

    mixing: float = parameter(1.0, ge=0, le=1)
    tolerance: float = parameter(0.001, gt=0, le=0.1)
    """How far in vol the fit may be from a quote that has no bid and ask. Unless given, it widens for noisy vols."""
    follows_noise: bool = False
    """Whether it was fitted with no tolerance given, so that a fit from the saved model may widen it again."""
    surface: LeverageSurface | None = Field(None, repr=False)

    def model_post_init(self, context: object) -> None:
        super().model_post_init(context)
        described = self.base.dynamics()
        if described.jumps:
            raise InputError(
                f"{self.base.label} has jumps, which cannot be leveraged: the leverage is found by matching a local "
                "vol, and jumps can already be worth more in the wings than the quotes, whatever the vol"
            )
        if len(described.factors) > 1:
            raise InputError(f"{self.base.label} has two factors, and the march that finds a leverage has room for one")

    def dynamics(self) -> Dynamics:
        if self.surface is None:
            raise InputError(f"{self.label} has no leverage function yet: calibrate it, and price under the fit")
        return super().dynamics()

    def transform(self, dynamics: Dynamics) -> Dynamics:
        leverage = Tabulated(self.surface, self.params) if self.surface else None
        return replace(dynamics, factors=(dynamics.factor.throughout(self._mixed),), leverage=leverage)

    def _mixed(self, factor: Factor) -> Factor:
        """A random start is drawn in to its median as well, or a mixing of 0 would not be local vol."""
        (points, masses), mixing = factor.initial_law, self.mixing
        return replace(
            factor,
            source=self,
            diffusion=lambda y: mixing * factor.diffusion(y),
            initial_law=(factor.start + mixing * (points - factor.start), masses) if mixing < 1 else (points, masses),
            square_root=None,
            feller_ratio=factor.feller_ratio / mixing**2 if factor.feller_ratio and mixing else None,
        )

    @property
    def params(self) -> dict[str, float]:
        return {name: value for name, value in super().params.items() if name != "tolerance"}

    @property
    def label(self) -> str:
        return f"leveraged_{self.base.label}"
