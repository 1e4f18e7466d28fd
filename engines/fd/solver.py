"""One backward march of the 2-D equation."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.conditions import EarlyExercise, StepCondition
from sv_models.engines.fd.events import events
from sv_models.engines.fd.evolving import EvolvingOperator
from sv_models.engines.fd.jump_integral import JumpIntegral
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.payoffs import intrinsic, smoothed_payoff
from sv_models.engines.schemes import Scheme
from sv_models.engines.schemes.adi import plain_coefficients


@dataclass(frozen=True)
class Snapshot:
    """The solution at the end of a segment. It is valid until the march goes on."""

    time: float
    operator: EvolvingOperator
    padded: Floats
    conditions: list[StepCondition]

    @property
    def values(self) -> Floats:
        """(spot node, factor node)."""
        return self.padded[self.operator.inner]

    def ageing(self) -> Floats:
        """The derivative of `values` in the time to expiry."""
        self.operator.forcing = None
        self.operator.move_to(self.time * (1 - 1e-12))
        forcings = (condition.forcing(self.padded, 0.0, 0.0) for condition in self.conditions)
        return sum(forcings, self.operator.apply(self.padded))[self.operator.inner]


def march(dynamics: Dynamics, claim: Claim, mesh: Mesh, scheme: Scheme, stops: Collection[float]) -> Iterator[Snapshot]:
    """From the payoff back through every segment, showing the solution at those ends that are among the `stops`."""
    s, jumps, absorbing, operator = mesh.s, dynamics.jumps, claim.absorbing, EvolvingOperator(dynamics, claim, mesh)
    values = operator.padded(smoothed_payoff(claim, s)[:, None])
    values[operator.inner][absorbing] = claim.rebate
    exercise = EarlyExercise(intrinsic(claim, s), operator.shape) if claim.american else None
    conditions: list[StepCondition] = (
        [JumpIntegral(jumps, s, claim.flat_top, absorbing, operator.shape)] if jumps else []
    )
    conditions += [exercise] if exercise else []
    coefficients = plain_coefficients(scheme) if operator.is_steady and not jumps else None

    now, calendar = 0.0, events(claim, s)
    pauses, waiting = {*stops, *calendar, *(period.end for period in claim.periods)}, []
    for end, steps in mesh.segments:
        for event in calendar.get(now, ()):
            values[operator.inner] = event(values[operator.inner])
            for condition in conditions:
                condition.restart(values)
        dt = (end - now) / steps
        if coefficients is None:
            values = _advance(scheme, operator, values, now, dt, steps, now == 0 or now in calendar, conditions)
        else:  # on a small mesh, Python between the steps would take longer than they do, and hold up other threads
            waiting.append((dt, steps))
            if end in pauses:
                operator.move_to(end - dt / 2)
                operator.adi_segments(values, coefficients, np.array(waiting), exercise)
                waiting = []
        now = end
        if now in stops:
            yield Snapshot(now, operator, values, conditions)


def _advance(
    scheme: Scheme,
    operator: EvolvingOperator,
    values: Floats,
    start: float,
    dt: float,
    steps: int,
    kinked: bool,
    conditions: list[StepCondition],
) -> Floats:
    past: tuple[Floats, ...] = ()
    for taken in range(steps):
        first = kinked and not taken
        if not (taken and operator.is_steady):
            operator.move_to(start + (taken + min(scheme.forcing_time, 1 - 1e-6)) * dt)
        if operator.is_steady and not (first or conditions or scheme.memory):
            return scheme.repeat(operator, values, dt, steps - taken)
        if conditions:
            forcings = [condition.forcing(values, dt, scheme.forcing_time) for condition in conditions]
            operator.forcing = sum(forcings[1:], forcings[0])
        new = scheme.first_step(operator, values, dt) if first else scheme.step(operator, values, dt, past)
        past, values = (values, *past)[: scheme.memory], np.ascontiguousarray(new)
        for condition in conditions:
            condition.settle(values, dt)
    return values
