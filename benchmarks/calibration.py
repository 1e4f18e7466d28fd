"""Our fits beside QuantLib's closed-form Heston fit: `python benchmarks/calibration.py [CHAIN...]`.

Our times are those of the whole `calibrate` call, with set-up and self-check. QuantLib's are its optimizer's alone.
"""

import resource
import sys
import tracemalloc

import numpy as np
from fourier_peer import fit_heston_by_cos
from peer import CLOSED_FORMS, TABLE_1, fit_heston, timed

from sv_models import Chain, Garch, Heston, PowerLaw, SVModel, calibrate, read_chain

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


def fastest_peer(chain: Chain) -> tuple[str, float]:
    """The fastest of QuantLib's engines that gets RMSE_IV right to 0.001 points."""
    right, usable = calibrate(Heston(), chain, engine="analytic").rmse_iv, {}
    for name in CLOSED_FORMS:
        seconds, rmse = np.median([fit_heston(chain, name) for _ in range(3)], axis=0)
        print(f"  QuantLib {name:<34}{seconds:8.3f} s  RMSE_IV {rmse:.4%}")
        if abs(rmse - right) < 1e-5:
            usable[name] = seconds
    return min(usable.items(), key=lambda item: item[1])


def ours(chain: Chain, model: SVModel, engine: str, peer_seconds: float, repeats: int) -> float:
    seconds, fit = timed(lambda: calibrate(model, chain, engine=engine), repeats)
    line = f"  {model.label + ', ' + engine:<43}{seconds:8.3f} s  RMSE_IV {fit.rmse_iv:.4%}"
    line += f"  {peer_seconds / seconds:6.1f} times as fast  error {fit.vol_error:.0e}"
    if chain.name == "chain_a" and model.label == "garch":
        line += f"  Table 1 within {max(abs(fit.params[k] / v - 1) for k, v in TABLE_1.params.items()):.3%}"
    print(line)
    return seconds


def peak_megabytes(chain: Chain) -> float:
    tracemalloc.start()
    calibrate(START, chain)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    chain = read_chain("chain_a")
    print(f"{chain.name}, {len(chain)} quotes")
    name, seconds = fastest_peer(chain)
    if other := fit_heston_by_cos(chain):
        print(f"  {'fourier-option-pricer, Heston':<43}{other[0]:8.3f} s  RMSE_IV {other[1]:.4%}")
    on_chain_a = seconds
    for model, engine in (
        (START, "fourier"),
        (PowerLaw(), "fourier"),
        (Own(), "fourier"),
        (Heston(), "fourier"),
        (Heston(), "analytic"),
        (START, "fd"),
        (Heston(), "fd"),
    ):
        ours(chain, model, engine, seconds, 5 if engine == "fd" else 21)
    for path in sys.argv[1:]:
        chain = read_chain(path)
        if not chain.is_plain.all():
            seconds, fit = timed(lambda c=chain: calibrate(START, c), 3)
            line = f"{seconds:.2f} s, {seconds / on_chain_a:.1f} times QuantLib's Chain A; error {fit.vol_error:.0e}"
            print(f"{chain.name}, {len(chain)} American quotes: {line}")
            continue
        seconds, rmse = fit_heston(chain, name)
        print(f"{chain.name}, {len(chain)} quotes\n  QuantLib {name:<34}{seconds:8.3f} s  RMSE_IV {rmse:.4%}")
        once = ours(chain, START, "fourier", seconds, 7)
        print(f"  the whole process has peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
        tenfold = chain.select(np.tile(np.arange(len(chain)), 10))
        times, memory = (
            timed(lambda c=tenfold: calibrate(START, c), 3)[0] / once,
            peak_megabytes(tenfold) / peak_megabytes(chain),
        )
        print(f"  ten times the quotes take {times:.1f} times the time and {memory:.1f} times the memory")


if __name__ == "__main__":
    main()
