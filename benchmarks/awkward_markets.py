"""Leverage fits to awkward markets: `python benchmarks/awkward_markets.py [DRAWS [FIRST_SEED]]`.

The log of the spot over its forward is d(T) X plus a constant, for one mixture of normals X and a rising d. That is
free of calendar arbitrage whatever X is, and stays so when an event adds an independent jump from some date on.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np

from sv_models import Chain, Garch, Heston, Leveraged, ResultWarning, calibrate
from sv_models.arrays import Bools, Floats
from sv_models.market.black import black_price

DAYS = np.array([1, 2, 3, 4, 7, 9, 14, 21, 28, 35, 49, 63, 91, 120, 182, 273, 365, 548, 730])
FORWARD = 10_000.0
STALE_SHARE = 0.02


class Mixture(NamedTuple):
    """Normals, with a total variance of about 1."""

    weights: Floats
    means: Floats
    widths: Floats

    def prices(self, strikes: Floats, deviation: float, event: float, forward: float = FORWARD) -> Floats:
        """Of the options that are out of the money at `FORWARD`. The event moves the spot by ± that share."""
        growths = np.exp(deviation * self.means + (deviation * self.widths) ** 2 / 2)
        forwards = forward * np.outer([1 - event, 1 + event], growths / (self.weights @ growths))
        return sum(
            weight / 2 * black_price(deviation * width, own, strikes, 1.0, strikes >= FORWARD)
            for row in forwards
            for weight, width, own in zip(self.weights, self.widths, row, strict=True)
        )


def _mixture(rng: np.random.Generator) -> Mixture:
    """A few broad lumps or many narrow ones, and a rare wide one that is mostly a crash."""
    lumps, spread, width = (rng.integers(8, 30), 1.0, 0.25) if rng.random() < 1 / 3 else (rng.integers(2, 5), 0.6, 1.0)
    crash = rng.uniform(0.01, 0.1)
    weights = np.append((1 - crash) * rng.dirichlet(np.full(lumps, 2.0)), crash)
    means = np.append(rng.normal(0, spread, lumps), rng.uniform(-3, 0.5))
    widths = np.append(width * rng.uniform(0.3, 1, lumps), rng.uniform(1.5, 3.5))
    means -= weights @ means
    scale = np.sqrt(weights @ (means**2 + widths**2))
    return Mixture(weights, means / scale, widths / scale)


def _strikes(rng: np.random.Generator, deviation: float) -> Floats:
    """Evenly spaced, over a range from one to six deviations below the forward and from one to four above."""
    low, high = FORWARD * np.exp(deviation * np.array([-rng.uniform(1, 6), rng.uniform(1, 4)]))
    return np.unique(np.linspace(low, high, rng.integers(10, 60)).round())


def awkward_market(seed: int) -> tuple[Chain, Bools]:
    """Quotes with a bid, and which of them are sound. A stale one is priced at another spot and vol."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.choice(DAYS, rng.integers(2, 16), replace=False)) / 365
    forward_vols = rng.uniform(0.1, 0.5) * np.exp(rng.normal(0, 0.25, times.size))
    deviations = np.sqrt(np.cumsum(forward_vols**2 * np.diff(times, prepend=0)))
    mixture, first_after = _mixture(rng), rng.integers(2 * times.size)
    events = np.zeros(times.size)
    events[first_after:] = rng.uniform(0.3, 0.8) * deviations[min(first_after, times.size - 1)].clip(max=0.1)
    tick = rng.choice([0.01, 0.05, 0.1, 0.5, 1.0])
    widest = rng.choice([0, 0.01, 0.04])  # as a share of the price; at 0 every spread is one tick

    rows = []
    for time, deviation, event in zip(times, deviations, events, strict=True):
        strikes = _strikes(rng, deviation)
        fresh = mixture.prices(strikes, deviation, event)
        moved = FORWARD * np.exp(rng.normal(0, 0.1) * deviation)
        old = mixture.prices(strikes, deviation * np.exp(rng.choice([-1, 1]) * rng.uniform(0.03, 0.2)), event, moved)
        is_stale = rng.random(strikes.size) < STALE_SHARE
        half = widest * rng.uniform(0.2, 1) / 2
        prices = np.where(is_stale, old, fresh)
        bid, ask = tick * np.floor(prices * (1 - half) / tick), tick * np.ceil(prices * (1 + half) / tick)
        rows.append(np.column_stack([np.full(strikes.size, time), strikes, bid, ask, is_stale])[bid > 0])
    time, strike, bid, ask, is_stale = np.vstack(rows).T
    return Chain(time_to_expiry=time, strike=strike, forward=FORWARD, bid=bid, ask=ask), is_stale == 0


def sound_share_inside(chain: Chain, sound: Bools, prices: Floats) -> float:
    return float(((chain.bid <= prices) & (prices <= chain.ask))[sound].mean())


def main(draws: int = 100, first: int = 0) -> None:
    warnings.simplefilter("ignore", ResultWarning)
    for base in (Heston(), Garch()):
        found = []
        for seed in range(first, first + draws):
            chain, sound = awkward_market(seed)
            fit, plain = calibrate(Leveraged(base=base), chain), calibrate(base, chain)
            inside = sound_share_inside(chain, sound, fit.model_price)
            found.append((inside, fit.rmse_iv / plain.rmse_iv, fit.model.mixing, fit.wall_time_s))
            if inside < 0.97 or fit.rmse_iv > plain.rmse_iv:
                print(f"  seed {seed}: {inside:.1%} inside; RMSE_IV {fit.rmse_iv:.3%} against {plain.rmse_iv:.3%}")
        inside, ratio, mixing, seconds = np.transpose(found)
        print(
            f"{base.label}: {inside.mean():.2%} of the sound quotes inside, and {inside.min():.2%} at worst; RMSE_IV "
            f"at most {ratio.max():.2f} of the base's; mixing lowered in {(mixing < 1).sum()} of {draws}; "
            f"median {np.median(seconds):.1f} s, longest {seconds.max():.1f} s"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
