"""Do a fit's stated errors cover its true ones? `python benchmarks/fit_errors.py [--seed 0] [CHAIN...]`

Four models are fitted to random parts of each chain, and again from there at reference accuracy.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from sv_models import Chain, Garch, Heston, InverseGammaVol, PowerLaw, ResultWarning, calibrate, price, read_chain


def parts(chain: Chain, rng: np.random.Generator) -> Iterator[Chain]:
    """Up to 400 quotes: of all the expiries, of three to eight of them, and of those near the money."""
    times, expiry = chain.expiries
    near = np.abs(chain.log_moneyness) < 1.8 * chain.implied_vol * np.sqrt(chain.time_to_expiry)
    for draw in range(8):
        rows = np.isin(expiry, rng.permutation(times.size)[: rng.integers(3, 9) if draw > 1 else None])
        rows &= near | (draw < 6)
        yield chain.select(rows & (rng.random(len(chain)) < 400 / rows.sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("chains", nargs="*", default=["chain_a"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)
    rng, vols, params = np.random.default_rng(arguments.seed), [], []
    for chain in (part for path in arguments.chains for part in parts(read_chain(path), rng)):
        for model in (Garch(), Heston(), PowerLaw(), InverseGammaVol()):
            fit = calibrate(model, chain, engine="fourier")
            priced, exact = (run(fit.model, chain, accuracy="reference") for run in (price, calibrate))
            vols.append((np.abs(priced.implied_vol - fit.model_iv)[priced.resolved].max(), fit.vol_error))
            for name in () if fit.unidentified else fit.param_errors.keys() - set(fit.at_bound):
                gap = abs(fit.params[name] - exact.params[name]) - exact.param_errors[name]
                params.append(np.array([max(gap, 0), fit.param_errors[name]]) / abs(exact.params[name]))
    print(f"{'':<28}{'count':>6}{'median':>9}{'worst':>9}{'over the stated':>17}{'worst, times the stated':>25}")
    for label, pairs in (("A fit's worst vol", vols), ("A parameter, over its size", params)):
        true, stated = np.transpose(pairs)
        print(
            f"{label:<28}{true.size:>6}{np.median(true):>9.0e}{true.max():>9.0e}{np.mean(true > stated):>17.1%}"
            f"{np.max(true / stated):>25.2g}"
        )


if __name__ == "__main__":
    main()
