"""Piecewise-constant parameters on any model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.errors import InputError, unknown
from sv_models.memo import by_identity
from sv_models.model import SVModel
from sv_models.parameters import Range
from sv_models.wrappers.jump_model import JumpModel
from sv_models.wrappers.roles import level_parameter, vol_of_vol_parameter
from sv_models.wrappers.stepwise import Stepwise, stepwise_layers
from sv_models.wrappers.wrapper import layers, prefixed

_TENORS = (1 / 12, 0.25, 0.5, 1.0, 2.0)


class Piecewise(Stepwise):
    """Some of the base's parameters change at the `breaks`.

    `values` maps a name to a number for each interval. A name in `vary` has the base's value in all of them, for a fit
    to start from. With neither, the long-run level, the vol of vol and the correlation vary.
    """

    vary: Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = ()

    def model_post_init(self, context: Any) -> None:
        known = self.base.params
        for name in (name for name in (*self.vary, *self.values) if name not in known):
            raise unknown(f"parameter of {self.base.label} to vary", name, known)
        if not self.curve_ranges():
            raise InputError(f"say which parameters of {self.base.label} change, in vary or values: {', '.join(known)}")
        if any(not isinstance(layer, Piecewise) for _, layer in stepwise_layers(self.base)):
            raise InputError(f"Piecewise cannot wrap {self.base.label}; put it inside the variance curve instead")
        super().model_post_init(context)

    def curve_ranges(self) -> dict[str, Range]:
        names = {*self.vary, *self.values} or _usual(self.core).values()
        return {name: valid for name, valid in _ranges(self.base).items() if name in names}

    def role_doubts(self) -> list[str]:
        missing = [role for role, name in _usual(self.core).items() if name is None]
        if self.vary or self.values or not missing:
            return []
        return [
            f"no parameter of {self.core.label} acts as its {' or '.join(missing)}, so only "
            f"{', '.join(self.curve_ranges())} can change with time; name those that should in term.vary"
        ]

    def _flat_value(self, name: str) -> float:
        return self.base.params[name]

    def _breaks_among(self, expiries: Sequence[float]) -> list[float]:
        """The last expiry within each of 1, 3, 6, 12 and 24 months."""
        return sorted({max((time for time in expiries if time <= tenor), default=0.0) for tenor in _TENORS} - {0.0})

    def for_expiries(self, expiries: Sequence[float]) -> Self:
        self._refuse_fixed_in_time()
        return super().for_expiries(expiries)

    def _changed_fields(self, params: dict[str, float]) -> dict[str, Any]:
        return super()._changed_fields(params) | {"vary": tuple(self.curve_ranges())}

    def _refuse_fixed_in_time(self) -> None:
        kinds = tuple(type(core) for core in self.cores())
        if (key := (self.base.label, kinds, tuple(self.curve_ranges()))) not in _able_to_vary:
            for name in key[2]:
                _check_it_can_vary(self.base, name)
            _able_to_vary.add(key)

    def transform(self, dynamics: Dynamics) -> Dynamics:
        self._refuse_fixed_in_time()
        curves = self.curves()
        pieces = [_piece(self.base, tuple(curves), values) for values in zip(*curves.values(), strict=True)]
        factors = []
        for versions in zip(*(piece.factors for piece in pieces), strict=True):
            aligned = [self._starting_as(versions[0], version) for version in versions]
            factors.append(self._changing(partial(self._at, aligned), aligned))
        return replace(dynamics, factors=tuple(factors))

    def _at(self, pieces: list[Factor], time: float) -> Factor:
        return pieces[self._piece_at(time)].at(time)

    def _starting_as(self, first: Factor, later: Factor) -> Factor:
        if later.support != first.support:
            raise InputError(f"the pieces of {self.label} differ in the factor's support, which cannot change in time")
        if later.start == first.start:
            return later
        return later.throughout(lambda factor: replace(factor, start=first.start, initial_law=first.initial_law))

    @property
    def label(self) -> str:
        return f"piecewise_{self.base.label}"


def _usual_roles(core: SVModel) -> dict[str, str | None]:
    return {
        "long-run level": level_parameter(core),
        "vol of vol": vol_of_vol_parameter(core),
        "correlation": core._correlation_parameter(),
    }


def _describe(base: SVModel, names: tuple[str, ...], values: tuple[float, ...]) -> Dynamics:
    return base.replace(**dict(zip(names, values, strict=True))).dynamics()


# Models that differ in one piece then share all the others, and so a Jacobian skips those.
_piece = by_identity(_describe, 512)
_usual = by_identity(_usual_roles, 32)
_ranges = by_identity(lambda base: base.ranges(), 32)
_able_to_vary: set[tuple[str, tuple[type, ...], tuple[str, ...]]] = set()


def _check_it_can_vary(base: SVModel, name: str) -> None:
    """Its later values would be ignored if it moves the jumps, or today's factor and nothing else."""
    value = base.params[name]
    step = 1e-4 * max(abs(value), 1e-2)
    moved = value + step if value + step in base.ranges()[name] else value - step
    one, other = base.dynamics(), base.replace(**{name: moved}).dynamics()
    # A law's parameter may have no effect at these values, as when there are no jumps yet, and have one at others.
    laws = ((prefix, layer) for prefix, layer in layers(base) if isinstance(layer, JumpModel))
    of_law = any(name in prefixed(law._own_ranges(), prefix) for prefix, law in laws)
    if of_law or (one.jumps and other.jumps and one.jumps.exponent(np.ones(1)) != other.jumps.exponent(np.ones(1))):
        raise InputError(f"{name} cannot change in time, since it belongs to the law of the jumps")
    for before, after in zip(one.factors, other.factors, strict=True):
        y = np.clip(before.start + np.array([0.0, 0.01, 0.3]), *before.support)
        if before.start != after.start and np.array_equal(_sample(before, y), _sample(after, y), equal_nan=True):
            raise InputError(f"{name} cannot change in time, since it says only where the factor starts")


def _sample(factor: Factor, y: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.hstack([factor.rho, factor.drift(y), factor.diffusion(y), factor.variance(y)])
