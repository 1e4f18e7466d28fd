"""A program written against the first release. It is never edited, and `program.json` is what it printed then."""

import json
import math
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import sv_models.garch
from sv_models import (
    Chain,
    Fit,
    InputError,
    ResultWarning,
    SVModel,
    Terms,
    calibrate,
    implied_vols,
    parameter,
    price,
    read_chain,
    to_real_world,
    to_risk_neutral,
)
from sv_models.engines import Analytic, FiniteDifference, Fourier, MonteCarlo
from sv_models.engines.calibration import (
    DifferentialEvolution,
    LeastSquares,
    Multistart,
    Objective,
    extrapolate_in_time,
)
from sv_models.engines.grids import Graded, Grid, Hybrid, Sinh, Span, Uniform
from sv_models.engines.schemes import BDF3, HV1, HV1D, HV2, MCS, Adi, Scheme
from sv_models.engines.testing import check_grid, check_model, check_scheme
from sv_models.experiments.saving import record_fit
from sv_models.heston import Heston
from sv_models.inverse_gamma_vol import InverseGammaVol
from sv_models.jumps import LognormalJumps
from sv_models.market.black import black_price, black_vega, black_vols
from sv_models.market.read import read_contracts, read_history
from sv_models.mean_reverting import MeanRevertingVariance
from sv_models.power_law import PowerLaw
from sv_models.quadratic_drift_vol import QuadraticDriftVol
from sv_models.randomized import Randomized
from sv_models.wrapper import Wrapper

NAMES = [
    Fit,
    InputError,
    Analytic,
    DifferentialEvolution,
    LeastSquares,
    extrapolate_in_time,
    Graded,
    Grid,
    Hybrid,
    Span,
]
NAMES += [Uniform, BDF3, HV1, HV1D, HV2, MCS, Adi, check_grid, check_model, check_scheme, record_fit, read_contracts]
NAMES += [read_history, MeanRevertingVariance]


class TwoStarts(SVModel):
    v0: float = 0.04
    rho: float = -0.5
    xi: float = parameter(2.0, ge=0)

    def drift(self, y):
        return 3 * (0.05 - y)

    def diffusion(self, y):
        return self.xi * y

    def initial_law(self):
        return np.array([0.5 * self.v0, 2 * self.v0]), np.array([0.75, 0.25])

    def jumps(self):
        return LognormalJumps(base=Heston(), jump_vol=0.2)


class Damped(Wrapper):
    damping: float = 0.5

    def diffusion(self, y):
        return self.damping * super().diffusion(y)


class Douglas(Scheme):
    order = 1

    def step(self, operator, values, dt, past):
        change = dt * operator.apply(values)
        return values + operator.solve_part(2, 0.55 * dt, operator.solve_part(1, 0.55 * dt, change))


class Even(Sinh):
    def factor_nodes(self, span, intervals):
        return np.linspace(0, 10 * span.model.v0, 2 * round(40 * span.refinement) + 1)


def models():
    bates = LognormalJumps(base=Randomized(base=PowerLaw(), law="gamma"))
    return [sv_models.garch.Garch(xi=3), Heston(), InverseGammaVol(), QuadraticDriftVol(), bates]


def main():
    warnings.simplefilter("ignore", ResultWarning)
    market = {"time_to_expiry": 0.5, "strike": [90, 100, 110], "spot": 100, "forward": 100 * math.exp(0.02)}
    chain, found, y = Chain(**market), {}, np.array([0.01, 0.2])
    for model in [*models(), TwoStarts(), Damped(base=Heston())]:
        found[model.label] = [
            *implied_vols(model, chain),
            *(*model.drift(y), *model.diffusion(y), *model.variance(y), model.start(), model.rho, model.support()[0]),
            *(np.dot(*model.initial_law()), model.jumps().mean_log_jump if model.jumps() else 0),
            *(model.feller_ratio() or 0, *model.guess(0.2, 0.3).values(), *model.params.values()),
            *(len(model.ranges()), len(model.replace(rho=0).given())),
        ]
    puts = Chain(**market, discount=math.exp(-0.02), is_call=False, terms=Terms(exercise="american"))
    found["american"] = price(Heston(xi=0.3), puts).price
    found["own"] = price(Heston(xi=0.3), chain, engine=FiniteDifference(scheme=Douglas(), grid=Even())).price
    found["paths"] = price(LognormalJumps(base=Heston()), chain, engine=MonteCarlo(paths=500, seed=1)).price
    found["measure"] = list(to_risk_neutral(to_real_world(Heston(), -0.5), -0.25).params.values())
    found["black"] = [*black_vols(black_price(0.2, 100, 90, 1, True), 100, 90, 1, True).vol, *black_vega(0.2, 1, 1, 1)]
    options = {"objective": Objective(loss="huber"), "optimizer": Multistart(starts=2), "bounds": {"kappa": (1, 20)}}
    fit = calibrate(Heston(rho=-0.7), read_chain("chain_a"), engine=Fourier(), fixed=["rho"], **options)
    found["fit"] = [*fit.params.values(), fit.rmse_iv, fit.converged]
    print(json.dumps({name: [float(f"{value:.7g}") for value in values] for name, values in found.items()}))
    if sys.argv[1:]:
        small = calibrate(Heston(), read_chain("chain_a", filters={"min_days": 600}), fixed=["kappa", "v_bar"])
        Path(sys.argv[1]).write_bytes(
            pickle.dumps({"models": models(), "fit": small, "engine": FiniteDifference(ns=50)})
        )


if __name__ == "__main__":
    main()
