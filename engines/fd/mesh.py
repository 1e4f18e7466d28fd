"""The nodes and steps of one solve."""

from dataclasses import dataclass

from sv_models.arrays import Floats
from sv_models.engines.fd.timeline import Segment


@dataclass(frozen=True)
class Mesh:
    """Spot nodes, factor nodes with their `difference_weights`, and time steps."""

    s: Floats
    y: Floats
    differences: Floats
    segments: list[Segment]
    logarithmic: bool
    spot: float = 1.0
    """Today's, from whose forwards a leverage function is measured."""

    @property
    def work(self) -> int:
        """Nodes times steps."""
        return self.s.size * self.y.size * sum(segment.steps for segment in self.segments)
