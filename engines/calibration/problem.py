"""A calibration as a function from coordinates to residuals."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from sv_models.arrays import Floats
from sv_models.engines.calibration.objective import Residuals
from sv_models.engines.calibration.space import Space
from sv_models.engines.engine import Engine, Pricer, vol_tolerance
from sv_models.engines.vols import ModelVols, model_vols, prices_at, rmse
from sv_models.errors import InputError
from sv_models.model import SVModel

UNPRICEABLE = (InputError, ValidationError)
"""What is raised where a search has wandered to parameters that the model or the engine cannot take."""

_GUIDE_RANGE = 1e-3
"""A guide whose vols are further than this from the engine's, root mean square, would lead to another optimum."""
_WIDE = 24
_SLOPE_RANGE = 0.1
_ANCHOR_RANGE = 0.03


@dataclass(frozen=True)
class Problem:
    """One engine at one level of resolution. A `guide` supplies the Jacobian in its place."""

    space: Space
    residuals: Residuals
    engine: Engine
    level: int
    guide: Engine | None = None

    @property
    def is_wide(self) -> bool:
        """Whether the Jacobian costs dozens of times as much as the prices."""
        return len(self.space.names) > _WIDE

    @property
    def is_guided_coarsely(self) -> bool:
        """Whether the Jacobian comes from the coarsest level, corrected by this level's own gradient."""
        return self.level > 0 and self.is_wide and self.engine.guides_itself

    def plan(self, x: Floats, checking: bool = False) -> "Point":
        """Choose a discretisation for the model at x, and evaluate there.

        One that is `checking` the level below is finer even in the sizes that the user fixed.
        """
        model, chain = self.space.model_at(x), self.residuals.chain
        pricer = self.engine.finer(model, chain, self.level - 1) if checking else None
        pricer = pricer or self.engine.pricer(model, chain, self.level)
        if self.is_guided_coarsely:
            guide = self.engine.pricer(model, chain, 0)
        else:
            guide = self.guide.pricer(model, chain, self.level) if self.guide else pricer
        plan = Plan(self, x, pricer, guide, self.residuals.market_vol(pricer.floor))
        return Point(plan, x, model, pricer.prices(model))


def vol_slopes(pricer: Pricer, model: SVModel, problem: Problem) -> Floats:
    """d vol / d parameter, as (quote, parameter)."""
    prices, by_param = pricer.jacobian(model, problem.space.names)
    return by_param * model_vols(problem.residuals.chain, prices, pricer.floor, pricer.vols).per_price[:, None]


@dataclass(frozen=True)
class Anchor:
    """What a finer level adds to a coarse pricer's `vol_slopes` at x. It hardly changes nearby."""

    x: Floats
    coarse: Pricer
    correction: Floats
    gap: float
    """Between the two levels' vols at x, root mean square."""

    def covers(self, x: Floats) -> bool:
        return bool(np.abs(x - self.x).max() < _ANCHOR_RANGE)


@dataclass(frozen=True)
class Plan:
    """A frozen discretisation, chosen at `centre`, on which the residuals are smooth."""

    problem: Problem
    centre: Floats
    pricer: Pricer
    guide: Pricer
    market_vol: Floats
    anchor: Anchor | None = None
    slopes: list[tuple[Floats, Floats]] = field(default_factory=list)
    """Places, and a coarse guide's derivatives of the vols there."""

    def coarse_slopes(self, x: Floats, model: SVModel) -> Floats:
        """They serve only as curvature, so those of a place nearby will do."""
        if not self.slopes or np.abs(self.slopes[0][0] - x).max() > _SLOPE_RANGE:
            self.slopes[:] = [(x, vol_slopes(self.guide, model, self.problem))]
        return self.slopes[0][1]

    def at(self, x: Floats, last: "Point | None" = None) -> "Point":
        """Evaluate on this discretisation. A `last` point close by lends its Jacobian."""
        model = self.problem.space.model_at(x)
        if last:
            point = Point(self, x, model, self.pricer.prices(model))
            point.jacobian = last.jacobian
            return point
        if self.pricer.cheap_jacobian and not (self.problem.is_wide or (self.anchor and self.anchor.covers(x))):
            return Point(self, x, model, *self.pricer.jacobian(model, self.problem.space.names))
        return Point(self, x, model, self.pricer.prices(model))


class Point:
    """The prices at one place, and what follows from them."""

    def __init__(
        self,
        plan: Plan,
        x: Floats,
        model: SVModel,
        prices: Floats,
        by_param: Floats | None = None,
        vols: ModelVols | None = None,
    ) -> None:
        if not np.isfinite(prices.sum()):
            raise InputError(
                f"engine={plan.problem.engine.name} broke down on {model!r}; try another start, scheme or grid"
            )
        self.plan, self.x, self.model, self.prices, self._by_param = plan, x, model, prices, by_param
        self.chain = plan.problem.residuals.chain
        self.vols = vols or model_vols(self.chain, prices, plan.pricer.floor, plan.pricer.vols)
        self._tilt = tilt = plan.problem.residuals.tilt
        vol = np.maximum(self.vols.vol + tilt[0] @ (x - tilt[1]), 1e-4) if tilt else self.vols.vol
        self.errors, by_vol = plan.problem.residuals.errors(vol, plan.market_vol)
        self.residuals, by_error = plan.problem.residuals.under_loss(self.errors)
        self.by_vol = by_vol * by_error
        """The derivative of each quote's residual in its vol."""
        for penalty in (space := plan.problem.space).penalties.values():
            self.residuals = np.append(self.residuals, math.sqrt(prices.size) * penalty.values(space, x, model))
        self.known_error = 0.0
        """The gap to the guide's vols, once `jacobian` has found it too wide to trust the guide."""
        self.cost = float(self.residuals @ self.residuals) / 2
        self.rms = math.sqrt(2 * self.cost / self.residuals.size)
        """The root mean square residual, which is about a vol under any objective."""

    @cached_property
    def jacobian(self) -> Floats:
        """d residuals / d coordinates. The rows of a penalty follow those of the quotes."""
        space = self.plan.problem.space
        jacobian = self._guided() if self.plan.problem.is_guided_coarsely else self.slopes * self.by_vol[:, None]
        jacobian = jacobian * space.stretch(self.x)
        jacobian = jacobian + self.by_vol[:, None] * self._tilt[0] if self._tilt else jacobian
        rows = [math.sqrt(len(jacobian)) * each.slopes(space, self.x, self.model) for each in space.penalties.values()]
        return np.vstack([jacobian, *rows]) if rows else jacobian

    @cached_property
    def gradient(self) -> Floats:
        """Of the cost."""
        return self.residuals @ self.jacobian

    def pull_of(self, slopes: Floats) -> Floats:
        """What a change to `slopes` would add to the `gradient`."""
        return (self.residuals[: len(slopes)] * self.by_vol) @ slopes * self.plan.problem.space.stretch(self.x)

    def within(self, space: Space) -> "Point":
        """The same place and prices, under the penalties of another space."""
        plan = replace(self.plan, problem=replace(self.plan.problem, space=space))
        return self._on(plan)

    def _on(self, plan: Plan) -> "Point":
        point = Point(plan, self.x, self.model, self.prices, self._by_param, self.vols)
        if "slopes" in vars(self):
            point.slopes, point.known_error = self.slopes, self.known_error
        return point

    @property
    def mean_square(self) -> float:
        """Of the quotes' residuals, without any penalty."""
        own = self.residuals[: self.prices.size]
        return float(own @ own) / own.size

    def is_within_reach(self, step: Floats) -> bool:
        """Whether the slopes give the vols this step away, to well within the level's own error."""
        tolerance, space = vol_tolerance(self.plan.problem.level), self.plan.problem.space
        if np.abs(step).max() > 0.4 * math.sqrt(tolerance):
            return False
        return bool(np.abs(self.slopes @ (step * space.stretch(self.x))).max() < 10 * tolerance)

    def nudged(self, step: Floats) -> "Point":
        """The point at a step that `is_within_reach`, with no solve."""
        space = self.plan.problem.space
        x = space.clipped(self.x + step)
        vols = replace(self.vols, vol=self.vols.vol + self.slopes @ ((x - self.x) * space.stretch(self.x)))
        prices = np.where(vols.resolved, prices_at(self.chain, vols.vol), self.prices)
        point = Point(self.plan, x, space.model_at(x), prices, vols=vols)
        point.slopes = self.slopes
        return point

    def anchored(self, coarse: "Point") -> "Point":
        """This point, on a plan whose later Jacobians cost those of `coarse`, which is at the same place."""
        gap = rmse(self.vols.vol, coarse.vols.vol)
        return self.under(Anchor(self.x, coarse.plan.pricer, self.slopes - coarse.slopes, gap))

    def under(self, anchor: Anchor) -> "Point":
        """This point, on a plan with that anchor."""
        return self._on(replace(self.plan, anchor=anchor))

    @cached_property
    def slopes(self) -> Floats:
        """d vol / d parameter."""
        plan, by_param, vols = self.plan, self._by_param, self.vols
        if by_param is None and plan.anchor and plan.anchor.covers(self.x):
            return vol_slopes(plan.anchor.coarse, self.model, plan.problem) + plan.anchor.correction
        if by_param is None:
            prices, by_param = plan.guide.jacobian(self.model, plan.problem.space.names)
            if plan.guide is not plan.pricer:
                vols = model_vols(self.chain, prices, plan.pricer.floor, vols.vol)
                if (gap := float(np.sqrt(np.mean((vols.vol - self.vols.vol) ** 2)))) > _GUIDE_RANGE:
                    self.known_error = gap
                    by_param, vols = plan.pricer.jacobian(self.model, plan.problem.space.names)[1], self.vols
        return by_param * vols.per_price[:, None]

    def _guided(self) -> Floats:
        """The least change to the coarse Jacobian that makes the gradient exact, and with it the optimum."""
        plan, residuals = self.plan, self.residuals[: self.prices.size]
        coarse = plan.coarse_slopes(self.x, self.model) * self.by_vol[:, None]
        exact = plan.pricer.gradient(
            self.model, plan.problem.space.names, residuals * self.by_vol * self.vols.per_price
        )
        return coarse + np.outer(residuals / (residuals @ residuals + 1e-300), exact - residuals @ coarse)

    @property
    def rmse_iv(self) -> float:
        """Unweighted, whatever the objective."""
        return rmse(self.vols.vol, self.chain.implied_vol)
