"""What a grid strategy provides."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.engine import refinement
from sv_models.model import SVModel
from sv_models.settings import Settings

_OF_THE_MODEL: Any = None


class Feature(NamedTuple):
    """A place where the values change fast, about `width` wide in ln S. It may travel on to `end`."""

    spot: float
    width: float
    end: float | None = None
    weight: float = 1.0
    """How many nodes it deserves, relative to a payoff's kink."""


@dataclass(frozen=True, kw_only=True)
class Span:
    """What one solve must cover. Spots are in units of the strike, or of the barrier if there is one."""

    model: SVModel
    shortest: float
    """The least time, in years, between a kink in the values and their being read."""
    longest: float
    low: float
    """The lowest spot at which a value is read."""
    high: float
    strike: float
    logarithmic: bool
    """Whether differences are taken in ln S, so that the first node must be above zero."""
    level: float
    """2 at default accuracy."""
    features: tuple[Feature, ...] = ()
    """Kinks, barriers and exercise boundaries. A grid that ignores them is only less accurate."""
    dynamics: Dynamics = _OF_THE_MODEL
    """The model's description."""
    sharpness: float = 1.0
    """How many times the usual nodes are wanted around today's factor, which an exercise boundary passes close by."""

    def __post_init__(self) -> None:
        if self.dynamics is _OF_THE_MODEL:
            object.__setattr__(self, "dynamics", self.model.dynamics())

    @property
    def refinement(self) -> float:
        """How many times the default's nodes this level needs in each direction."""
        return refinement(self.level)


class Grid(Settings):
    """Both methods return increasing nodes, odd in number, whose spacing varies smoothly.

    Every second node makes the coarse grid of Richardson's extrapolation. `intervals` is the number that the user asked
    for, which a grid may exceed, or None to choose from `span.refinement`.
    """

    coordinate: ClassVar[str] = "spot"
    """The coordinate in which differences on these nodes are the more accurate."""

    @abstractmethod
    def spot_nodes(self, span: Span, intervals: int | None) -> Floats:
        """Spots, with 1 among the coarse nodes."""

    @abstractmethod
    def factor_nodes(self, span: Span, intervals: int | None) -> Floats:
        """Values of the factor."""
