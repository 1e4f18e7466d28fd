"""Error against time for pricing Chain A under Heston, on every engine: `python benchmarks/accuracy.py PLOT.png`.

Each of our points is one level of resolution, with its set-up. The truth is QuantLib's adaptive integral at 1e-13.
"""

import copy
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure
from peer import heston_helpers, timed, vol_errors

from sv_models import Heston, read_chain
from sv_models.arrays import Floats
from sv_models.engines import Analytic, FiniteDifference, Fourier, MonteCarlo
from sv_models.engines.engine import Engine
from sv_models.engines.vols import model_vols

CHAIN = read_chain("chain_a")
MODEL = Heston(v0=0.007316, v_bar=0.03608, kappa=6.794, xi=2.044, rho=-0.7184)


def our_vols(engine: Engine, level: int) -> tuple[float, Floats]:
    def vols() -> Floats:
        return model_vols(CHAIN, engine.pricer(MODEL, copy.copy(CHAIN), level).prices(MODEL), 1e-9).vol

    return timed(vols, 1 if isinstance(engine, MonteCarlo) else 5)


def peer_vols(engine: Callable[[ql.HestonModel], ql.PricingEngine]) -> tuple[float, Floats]:
    seconds, errors = timed(partial(vol_errors, heston_helpers(CHAIN, MODEL, engine)[1]))
    return seconds, CHAIN.implied_vol + errors


def main(path: str) -> None:
    truth = peer_vols(lambda model: ql.AnalyticHestonEngine(model, 1e-13, 10**6))[1]
    series = {
        "fourier": [our_vols(Fourier(), level) for level in range(6)],
        "analytic": [our_vols(Analytic(), level) for level in (0, 2)],
        "fd": [our_vols(FiniteDifference(), level) for level in range(5)],
        "monte_carlo": [our_vols(MonteCarlo(), level) for level in (0, 2)],
        "QuantLib, Gauss-Laguerre": [
            peer_vols(lambda m, n=n: ql.AnalyticHestonEngine(m, n)) for n in (32, 64, 128, 192)
        ],
        "QuantLib, exponential fitting": [peer_vols(ql.ExponentialFittingHestonEngine)],
    }
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, runs in series.items():
        points = [(seconds, np.abs(vols - truth).max()) for seconds, vols in runs]
        print(f"{name}: " + ", ".join(f"{error:.0e} in {1e3 * seconds:.3g} ms" for seconds, error in points))
        axes.loglog(*np.transpose(points), "s--" if name.startswith("QuantLib") else "o-", label=name, markersize=5)
    axes.axhline(5e-5, color="grey", linewidth=0.8, linestyle=":", label="default accuracy")
    axes.set(xlabel="seconds to price 246 quotes", ylabel="worst error in implied vol", title="Chain A under Heston")
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8, loc="center right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
