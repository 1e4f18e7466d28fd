"""How the 2-D equation is made discrete (Papadopoulos & Lewis 2018, §2 and §3)."""

from typing import Literal

from pydantic import Field, SerializeAsAny

from sv_models.engines.grids import Graded, Grid
from sv_models.engines.schemes import MCS, Scheme
from sv_models.settings import Settings


class Discretisation(Settings):
    """Sizes left as None follow from the accuracy; fixing one turns refinement off."""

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
