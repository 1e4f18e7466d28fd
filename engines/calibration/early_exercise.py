"""Calibrating to contracts that are worth more, or other, than their European twins.

The quotes are stripped of the model's own premiums, the European equivalents are fitted, and the premiums are computed
again on the 2-D engine, until they settle. Forwards that came from put-call parity are inferred again each time,
since parity holds only for the stripped prices.
"""

from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.objective import Objective, Residuals
from sv_models.engines.calibration.search import Search
from sv_models.engines.doubts import ERROR_PER_CHANGE
from sv_models.engines.engine import Engine
from sv_models.engines.european import as_european
from sv_models.market.chain import Chain


class Premiums:
    def __init__(self, chain: Chain, engine: Engine, objective: Objective, search: Search) -> None:
        raise NotImplementedError
