"""Paths of the spot and its variance under any model."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sv_models.arrays import Floats
from sv_models.engines.doubts import announce, doubts_up_to
from sv_models.engines.monte_carlo.leverage_check import LeverageCheck
from sv_models.engines.monte_carlo.sampler import Sampler
from sv_models.errors import InputError
from sv_models.function_checks import check_functions
from sv_models.kernels.threads import serial_blas
from sv_models.market.coercion import numbers, require
from sv_models.market.curve import Curve
from sv_models.market.display import Display, data_frame
from sv_models.model import SVModel
from sv_models.parameters import is_number

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_TIMES = 20_000
_MOST_PATHS = 10**9
_MOST_YEARS = 100
_MOST_IN_MEMORY = 5 * 10**8
"""Paths × times, at 16 bytes each."""
_CHUNK_VALUES = 2**22


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """Independent paths under the pricing measure."""

    times: Floats
    spot: Floats
    """(path, time)."""
    variance: Floats
    """(path, time): that of the spot's diffusion per year, summed over the factors and with any leverage in it."""
    steps: int
    """How many each path took."""
    warnings: tuple[str, ...]

    def to_frame(self) -> "DataFrame":
        """A row for each path and time."""
        return data_frame(long_columns(self.times, self.spot, self.variance))

    def _display(self) -> Display:
        paths, count = self.spot.shape
        shown = np.unique(np.linspace(0, count - 1, 8).round().astype(int))
        spot, (low, high) = self.spot[:, shown], np.quantile(self.spot[:, shown], [0.05, 0.95], axis=0)
        columns = {"time": self.times[shown], "mean spot": spot.mean(axis=0), "5%": low, "95%": high}
        title = f"Simulation: {paths:,} paths at {count:,} time(s), in {self.steps:,} steps"
        return Display(title, columns | {"mean variance": self.variance[:, shown].mean(axis=0)}, self.warnings)

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


def long_columns(times: Floats, spot: Floats, variance: Floats, first: int = 0) -> dict[str, Any]:
    """Path after path, numbered from `first`."""
    paths = np.arange(first, first + len(spot)).repeat(times.size)
    return {"path": paths, "time": np.tile(times, len(spot)), "spot": spot.ravel(), "variance": variance.ravel()}


def simulate(
    model: SVModel,
    times: ArrayLike,
    *,
    paths: int = 10_000,
    seed: int = 0,
    spot: float = 1.0,
    rate: float | Curve = 0.0,
    dividend_yield: float | Curve = 0.0,
) -> Simulation:
    """Paths at exactly these increasing times in years. The steps between them are chosen, and their bias checked.

    Rates are continuously compounded. The same arguments give the same paths on any number of threads.
    """
    job = Simulator(model, times, paths, seed, spot, rate, dividend_yield)
    if (size := job.paths * job.times.size) > _MOST_IN_MEMORY:
        raise InputError(
            f"{job.paths:,} paths at {job.times.size:,} times would take {16 * size / 1e9:,.0f} GB, and the limit is "
            f"{16 * _MOST_IN_MEMORY / 1e9:g}; use several seeds, or `sv-models simulate`, which writes them in chunks"
        )
    ((spots, variances),) = job.chunks(whole=True)
    announce(job.warnings)
    return Simulation(times=job.times, spot=spots, variance=variances, steps=job.steps, warnings=tuple(job.warnings))


class Simulator:
    """`simulate` in chunks. It checks its arguments at once, and has `steps` and `warnings` after the last chunk."""

    def __init__(
        self, model: SVModel, times: ArrayLike, paths: Any, seed: Any, spot: Any, rate: Any, dividend_yield: Any
    ) -> None:
        if not isinstance(model, SVModel):
            given = "a fit; pass its .model" if hasattr(model, "rmse_iv") else repr(model)[:80]
            raise InputError(f"the model must be an instance of an SVModel, such as Garch(), not {given}")
        check_functions(model)
        self.model, self.dynamics, self.times = model, model.dynamics(), _times(times)
        self.paths, self.seed = _whole("paths", paths, 1, _MOST_PATHS), _whole("seed", seed, 0, 2**128)
        if not (is_number(spot) and 1e-100 < spot < 1e100):
            raise InputError(f"spot must be one positive number, not {spot!r}")
        growth = _integral("rate", rate, self.times) - _integral("dividend_yield", dividend_yield, self.times)
        self.forwards: Floats = spot * np.exp(growth)
        self.steps, self.warnings = 0, list[str]()

    def chunks(self, whole: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """The spot and the variance as (path, time), for all the paths or for about 64 MB of them at a time."""
        dynamics = self.dynamics
        with serial_blas():
            sampler = Sampler(dynamics, self.times, self.paths, self.seed)
        check = LeverageCheck(self.model, sampler) if dynamics.leverage else None
        size = self.paths if whole else sampler.block * max(_CHUNK_VALUES // (sampler.block * self.times.size), 1)
        for first in range(0, self.paths, size):
            spot, variance = sampler.draw(first, min(size, self.paths - first), self.forwards)
            if check:
                check.add(spot, self.forwards)
            yield spot.T, variance.T
        self.steps, self.warnings = sampler.ends.size - 1, sampler.doubts
        self.warnings += doubts_up_to(float(self.times[-1]), dynamics) + (check.doubts() if check else [])


def _times(given: ArrayLike) -> Floats:
    times = np.array(numbers(given, "times"), ndmin=1)
    if times.ndim > 1 or not 0 < times.size <= MOST_TIMES:
        raise InputError(f"times must be a flat list of 1 to {MOST_TIMES:,} times in years, not of shape {times.shape}")
    require("times", times, (times >= 0) & (times <= _MOST_YEARS), f"in years, from 0 to {_MOST_YEARS}")
    require("times", times, np.diff(times, prepend=-1) > 0, "increasing")
    if times[-1] < 1e-9:
        raise InputError("times must include one after today")
    return times


def _whole(name: str, value: Any, low: int, high: int) -> int:
    """1e6 will do."""
    is_whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not (is_whole and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high:.0e}, not {value!r}")
    return int(value)


def _integral(name: str, rate: Any, times: Floats) -> Floats:
    rates = rate.rates if isinstance(rate, Curve) else [rate]
    if not all(is_number(each) and abs(each) <= 1 for each in rates):
        raise InputError(f"{name} must be a decimal from -1 to 1, such as 0.05 for 5%, or a Curve, not {rate!r}")
    return rate.integral(times) if isinstance(rate, Curve) else rate * times
