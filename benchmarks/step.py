"""One Hundsdorfer-Verwer step per node, on one core, beside FdHestonVanillaEngine: `python benchmarks/step.py`.

Each side is timed at two numbers of steps, and the difference taken, so that set-up counts for neither.
The sides take turns and the best of nine counts, because a shared machine slows each by a different factor.
"""

import os
from functools import partial

import numpy as np
import QuantLib as ql
from peer import TODAY, flat, heston_model, timed

from sv_models import Chain, Heston
from sv_models.engines import FiniteDifference
from sv_models.engines.schemes import HV2

MODEL = Heston(v0=0.04, v_bar=0.04, kappa=1.5, xi=0.5, rho=-0.7)


def our_solve(ns: int, nv: int, steps: int) -> tuple[int, int]:
    engine = FiniteDifference(scheme=HV2(), ns=ns, nv=nv, nt=steps, richardson=False, reprice=False)
    mesh = engine.pricer(MODEL, Chain(time_to_expiry=1, strike=100, forward=100), 2).jobs[0].fine
    return mesh.s.size, mesh.y.size


def peer_solve(ns: int, nv: int, steps: int) -> float:
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(TODAY + 365))
    model = heston_model(MODEL, 100, flat(0), flat(0))
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, steps, ns, nv, 0, ql.FdmSchemeDesc.Hundsdorfer()))
    return option.NPV()


def main() -> None:
    os.environ["SV_MODELS_THREADS"] = "1"
    for asked in ((100, 50), (200, 80), (400, 100)):
        ns, nv = our_solve(*asked, 1)
        solves = [partial(our_solve, *asked, n) for n in (200, 600)] + [
            partial(peer_solve, ns, nv, n) for n in (20, 60)
        ]
        best = np.min([[timed(solve)[0] for solve in solves] for _ in range(9)], axis=0) / (ns * nv)
        ours, theirs = (best[1] - best[0]) / 400, (best[3] - best[2]) / 40
        print(f"{ns} x {nv}: ours {ours * 1e9:.2f} ns, QuantLib {theirs * 1e9:.0f} ns, ratio {theirs / ours:.0f}")


if __name__ == "__main__":
    main()
