"""Fits with two factors, pieces or a curve, beside QuantLib's: `python benchmarks/factors_and_time.py [SURFACE.csv]`.

Our times are those of the whole `calibrate` call, and QuantLib's its optimizer's alone. `--cpu` counts CPU time.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import QuantLib as ql
from peer import CLOSED_FORMS, flat, heston_helpers, vol_errors

from sv_models import Chain, Garch, Heston, Piecewise, Quintic, SVModel, TwoFactor, VarianceCurve, calibrate, read_chain

BREAKS = [days / 365 for days in (21, 77, 168, 259, 630)]
NODES = 64
"""Of QuantLib's integral: the fewest with which its Heston fit of Chain A is right."""

Clock = Callable[[], float]


def piecewise_heston() -> ql.PiecewiseTimeDependentHestonModel:
    """v_bar, xi and rho change at the breaks, from the same defaults as ours."""
    start, positive = Heston(), ql.PositiveConstraint()

    def pieces(value: float, constraint: ql.Constraint) -> ql.Parameter:
        parameter = ql.PiecewiseConstantParameter(BREAKS, constraint)
        for piece in range(len(BREAKS) + 1):
            parameter.setParam(piece, value)
        return parameter

    return ql.PiecewiseTimeDependentHestonModel(
        flat(0.0),
        flat(0.0),
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        start.v0,
        pieces(start.v_bar, positive),
        ql.ConstantParameter(start.kappa, positive),
        pieces(start.xi, positive),
        pieces(start.rho, ql.BoundaryConstraint(-1, 1)),
        ql.TimeGrid([*BREAKS, 3.0]),
    )


def peer(chain: Chain, clock: Clock, piecewise: bool = False) -> float:
    model, helpers = heston_helpers(chain, Heston(), CLOSED_FORMS[f"AnalyticHestonEngine, {NODES} nodes"])
    if piecewise:
        engine = ql.AnalyticPTDHestonEngine(model := piecewise_heston(), NODES)
        for helper in helpers:
            helper.setPricingEngine(engine)
    began = clock()
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    seconds, name = clock() - began, f"QuantLib, {'piecewise ' * piecewise}Heston"
    print(f"  {name:<30}{seconds:8.2f} s  RMSE_IV {np.sqrt(np.mean(vol_errors(helpers) ** 2)):.4%}", flush=True)
    return seconds


def ours(model: SVModel, chain: Chain, clock: Clock, peer_seconds: float, repeats: int) -> None:
    times = []
    for _ in range(repeats):
        began, fit = clock(), calibrate(model, chain)
        times.append(clock() - began)
    seconds = float(np.median(times))
    line = (
        f"  {model.label:<30}{seconds:8.2f} s  RMSE_IV {fit.rmse_iv:.4%}  {peer_seconds / seconds:5.1f} times as fast"
    )
    print(f"{line}  error {fit.vol_error:.0e}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surfaces", nargs="*")
    parser.add_argument("--cpu", action="store_true")
    arguments = parser.parse_args()
    clock, chain = time.process_time if arguments.cpu else time.perf_counter, read_chain("chain_a")
    calibrate(Garch(), chain)  # loads the kernels
    print(f"{chain.name}, {len(chain)} quotes")
    model = Piecewise(base=Garch(), breaks=BREAKS, vary=["v_bar", "xi", "rho"])
    ours(model, chain, clock, peer(chain, clock, piecewise=True), 3)
    for chain in map(read_chain, arguments.surfaces):
        print(f"{chain.name}, {len(chain)} quotes")
        seconds = peer(chain, clock)
        ours(TwoFactor(base=Garch(), second=Garch()), chain, clock, seconds, 3)
        ours(VarianceCurve(base=Quintic()), chain, clock, seconds, 1)


if __name__ == "__main__":
    main()
