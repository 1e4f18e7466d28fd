"""Term structures of rates and yields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Floats
from sv_models.errors import InputError


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates at increasing times in years, with constant forward rates between them.

    The zero rate is flat before the first time and after the last.
    """

    times: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.times or len(self.times) != len(self.rates) or not np.all(np.diff((0, *self.times)) > 0):
            raise InputError("a curve needs one rate for each time, and times that are positive and increasing")

    def integral(self, t: ArrayLike) -> Floats:
        """The zero rate to `t`, times `t`."""
        t = np.asarray(t, dtype=float)
        inside = np.interp(t, (0, *self.times), (0, *np.multiply(self.times, self.rates)))
        return np.where(t > self.times[-1], t * self.rates[-1], inside)
