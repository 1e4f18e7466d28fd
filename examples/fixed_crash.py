"""A law of jumps of your own. From this folder, `sv-models calibrate jumps=fixed_crash`."""

import numpy as np

from sv_models import Garch, JumpModel, parameter
from sv_models.engines.testing import check_model


class FixedCrash(JumpModel):
    """Every jump multiplies the spot by `recovery`."""

    recovery: float = parameter(0.85, gt=0, le=1, search=(0.3, 0.99))

    def moment(self, z):
        return self.recovery**z

    def option(self, strike, is_call):
        return np.maximum(np.where(is_call, 1, -1) * (self.recovery - strike), 0)

    def sample(self, rng, size):
        return np.full(size, np.log(self.recovery))


if __name__ == "__main__":
    check_model(FixedCrash(base=Garch()))
    print("FixedCrash keeps the contract of a model.")
