"""What `prior=previous` and `holdout` do on noisy quotes whose model is known, and on a real history if one is given.

python benchmarks/stability.py [--seed N] [HISTORY.csv]
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sv_models import (
    Chain,
    Fit,
    Garch,
    Heston,
    LognormalJumps,
    Piecewise,
    PowerLaw,
    ResultWarning,
    SVModel,
    calibrate,
    implied_vols,
)
from sv_models.market.read import read_history

NOISE = 0.002
TIMES = (1 / 12, 0.25, 0.5, 1, 2)
HESTON = Heston(v0=0.03, v_bar=0.05, kappa=2.0, xi=0.7, rho=-0.65)
GARCH = Garch(v0=0.03, v_bar=0.05, kappa=4.0, xi=3.0, rho=-0.7)


def noisy(model: SVModel, rng: np.random.Generator, times: Sequence[float] = TIMES, strikes: int = 11) -> Chain:
    """Strikes within two deviations at a vol of 20%."""
    time = np.repeat(times, strikes)
    strike = np.exp(0.2 * np.sqrt(time) * np.tile(np.linspace(-2, 2, strikes), len(times)))
    chain = Chain(time_to_expiry=time, strike=strike, forward=1.0)
    return replace(chain, implied_vol=implied_vols(model, chain) + NOISE * rng.standard_normal(len(chain)))


def history(start: SVModel, chains: Sequence[Chain], chained: bool) -> list[Fit]:
    """As `sv-models history` fits: each day from the last."""
    fits: list[Fit] = []
    for chain in chains:
        last = fits[-1] if fits else None
        fits.append(calibrate(last.model if last else start, chain, prior=last if chained else None))
    return fits


def daily_move(fits: Sequence[Fit], name: str = "kappa") -> float:
    values = np.array([fit.params[name] for fit in fits])
    return float(np.median(np.abs(np.diff(values)) / np.abs(values[1:] + values[:-1]) * 2))


def mean_error(fits: Sequence[Fit]) -> float:
    return float(np.mean([fit.rmse_iv for fit in fits]))


def compare(label: str, start: SVModel, chains: Sequence[Chain]) -> list[Fit]:
    free, held = (history(start, chains, chained) for chained in (False, True))
    moves = "  ".join(
        f"{name} {daily_move(free, name):.2%} -> {daily_move(held, name):.2%}" for name in ("kappa", "xi")
    )
    print(f"{label:<34}{moves}  RMSE_IV {mean_error(free):.3%} -> {mean_error(held):.3%}")
    return held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)
    rng = np.random.default_rng(arguments.seed)

    print("Median daily moves, without and with prior=previous")
    for truth in (HESTON, GARCH):
        start = type(truth)()
        for strikes in (11, 61):
            compare(
                f"{truth.label}, {5 * strikes} quotes", start, [noisy(truth, rng, strikes=strikes) for _ in range(40)]
            )
        days = [truth.replace(v0=v0) for v0 in truth.v0 * np.exp(np.cumsum(0.15 * rng.standard_normal(40)))]
        compare(f"{truth.label}, v0 moving by 15%", start, [noisy(day, rng) for day in days])
        after = truth.replace(kappa=3 * truth.kappa, rho=-0.4)
        held = compare(
            f"{truth.label}, kappa tripling", start, [noisy(day, rng) for day in [truth] * 20 + [after] * 20]
        )
        print("    kappa on the day before, and 1, 2, 5, 10 and 20 days on:", end="")
        print(*(f" {held[19 + day].params['kappa']:.2f}" for day in (0, 1, 2, 5, 10, 20)), f" (true: {after.kappa:g})")
    if arguments.file:
        chains = list(read_history(arguments.file, lambda day, error: None))
        for start in (Heston(), Garch()):
            compare(f"{start.label}, {len(chains)} real dates", start, chains)

    print("\nHow often, in 40 noisy chains, the smaller error belongs to the true model: in sample, and held out")
    pairs = {
        "Heston, against added jumps": (HESTON, Heston(), LognormalJumps(base=Heston())),
        "Heston, against three pieces": (HESTON, Heston(), Piecewise(base=Heston(), breaks=[0.25, 0.5])),
        "GARCH, against a free power": (GARCH, Garch(), PowerLaw(p=1.0)),
        "Bates, against no jumps": (LognormalJumps(base=HESTON), LognormalJumps(base=Heston()), Heston()),
    }
    for label, (truth, right, other) in pairs.items():
        errors = np.array(
            [
                [
                    [fit.rmse_iv, fit.holdout_rmse_iv]
                    for fit in (calibrate(m, chain, holdout="strikes") for m in (right, other))
                ]
                for chain in (noisy(truth, rng, strikes=21) for _ in range(40))
            ]
        )
        wins, means = (errors[:, 0] < errors[:, 1] - 1e-7).sum(axis=0), errors[:, :, 1].mean(axis=0)
        print(f"{label:<34}{wins[0]:>3}{wins[1]:>4}   mean holdout error {means[0]:.4%} against {means[1]:.4%}")


if __name__ == "__main__":
    main()
