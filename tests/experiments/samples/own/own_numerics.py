"""A user's scheme and grid."""

from sv_models.engines.grids import Sinh
from sv_models.engines.schemes import MCS


class OwnScheme(MCS):
    pass


class OwnGrid(Sinh):
    pass
