"""The Clarke-Parrott puts to 2e-4, beside FdHestonVanillaEngine: `python benchmarks/american.py`.

QuantLib's grid is the cheapest sufficient one of a ladder, knowing the answer. Ours choose and check themselves.
"""

import itertools
import math
from functools import partial

import numpy as np
import QuantLib as ql
from peer import TODAY, flat, heston_model, timed

from sv_models import Chain, Heston, Terms, price

SPOTS = [8.0, 9.0, 10.0, 11.0, 12.0]
TOLERANCE = 2e-4
# Fang & Oosterlee (2011), Table 4, and Ikonen & Toivanen (2009).
PUBLISHED = {0.0625: [2.0, 1.107621, 0.52003, 0.213677, 0.082044], 0.25: [2.0784, 1.3336, 0.796, 0.4483, 0.2428]}
LADDER = sorted(
    itertools.product((50, 100, 200, 400, 800, 1600), (50, 70, 100, 140, 200, 280), (15, 25, 35, 50, 70)), key=math.prod
)


def peer_put(model: Heston, spot: float, grid: tuple[int, int, int]) -> float:
    """QuantLib counts whole days, so time is stretched to a year and the rates and variances scaled to match."""
    t = 0.25
    scaled = model.replace(v0=t * model.v0, v_bar=t * model.v_bar, kappa=t * model.kappa, xi=t * model.xi)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 10), ql.AmericanExercise(TODAY, TODAY + 365))
    option.setPricingEngine(ql.FdHestonVanillaEngine(heston_model(scaled, spot, flat(0.1 * t), flat(0)), *grid))
    return option.NPV()


def main() -> None:
    spots = np.array(SPOTS)
    puts = Chain(
        time_to_expiry=0.25,
        strike=10,
        spot=spots,
        forward=spots * math.exp(0.025),
        discount=math.exp(-0.025),
        is_call=False,
        terms=Terms(exercise="american"),
    )
    for v0, published in PUBLISHED.items():
        model = Heston(v0=v0, kappa=5, v_bar=0.16, xi=0.9, rho=0.1)
        cases = sorted(zip(SPOTS, published, strict=True), key=lambda case: abs(case[0] - 9.4))  # the hardest first
        grid = next(g for g in LADDER if all(abs(peer_put(model, s, g) - p) <= TOLERANCE for s, p in cases))
        theirs, values = timed(lambda m=model, g=grid: [peer_put(m, spot, g) for spot in SPOTS], 3)
        worst = np.abs(np.subtract(values, published)).max()
        print(f"v0 = {v0}: QuantLib on (t, S, v) = {grid}: {theirs:.3f} s for five solves, worst error {worst:.1e}")
        for accuracy in ("default", "fast"):
            seconds, found = timed(partial(price, model, puts, accuracy=accuracy, greeks=False), 9)
            worst = np.abs(found.price - published).max()
            ratios = f"{theirs / seconds:.0f} times as fast as five solves and {theirs / 5 / seconds:.1f} as one"
            print(f"  ours, {accuracy}: {seconds:.4f} s, worst error {worst:.1e}, {ratios}")


if __name__ == "__main__":
    main()
