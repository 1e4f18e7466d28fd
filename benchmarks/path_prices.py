"""Europeans on simulated paths against the PDE engines: `python benchmarks/path_prices.py [NAME ...]`.

Each figure is in standard errors. Chance alone puts the worst of one model's 18 near 2, and that of all near 3.3.
"""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import sv_models as sv
from sv_models.arrays import Floats

PATHS, TIMES = 400_000, (1 / 26, 0.25, 1.0)

HESTON = sv.Heston(v0=0.007316, v_bar=0.03608, kappa=6.794, xi=2.044, rho=-0.7184)
GARCH = sv.Garch(v0=0.010935, v_bar=0.039139, kappa=5.3905, xi=6.8997, rho=-0.74579)
POWER_LAW = sv.PowerLaw(v0=0.007951, v_bar=0.034897, kappa=7.2655, xi=2.7663, rho=-0.71122, p=0.62215)


class Seasonal(sv.Garch):
    """A user's model, with time in it."""

    def drift(self, y: Floats, t: float) -> Floats:
        return self.kappa * (self.v_bar * np.exp(np.sin(2 * np.pi * t)) - y)

    def diffusion(self, y: Floats) -> Floats:
        return self.xi * y / np.sqrt(1 + y)


def leveraged(base: sv.SVModel, mixing: float) -> sv.SVModel:
    return sv.calibrate(sv.Leveraged(base=base, mixing=mixing, tolerance=0.004), sv.read_chain("chain_a")).model


MODELS: dict[str, sv.SVModel | Callable[[], sv.SVModel]] = {
    "heston": HESTON,
    "feller_0.1": sv.Heston(v0=0.04, v_bar=0.04, kappa=1.25, xi=1, rho=-0.9),
    "heston_rho_-0.97": HESTON.replace(rho=-0.97),
    "heston_rho_-1": sv.Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.4, rho=-1),
    "garch": GARCH,
    "garch_rho_-1": GARCH.replace(rho=-1),
    "power_law": POWER_LAW,
    "inverse_gamma": sv.InverseGammaVol(sigma0=0.091766, sigma_bar=0.126803, kappa=12.4327, xi=3.66553, rho=-0.73309),
    "quadratic_drift": sv.QuadraticDriftVol(),
    "three_halves": sv.ThreeHalves(),
    "schobel_zhu": sv.SchobelZhu(sigma_bar=0.05, xi=0.5),
    "sabr": sv.Sabr(),
    "bergomi": sv.VarianceCurve(base=sv.Bergomi(kappa=10, xi=8), breaks=[0.1, 0.5], values=[0.02, 0.05, 0.03]),
    "quintic": sv.VarianceCurve(base=sv.Quintic(), breaks=[0.1, 0.5], values=[0.02, 0.05, 0.03]),
    "seasonal": Seasonal(),
    "randomized": sv.Randomized(base=POWER_LAW.replace(kappa=3.35, xi=2, rho=-1, p=0.8), alpha=1.045, beta=0.0012),
    "gamma_randomized": sv.Randomized(base=HESTON, law="gamma", alpha=0.5, beta=0.05),
    "bates": sv.LognormalJumps(base=HESTON),
    "garch_kou": sv.DoubleExponentialJumps(base=GARCH, jump_intensity=3),
    "two_factor": sv.TwoFactor(base=HESTON, second=sv.Garch(v0=0.01, kappa=1, xi=2, rho=-0.3)),
    "piecewise": sv.Piecewise(base=GARCH, breaks=[0.2, 0.6], values={"xi": [9, 5, 2.5], "rho": [-0.9, 0, -0.5]}),
    "all_wrappers": sv.LognormalJumps(
        base=sv.VarianceCurve(
            base=sv.Piecewise(
                base=sv.TwoFactor(base=sv.Randomized(base=sv.Heston(), law="gamma"), second=sv.Garch(xi=2)),
                breaks=[0.3],
                values={"xi": [1.5, 0.6]},
            ),
            breaks=[0.1],
            values=[0.03, 0.05],
        )
    ),
    "leveraged_heston": partial(leveraged, sv.Heston(), 1.0),
    "leveraged_garch": partial(leveraged, sv.Garch(), 0.7),
    "local_vol": partial(leveraged, sv.Garch(), 0.0),
}


def scores(model: sv.SVModel, times: Sequence[float], spot: Floats) -> Floats:
    """(time, contract) for paths from 1 with no carry: the forward, then options struck at five quantiles."""
    strikes = np.quantile(spot, [0.02, 0.15, 0.5, 0.85, 0.98], axis=0).T
    chain = sv.Chain(time_to_expiry=np.repeat(times, 5), strike=strikes.ravel(), forward=1)
    exact = sv.price(model, chain, engine="fd" if model.dynamics().leverage else "fourier", greeks=False).price
    found = []
    for ends, own, prices in zip(spot.T, strikes, exact.reshape(-1, 5), strict=True):
        paid = np.column_stack([ends, np.maximum((ends[:, None] - own) * np.where(own >= 1, 1, -1), 0)])
        found.append((paid.mean(axis=0) - [1, *prices]) / paid.std(axis=0) * np.sqrt(len(ends)))
    return np.array(found)


def main() -> None:
    warnings.simplefilter("ignore", sv.ResultWarning)
    print(f"{'model':<18}{'steps':>6}{'CPU s':>7}{'worst':>7}{'rms':>6}{'forward':>9}")
    every = []
    for name in sys.argv[1:] or MODELS:
        model = given() if callable(given := MODELS[name]) else given
        start = time.process_time()
        paths = sv.simulate(model, TIMES, paths=PATHS, seed=list(MODELS).index(name))
        seconds, found = time.process_time() - start, np.abs(scores(model, TIMES, paths.spot))
        every.append(found)
        figures = f"{found.max():7.1f}{np.sqrt(np.mean(found**2)):6.1f}{found[:, 0].max():9.1f}"
        print(f"{name:<18}{paths.steps:6}{seconds:7.1f}{figures}", *paths.warnings, flush=True)
    print(f"All {np.size(every)}: worst {np.max(every):.1f}, rms {np.sqrt(np.mean(np.square(every))):.2f}")


if __name__ == "__main__":
    main()
