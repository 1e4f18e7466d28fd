"""The 2-D finite-difference engine."""

from typing import ClassVar, Literal

from pydantic import SerializeAsAny

from sv_models import engines
from sv_models.engines.combined import Combined
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.factor.model_doubts import grid_doubts
from sv_models.engines.fd.discretisation import Discretisation
from sv_models.engines.fd.pricer import FdPricer
from sv_models.engines.schemes import Adi
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_FEW = 4
"""Fewer Europeans than this are sooner solved one by one."""


class FiniteDifference(Discretisation, Engine):
    """Any contract under any model."""

    name: ClassVar[str] = "fd"

    guide: Literal["fourier", "none"] | SerializeAsAny[Engine] = "fourier"
    """The engine that gives a fit its start and its Jacobian. This engine's prices still decide the optimum."""

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return self._pricer(model, chain, level, 1.0)

    def finer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return self._pricer(model, chain, level + 1, 1.5)

    def _pricer(self, model: SVModel, chain: Chain, level: int, boost: float) -> Pricer:
        """Under a leverage function each strike needs its own backward solve, but one forward march serves them all."""
        plain = chain.is_plain
        if not model.dynamics().leverage or plain.sum() < _FEW or self != type(self)():
            return FdPricer(self, model, chain, level, boost)
        from sv_models.engines.leverage.pricer import ForwardPricer  # few runs need its kernels

        europeans = ForwardPricer(model, chain.select(plain), level)
        if plain.all():
            return europeans
        return Combined([(plain, europeans), (~plain, FdPricer(self, model, chain.select(~plain), level))])

    def premiums(self, model: SVModel, chain: Chain, level: int, finer: bool = False) -> Pricer:
        return FdPricer(self, model, chain, level + finer, boost=1.5**finer, premiums=True)

    def spare_levels(self) -> int:
        """A level costs 3.4 times the last, on top of a factor of 20 or more for a fully implicit scheme."""
        if self.ns or self.nv or self.nt:
            return 0
        return 2 if isinstance(self.scheme, Adi) else 1

    def guide_engine(self) -> Engine | None:
        if isinstance(self.guide, Engine):
            return self.guide
        return engines.Fourier() if self.guide == "fourier" else None

    def doubts(self, model: SVModel) -> list[str]:
        return grid_doubts(model.dynamics())

    def scheme_name(self) -> str:
        return type(self.scheme).__name__.lower()
