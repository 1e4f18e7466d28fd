"""The 2-D finite-difference engine."""

from typing import ClassVar, Literal

from pydantic import SerializeAsAny

from sv_models import engines
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.fd.discretisation import Discretisation
from sv_models.engines.fd.pricer import FdPricer
from sv_models.engines.schemes import Adi
from sv_models.market.chain import Chain
from sv_models.model import SVModel


class FiniteDifference(Discretisation, Engine):
    """Any contract under any model."""

    name: ClassVar[str] = "fd"

    guide: Literal["fourier", "none"] | SerializeAsAny[Engine] = "fourier"
    """The engine that gives a fit its start and its Jacobian. This engine's prices still decide the optimum."""

    def pricer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return FdPricer(self, model, chain, level)

    def finer(self, model: SVModel, chain: Chain, level: int) -> Pricer:
        return FdPricer(self, model, chain, level + 1, boost=1.5)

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

    def scheme_name(self) -> str:
        return type(self.scheme).__name__.lower()
