"""Our fits beside QuantLib's closed-form Heston fit: `python benchmarks/calibration.py [CHAIN...]`.

Our times are those of the whole `calibrate` call, with set-up and self-check. QuantLib's are its optimizer's alone.
"""

import resource
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from fourier_peer import fit_heston_by_cos
from peer import CLOSED_FORMS, TABLE_1, fit_heston, timed

from sv_models import Chain, Garch, Heston, PowerLaw, ResultWarning, SVModel, calibrate, read_chain

START = Garch(v0=0.05, v_bar=0.05, kappa=5, xi=5, rho=-0.7)


class Own(SVModel):
    """A user's model: the README's."""

    v0: float = 0.04
    v_bar: float = 0.04
    kappa: float = 5.0
    xi: float = 2.0
    rho: float = -0.7

    def drift(self, v):
        return self.kappa * (self.v_bar - v)

    def diffusion(self, v):
        return self.xi * v**0.7


def fastest_peer(chain: Chain) -> str:
    """The fastest of QuantLib's engines that gets RMSE_IV right to 0.001 points."""
    right, usable = calibrate(Heston(), chain, engine="analytic").rmse_iv, {}
    for name in CLOSED_FORMS:
        seconds, rmse = np.median([fit_heston(chain, name) for _ in range(3)], axis=0)
        print(f"  QuantLib {name:<34}{seconds:8.3f} s  RMSE_IV {rmse:.4%}")
        if abs(rmse - right) < 1e-5:
            usable[name] = seconds
    return min(usable, key=usable.get)


def race(chain: Chain, peer: str, fits: list[tuple[SVModel, str]], rounds: int, repeats: int) -> None:
    """The two sides take turns, so that a drift in the machine's speed reaches both. Each time is a median."""
    theirs, ours = [], []
    for _ in range(rounds):
        theirs.append(fit_heston(chain, peer))
        ours.append(
            [timed(partial(calibrate, m, chain, engine=e), 1 if e == "fd" else repeats) for m, e in fits],
        )
    peer_seconds, rmse = np.median(theirs, axis=0)
    print(f"  QuantLib {peer:<34}{peer_seconds:8.3f} s  RMSE_IV {rmse:.4%}  in turns with the following")
    for (model, engine), runs in zip(fits, zip(*ours, strict=True), strict=True):
        seconds, fit = np.median([seconds for seconds, _ in runs]), runs[-1][1]
        line = f"  {model.label + ', ' + engine:<43}{seconds:8.3f} s  RMSE_IV {fit.rmse_iv:.4%}"
        line += f"  {peer_seconds / seconds:6.1f} times as fast  error {fit.vol_error:.0e}"
        if chain.name == "chain_a" and model.label == "garch":
            line += f"  Table 1 within {max(abs(fit.params[k] / v - 1) for k, v in TABLE_1.params.items()):.3%}"
        print(line)


def american(chain: Chain, chain_a: Chain, peer: str) -> None:
    turns = [(fit_heston(chain_a, peer)[0], *timed(partial(calibrate, START, chain))) for _ in range(5)]
    peer_seconds, seconds = np.median([turn[:2] for turn in turns], axis=0)
    print(
        f"  {seconds:.2f} s, {seconds / peer_seconds:.1f} times QuantLib's Chain A; error {turns[-1][2].vol_error:.0e}"
    )


def growth(chain: Chain) -> None:
    print(f"  the whole process has peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
    once, tenfold = _cost(chain), _cost(chain.select(np.tile(np.arange(len(chain)), 10)))
    print("  ten times the quotes take {:.1f} times the time and {:.1f} times the memory".format(*tenfold / once))


def _cost(chain: Chain) -> np.ndarray:
    seconds, _ = timed(partial(calibrate, START, chain), 3)
    tracemalloc.start()
    calibrate(START, chain)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main() -> None:
    warnings.simplefilter("ignore", ResultWarning)
    chain_a = read_chain("chain_a")
    print(f"{chain_a.name}, {len(chain_a)} quotes")
    peer = fastest_peer(chain_a)
    if other := fit_heston_by_cos(chain_a):
        print(f"  {'fourier-option-pricer, Heston':<43}{other[0]:8.3f} s  RMSE_IV {other[1]:.4%}")
    fits = [*((model, "fourier") for model in (START, PowerLaw(), Own(), Heston())), (Heston(), "analytic")]
    race(chain_a, peer, [*fits, (START, "fd"), (Heston(), "fd")], rounds=15, repeats=5)
    for chain in map(read_chain, sys.argv[1:]):
        print(f"{chain.name}, {len(chain)} quotes")
        if chain.is_plain.all():
            race(chain, peer, fits, rounds=5, repeats=5)
            growth(chain)
        else:
            american(chain, chain_a, peer)


if __name__ == "__main__":
    main()
