"""Term structures of rates and yields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.market.coercion import numbers, require, times


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates at increasing times in years, with constant forward rates between them.

    The zero rate is flat before the first time and after the last.
    """

    times: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        knots, rates = times(self.times, "a curve's times"), numbers(self.rates, "a curve's rates")
        if not knots or rates.shape != (len(knots),) or not np.all(np.diff(knots) > 0):
            raise InputError("a curve needs one rate for each time, and times that are positive and increasing")
        require("a curve's rates", rates, np.isfinite(rates), "finite")
        vars(self).update(times=knots, rates=tuple(rates.tolist()))

    def integral(self, t: ArrayLike) -> Floats:
        """The zero rate to `t`, times `t`."""
        t = numbers(t, "t")
        inside = np.interp(t, (0, *self.times), (0, *np.multiply(self.times, self.rates)))
        return np.where(t > self.times[-1], t * self.rates[-1], inside)
