"""Time-stepping schemes for the 2-D engine."""

from sv_models.engines.schemes.adi import Adi
from sv_models.engines.schemes.bdf3 import BDF3
from sv_models.engines.schemes.craig_sneyd import MCS
from sv_models.engines.schemes.hundsdorfer_verwer import HV1, HV1D, HV2
from sv_models.engines.schemes.scheme import Scheme

__all__ = ["BDF3", "HV1", "HV1D", "HV2", "MCS", "Adi", "Scheme"]
