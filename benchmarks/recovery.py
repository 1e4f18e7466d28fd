"""Do fits from default starts give back the model that made the quotes?

python benchmarks/recovery.py [--seed 0] [--count 240]     noise-free chains of every model, wrapping and market
python benchmarks/recovery.py --noisy [--count 400]        how often 95% intervals cover, under each objective
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import sv_models as sv
from sv_models import Chain, Fit, SVModel
from sv_models.arrays import Floats
from sv_models.engines.calibration import Objective
from sv_models.market.black import black_price

TIMES = np.array([7 / 365, 1 / 12, 0.25, 0.5, 1, 2])
DEVIATIONS = np.linspace(-2, 2, 9)

MOST_RMSE = 1e-5
"""The default accuracy allows 5e-5 in the worst quote."""
MOST_MISS = 0.02
"""In a parameter, as a share of its size."""
HARMLESS = ("strict local martingale", "below the engine's resolution")
"""Warnings that say nothing of whether the fit is the right one."""


@dataclass(frozen=True)
class Market:
    """Ranges of today's vol, of the correlation, and of the mean jump over the root mean square jump."""

    vol: tuple[float, float]
    rho: tuple[float, float]
    lean: tuple[float, float]


MARKETS = {
    "equity": Market((0.1, 0.45), (-0.9, -0.3), (-0.9, -0.2)),
    "fx": Market((0.05, 0.18), (-0.5, 0.5), (-0.7, 0.7)),
    "commodity": Market((0.2, 0.6), (-0.4, 0.6), (-0.5, 0.8)),
    "crypto": Market((0.45, 1.1), (-0.5, 0.4), (-0.7, 0.5)),
}
MODELS = (sv.Garch, sv.Heston, sv.PowerLaw, sv.InverseGammaVol, sv.QuadraticDriftVol)
WRAPPINGS = tuple(itertools.product((False, True), (None, "inverse_gamma", "gamma")))


def draw(
    rng: np.random.Generator, kind: type[SVModel], market: Market, jumps: bool, law: str | None
) -> tuple[SVModel, SVModel]:
    """A model, and the same one with every parameter left out."""

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    vol, vol_of_vol = between(*market.vol), between(0.4, 2)
    later, own = vol * between(0.65, 1.6), {"kappa": between(0.5, 8), "rho": rng.uniform(*market.rho)}
    if issubclass(kind, sv.InverseGammaVol):
        own |= {"sigma0": vol, "sigma_bar": later, "xi": vol_of_vol}
        own |= {"kappa2": between(0.3, 4) / vol} if kind is sv.QuadraticDriftVol else {}
    else:
        p = {sv.Garch: 1.0, sv.Heston: 0.5}.get(kind) or rng.uniform(0.55, 0.95)
        own |= {"v0": vol**2, "v_bar": later**2, "xi": 2 * vol_of_vol * vol ** (2 - 2 * p)}
        own |= {"p": p} if kind is sv.PowerLaw else {}
    truth, blank = kind(**own), kind()
    if law:
        alpha = between(0.7, 8) if law == "gamma" else between(1.2, 10)
        truth = sv.Randomized(base=truth, law=law, alpha=alpha, beta=vol**2 * (1 / alpha if law == "gamma" else alpha))
        blank = sv.Randomized(base=blank, law=law)
    if jumps:
        intensity, lean = between(0.1, 5), rng.uniform(*market.lean)
        size = min(vol * math.sqrt(between(0.05, 0.8) / intensity), 0.5)
        jump_vol = max(size * math.sqrt(1 - lean**2), 0.012)  # inside the default bounds
        mean_jump = math.expm1(lean * size + jump_vol**2 / 2)
        truth = sv.LognormalJumps(base=truth, jump_intensity=intensity, mean_jump=mean_jump, jump_vol=jump_vol)
        blank = sv.LognormalJumps(base=blank)
    return truth, blank


def quotes(truth: SVModel) -> Chain:
    """Nine strikes within two deviations at each expiry, priced 25 times as accurately as a fit will price them."""
    at_the_money = sv.implied_vols(truth, Chain(time_to_expiry=TIMES, strike=100, forward=100))
    strikes = 100 * np.exp(np.outer(at_the_money * np.sqrt(TIMES), DEVIATIONS))
    chain = Chain(time_to_expiry=np.repeat(TIMES, DEVIATIONS.size), strike=strikes.ravel(), forward=100)
    return replace(chain, implied_vol=sv.implied_vols(truth, chain, accuracy="reference"))


def cases(seed: int, count: int) -> Iterator[tuple[str, SVModel, SVModel]]:
    """The market's name, the truth and the blank model. Any 30 in a row have every model in every wrapping."""
    for index in range(count):
        name = list(MARKETS)[(index + index // 60) % len(MARKETS)]
        kind, wrapping = MODELS[index % len(MODELS)], WRAPPINGS[index % len(WRAPPINGS)]
        yield name, *draw(np.random.default_rng([seed, index]), kind, MARKETS[name], *wrapping)


def misses(fit: Fit, truth: SVModel) -> dict[str, float]:
    """Each parameter's error over its size, which is 1 for rho and the typical jump for the mean jump."""
    right = truth.params
    sizes = right | {"rho": 1.0, "mean_jump": math.hypot(right.get("mean_jump", 0), right.get("jump_vol", 0))}
    return {name: abs(fit.params[name] - value) / sizes[name] for name, value in right.items()}


def faults(fit: Fit, truth: SVModel) -> list[str]:
    """Why the fit is not a recovery: empty if it is one."""
    found = [] if fit.converged else ["not converged"]
    found += [f"RMSE_IV {fit.rmse_iv:.1e}"] if fit.rmse_iv > MOST_RMSE else []
    for name, miss in misses(fit, truth).items():
        if miss > MOST_MISS and name not in fit.unidentified:
            found.append(f"{name} {fit.params[name]:.4g} for {truth.params[name]:.4g}")
    return found


def doubts(fit: Fit) -> list[str]:
    """The warnings that would make a user question the fit."""
    return [warning for warning in fit.warnings if not any(text in warning for text in HARMLESS)]


def noise_free(seed: int, count: int) -> None:
    rows: dict[str, list[tuple[bool, bool, bool, bool, float]]] = {}
    for index, (market, truth, blank) in enumerate(cases(seed, count)):
        fit = sv.calibrate(blank, quotes(truth))
        wrong, warned = faults(fit, truth), bool(doubts(fit))
        if wrong:
            print(f"{index} {market} {truth.label}: {', '.join(wrong)}; {'; '.join(doubts(fit)) or 'NO WARNING'}")
        close = not wrong and max(misses(fit, truth).values()) <= MOST_MISS
        wrapping = "+".join(word for word in ("randomized", "jumps") if word in truth.label) or "plain"
        for group in (wrapping, "all"):
            rows.setdefault(group, []).append((not wrong, close, bool(wrong) and not warned, warned, fit.cpu_time_s))
    print(f"{'':<18}{'chains':>8}{'recovered':>11}{'within 2%':>11}{'silent':>8}{'warned':>8}{'mean CPU':>10}")
    for group in sorted(rows, key=lambda group: group == "all"):
        recovered, close, silent, warned, cpu = np.sum(rows[group], axis=0)
        size = len(rows[group])
        print(f"{group:<18}{size:>8}{recovered:>11.0f}{close:>11.0f}{silent:>8.0f}{warned:>8.0f}{cpu / size:>8.2f} s")


NOISY_TRUTH = sv.Heston(v0=0.03, v_bar=0.06, kappa=2.5, xi=0.7, rho=-0.55)
NOISE = 0.003
OBJECTIVES = (
    {},
    *({"loss": loss, "loss_scale": scale} for loss in ("huber", "soft_l1", "cauchy") for scale in (0.01, 0.001)),
    *({"weights": weights} for weights in ("vega", "spread", "column")),
    *({"errors": "price", "weights": weights} for weights in ("equal", "vega", "spread", "column")),
    {"errors": "price", "loss": "cauchy", "loss_scale": 0.001},
)


def scores(chain: Chain, options: dict, seed: int, count: int) -> Floats:
    """(draw, parameter): each fit's miss over its standard error, with noise added to the vols of `NOISY_TRUTH`.

    The noise has one size in vol. Spreads and weights are drawn at random, so every weighting is a mistaken one.
    """
    rng, rows = np.random.default_rng(seed), []
    spread, weight = rng.uniform(0.02, 0.1, len(chain)), rng.uniform(0.2, 5, len(chain))
    for _ in range(count):
        vols = chain.implied_vol + rng.normal(0, NOISE, len(chain))
        mid = black_price(vols, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call)
        bid = np.maximum(mid - spread / 2, 0)
        noisy = replace(chain, implied_vol=vols, bid=bid, ask=bid + spread, weight=weight)
        fit = sv.calibrate(sv.Heston(), noisy, objective=Objective(**{"weights": "equal"} | options))
        rows.append([(fit.params[name] - value) / fit.std_errors[name] for name, value in NOISY_TRUTH.params.items()])
    return np.array(rows)


def noisy(seed: int, count: int) -> None:
    chain = quotes(NOISY_TRUTH)
    print(f"{'':<48}{'covered':>9}{'least':>8}{'most':>8}")
    for options in OBJECTIVES:
        covered = np.mean(np.abs(scores(chain, options, seed, count)) < 1.96, axis=0)
        label = " ".join(f"{key}={value}" for key, value in options.items()) or "the default"
        print(f"{label:<48}{covered.mean():>9.1%}{covered.min():>8.1%}{covered.max():>8.1%}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--noisy", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sv.ResultWarning)
    if given.noisy:
        noisy(given.seed, given.count or 400)
    else:
        noise_free(given.seed, given.count or 240)
