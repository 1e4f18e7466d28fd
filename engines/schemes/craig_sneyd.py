"""The modified Craig-Sneyd scheme (Papadopoulos & Lewis 2018, §2.3.1)."""

from sv_models.engines.schemes.adi import Adi


class MCS(Adi):
    """About as accurate as HV1, and less prone to oscillate."""

    theta = 1 / 3
    mixed = theta
    full = 0.5 - theta
    restart = 0.0
