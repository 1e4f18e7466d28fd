"""Grid strategies for the 2-D engine."""

from sv_models.engines.grids.graded import Graded
from sv_models.engines.grids.grid import Grid, Span
from sv_models.engines.grids.hybrid import Hybrid
from sv_models.engines.grids.sinh import Sinh
from sv_models.engines.grids.uniform import Uniform

__all__ = ["Graded", "Grid", "Hybrid", "Sinh", "Span", "Uniform"]
