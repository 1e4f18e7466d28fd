"""A calibration as a function from coordinates to residuals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from sv_models.arrays import Floats
from sv_models.engines.calibration.objective import Residuals
from sv_models.engines.calibration.space import Space
from sv_models.engines.engine import Engine, Pricer
from sv_models.engines.vols import model_vols, rmse
from sv_models.errors import InputError
from sv_models.model import SVModel

UNPRICEABLE = (InputError, ValidationError)
"""What is raised where a search has wandered to parameters that the model or the engine cannot take."""

_GUIDE_RANGE = 1e-3
"""A guide whose vols are further than this from the engine's, root mean square, would lead to another optimum."""


@dataclass(frozen=True)
class Problem:
    """One engine at one level of resolution. A `guide` supplies the Jacobian in its place."""

    space: Space
    residuals: Residuals
    engine: Engine
    level: int
    guide: Engine | None = None

    def plan(self, x: Floats, checking: bool = False) -> "Point":
        """Choose a discretisation for the model at x, and evaluate there.

        One that is `checking` the level below is finer even in the sizes that the user fixed.
        """
        model, chain = self.space.model_at(x), self.residuals.chain
        pricer = self.engine.finer(model, chain, self.level - 1) if checking else None
        pricer = pricer or self.engine.pricer(model, chain, self.level)
        guide = self.guide.pricer(model, chain, self.level) if self.guide else pricer
        plan = Plan(self, x, pricer, guide, self.residuals.market_vol(pricer.floor))
        return Point(plan, x, model, pricer.prices(model))


@dataclass(frozen=True)
class Plan:
    """A frozen discretisation, chosen at `centre`, on which the residuals are smooth."""

    problem: Problem
    centre: Floats
    pricer: Pricer
    guide: Pricer
    market_vol: Floats

    def at(self, x: Floats, last: "Point | None" = None) -> "Point":
        """Evaluate on this discretisation. A `last` point close by lends its Jacobian."""
        model = self.problem.space.model_at(x)
        if last:
            point = Point(self, x, model, self.pricer.prices(model))
            point.jacobian = last.jacobian
            return point
        if self.pricer.cheap_jacobian:
            return Point(self, x, model, *self.pricer.jacobian(model, self.problem.space.names))
        return Point(self, x, model, self.pricer.prices(model))


class Point:
    """The prices at one place, and what follows from them."""

    def __init__(self, plan: Plan, x: Floats, model: SVModel, prices: Floats, by_param: Floats | None = None) -> None:
        if not np.isfinite(prices.sum()):
            raise InputError(
                f"engine={plan.problem.engine.name} broke down on {model!r}; try another start, scheme or grid"
            )
        self.plan, self.x, self.model, self.prices, self._by_param = plan, x, model, prices, by_param
        self.chain = plan.problem.residuals.chain
        self.vols = model_vols(self.chain, prices, plan.pricer.floor)
        self._tilt = tilt = plan.problem.residuals.tilt
        vol = np.maximum(self.vols.vol + tilt[0] @ (x - tilt[1]), 1e-4) if tilt else self.vols.vol
        self.errors, by_vol = plan.problem.residuals.errors(vol, plan.market_vol)
        self.residuals, by_error = plan.problem.residuals.under_loss(self.errors)
        self._by_vol = by_vol * by_error
        if penalty := plan.problem.space.penalty:
            self.residuals = np.append(self.residuals, math.sqrt(prices.size) * (penalty[0] @ x + penalty[1]))
        self.known_error = 0.0
        """The gap to the guide's vols, once `jacobian` has found it too wide to trust the guide."""
        self.cost = float(self.residuals @ self.residuals) / 2
        self.rms = math.sqrt(2 * self.cost / self.residuals.size)
        """The root mean square residual, which is about a vol under any objective."""

    @cached_property
    def jacobian(self) -> Floats:
        """d residuals / d coordinates. The rows of a penalty follow those of the quotes."""
        plan, space = self.plan, self.plan.problem.space
        by_param, vols = self._by_param, self.vols
        if by_param is None:
            prices, by_param = plan.guide.jacobian(self.model, space.names)
            if plan.guide is not plan.pricer:
                vols = model_vols(self.chain, prices, plan.pricer.floor, vols.vol)
                if (gap := float(np.sqrt(np.mean((vols.vol - self.vols.vol) ** 2)))) > _GUIDE_RANGE:
                    self.known_error = gap
                    by_param, vols = plan.pricer.jacobian(self.model, space.names)[1], self.vols
        jacobian = by_param * (self._by_vol * vols.per_price)[:, None] * space.stretch(self.x)
        jacobian = jacobian + self._by_vol[:, None] * self._tilt[0] if self._tilt else jacobian
        return np.vstack([jacobian, math.sqrt(len(jacobian)) * space.penalty[0]]) if space.penalty else jacobian

    @property
    def rmse_iv(self) -> float:
        """Unweighted, whatever the objective."""
        return rmse(self.vols.vol, self.chain.implied_vol)
