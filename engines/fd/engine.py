"""The settings of the 2-D finite-difference engine (Papadopoulos & Lewis 2018, §2 and §3)."""

from typing import ClassVar, Literal

from pydantic import Field, SerializeAsAny

from sv_models import engines
from sv_models.engines.engine import Engine, Pricer, check_path_terms
from sv_models.engines.fd.pricer import FdPricer
from sv_models.engines.grids import Graded, Grid
from sv_models.engines.schemes import MCS, Adi, Scheme
from sv_models.market.chain import Chain
from sv_models.model import SVModel


class FiniteDifference(Engine):
    """Any contract under any model. Sizes left as None follow from the accuracy; fixing one turns refinement off."""

    name: ClassVar[str] = "fd"

    scheme: SerializeAsAny[Scheme] = MCS()
    grid: SerializeAsAny[Grid] = Graded()
    approach: Literal["single_sweep", "per_expiry", "per_option"] = "single_sweep"
    coordinate: Literal["spot", "log_spot"] | None = None
    """By default, the one that suits the grid: S for the paper's grids, and ln S for `Graded`."""
    ns: int | None = Field(None, ge=20, le=4000)
    """Intervals in the spot on the fine grid."""
    nv: int | None = Field(None, ge=10, le=2000)
    """Intervals in the factor on the fine grid."""
    nt: int | None = Field(None, ge=1, le=1_000_000)
    """Equal steps per year, and per expiry under a year, on both grids."""
    richardson: bool = True
    min_resolution: bool = True
    """Whether cheap quotes raise a fixed `ns` and `nv` by the paper's rule, under `per_option` and `per_expiry`."""
    reprice: bool = True
    """Whether a European that fails the test for negative values is priced again, in ln S with BDF3."""
    guide: Literal["fourier", "none"] | SerializeAsAny[Engine] = "fourier"
    """The engine that gives a fit its start and its Jacobian. This engine's prices still decide the optimum."""

    def check(self, model: SVModel, chain: Chain) -> None:
        check_path_terms(chain)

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
