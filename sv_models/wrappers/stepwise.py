"""What wrappers share whose parameters have a value for each interval of time."""

import bisect
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from sv_models.dynamics import Factor
from sv_models.errors import InputError
from sv_models.model import SVModel
from sv_models.parameters import Range, is_number
from sv_models.timed import LazyTimes
from sv_models.wrappers.wrapper import Wrapper, layers

Numbers = Annotated[tuple[float, ...], BeforeValidator(lambda value: [value] if is_number(value) else value)]
Curves = dict[str, tuple[float, ...]]


class Stepwise(Wrapper):
    """n `breaks` make n + 1 intervals, the last being open-ended. A curve `xi` has the parameters `xi_1`, `xi_2`, …"""

    breaks: Numbers | None = None
    """Increasing times in years. If they are left out, a fit puts them on the expiries of its quotes."""
    values: dict[str, Numbers] = Field(default_factory=dict)
    """For each curve, a number for each interval."""
    penalty: float = Field(0.0, ge=0)
    """A vol. Its square, times the sum of the squared jumps between intervals, is added to a fit's mean square."""
    follows_expiries: bool = False
    """Whether a fit chose the breaks, so that a fit to other quotes chooses them again."""

    @abstractmethod
    def curve_ranges(self) -> dict[str, Range]:
        """The range of each curve's values."""

    @abstractmethod
    def _flat_value(self, name: str) -> float:
        """That of a curve without `values`."""

    @abstractmethod
    def _breaks_among(self, expiries: Sequence[float]) -> list[float]:
        """The breaks for quotes that have these expiries, and one later."""

    def model_post_init(self, context: Any) -> None:
        if not all(early < late for early, late in pairwise((0, *self.times))):
            raise InputError(f"the breaks must be positive and increasing times in years, not {list(self.times)}")
        ranges, count = self.curve_ranges(), len(self.times) + 1
        for name, curve in self.values.items():
            if len(curve) != count:
                raise InputError(
                    f"{count - 1} break(s) make {count} interval(s), the last being open-ended, but {name} has "
                    f"{len(curve)} value(s)"
                )
            valid = ranges[name]
            for piece, value in enumerate(curve, 1):
                if value not in valid:
                    raise InputError(f"{name}_{piece} must be a number in {valid}, not {value!r}")
        super().model_post_init(context)

    @property
    def times(self) -> tuple[float, ...]:
        """The breaks so far."""
        return self.breaks or ()

    def curves(self) -> Curves:
        """Every curve's value in each interval."""
        count = len(self.times) + 1
        return {name: self.values.get(name) or (self._flat_value(name),) * count for name in self.curve_ranges()}

    def names(self, curve: str) -> list[str]:
        """A curve's parameters."""
        return [f"{curve}_{piece}" for piece in range(1, len(self.times) + 2)]

    def for_expiries(self, expiries: Sequence[float]) -> Self:
        suited = super().for_expiries(expiries)
        if self.breaks is not None and not self.follows_expiries:
            if unseen := [time for time in self.times if time > expiries[-1] - 1e-9]:
                raise InputError(
                    f"no quote sees the piece of {self.label} that starts at {unseen[0]:g} years, since the last "
                    f"expiry is at {expiries[-1]:g}; leave out the breaks from there on"
                )
            return suited
        breaks = tuple(self._breaks_among(expiries[:-1]))
        pieces = [self._piece_at((early + late) / 2) for early, late in pairwise((0, *breaks, expiries[-1]))]
        values = {name: tuple(curve[piece] for piece in pieces) for name, curve in self.values.items()}
        return suited.model_copy(update={"breaks": breaks, "values": values, "follows_expiries": True})

    def _piece_at(self, time: float) -> int:
        return bisect.bisect_left(self.times, time)

    def _changing(self, later: Callable[[float], Factor], inner: Sequence[Factor]) -> Factor:
        """The factor that is `later` at each time, with these breaks and those of the `inner` factors."""
        breaks: Sequence[float] = self.times
        if any(factor.later for factor in inner):
            breaks = LazyTimes(lambda: sorted({*self.times, *(time for factor in inner for time in factor.breaks)}))
        return replace(later(0.0), source=self, later=later, breaks=breaks, square_root=None, feller_ratio=None)

    @property
    def params(self) -> dict[str, float]:
        curves = self.curves()
        own = {name: value for curve in curves for name, value in zip(self.names(curve), curves[curve], strict=True)}
        return {name: value for name, value in self.base.params.items() if name not in curves} | own

    def _own_ranges(self) -> dict[str, Range]:
        return {name: valid for curve, valid in self.curve_ranges().items() for name in self.names(curve)}

    def lifted(self, values: dict[str, float]) -> dict[str, float]:
        curves = self.curve_ranges()
        return {name: values[old] for old in values for name in (self.names(old) if old in curves else [old])}

    def held(self) -> list[str]:
        return self.base.held()

    def given(self) -> set[str]:
        return set(self.lifted(dict.fromkeys([*self.base.given(), *self.values], 0.0)))

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        curves, values, inner = self.curves(), dict(self.values), {}
        own = self._own_ranges()
        for name, value in params.items():
            if name in own:
                curve, _, piece = name.rpartition("_")
                old = values.get(curve, curves[curve])
                values[curve] = (*old[: int(piece) - 1], value, *old[int(piece) :])
            else:
                inner[name] = value
        return super()._changed_fields(inner) | {"values": values}

    def __hash__(self) -> int:
        return hash((self.base, self.breaks, *self.values.items()))


def stepwise_layers(model: SVModel) -> Iterator[tuple[str, Stepwise]]:
    """Those among the model's layers, each with the prefix of its parameters."""
    return ((prefix, layer) for prefix, layer in layers(model) if isinstance(layer, Stepwise))


def piece_names(model: SVModel) -> set[str]:
    """The parameters that are a curve's value in one interval."""
    return {prefix + name for prefix, layer in stepwise_layers(model) for name in layer._own_ranges()}


def term_structures(model: SVModel) -> dict[str, tuple[tuple[float, ...], tuple[float, ...]]]:
    """The breaks and values of every curve in a model."""
    return {
        prefix + name: (layer.times, curve)
        for prefix, layer in stepwise_layers(model)
        for name, curve in layer.curves().items()
    }
