"""Do a fit's stated errors cover its true ones? `python benchmarks/fit_errors.py [--seed 0] [--draws 8] [CHAIN...]`

Models are fitted to random parts of each chain. The true optimum owes nothing to the fit's optimizer or its Jacobian:
it is found by Newton's method, from central differences of prices that are finer than reference accuracy.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from sv_models import (
    Chain,
    Fit,
    Garch,
    Heston,
    InverseGammaVol,
    LognormalJumps,
    PowerLaw,
    ResultWarning,
    calibrate,
    price,
    read_chain,
)
from sv_models.arrays import Floats
from sv_models.engines.choice import choose_engine
from sv_models.engines.vols import model_vols

FITS = [
    *((model, "fourier") for model in (Garch(), Heston(), PowerLaw(), InverseGammaVol())),
    *((model, "analytic") for model in (Heston(), LognormalJumps(base=Heston()))),
]
STEP = 2e-3
"""Of a parameter's size. Differences of fourth order then have a truncation and a rounding error near 1e-11."""


def parts(chain: Chain, rng: np.random.Generator, draws: int) -> Iterator[Chain]:
    """Up to 400 quotes: of all the expiries, of three to eight of them, and of those near the money."""
    times, expiry = chain.expiries
    near = np.abs(chain.log_moneyness) < 1.8 * chain.implied_vol * np.sqrt(chain.time_to_expiry)
    for draw in range(draws):
        rows = np.isin(expiry, rng.permutation(times.size)[: rng.integers(3, 9) if draw % 4 else None])
        rows &= near | (draw % 4 < 3)
        yield chain.select(rows & (rng.random(len(chain)) < 400 / rows.sum()))


def tight_optimum(fit: Fit, level: int = 5) -> dict[str, float]:
    """The parameters, near the fit's, at which the gradient of RMSE_IV vanishes. Those on a bound stay there."""
    names, chain = [name for name in fit.param_errors if name not in fit.at_bound], fit.chain
    pricer = choose_engine("auto", fit.model, chain).pricer(fit.model, chain, level)
    start, units = np.array([fit.params[name] for name in names]), STEP * np.eye(len(names))

    def errors(change: Floats) -> Floats:
        model = fit.model.replace(**dict(zip(names, (start * (1 + change)).tolist(), strict=True)))
        return model_vols(chain, pricer.prices(model), pricer.floor).vol - chain.implied_vol

    def slopes(at: Floats) -> Floats:
        columns = [8 * (errors(at + u) - errors(at - u)) - errors(at + 2 * u) + errors(at - 2 * u) for u in units]
        return np.transpose(columns) / (12 * STEP)

    change = np.zeros(len(names))
    here, jacobian = errors(change), slopes(change)
    hessian = jacobian.T @ jacobian
    for i, j in zip(*np.triu_indices(len(names)), strict=True):
        along, across = (units[i] + units[j]) / 2, (units[i] - units[j]) / 2
        bend = errors(along) + errors(-along) - (2 * here if i == j else errors(across) + errors(-across))
        hessian[i, j] = hessian[j, i] = hessian[i, j] + here @ bend / STEP**2
    for _ in range(5):
        change -= (step := np.linalg.solve(hessian, here @ jacobian))
        if np.abs(step).max() < 1e-5:  # the next would be a small share of this one
            break
        here, jacobian = errors(change), slopes(change)
    return dict(zip(names, (start * (1 + change)).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=8)
    parser.add_argument("chains", nargs="*", default=["chain_a"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)
    rng = np.random.default_rng(arguments.seed)
    rows: dict[str, list[tuple[float, float]]] = {"A fit's worst vol": []}
    for chain in (part for path in arguments.chains for part in parts(read_chain(path), rng, arguments.draws)):
        for model, engine in FITS:
            fit = calibrate(model, chain, engine=engine)
            priced = price(fit.model, chain, accuracy="reference", greeks=False)
            gap = np.abs(priced.implied_vol - fit.model_iv)[priced.resolved].max()
            rows["A fit's worst vol"].append((gap, fit.vol_error))
            if fit.unidentified or fit.n_unresolved or fit.params["rho"] < 3 * STEP - 1:
                continue
            for name, exact in tight_optimum(fit).items():
                pair = abs(fit.params[name] / exact - 1), fit.param_errors[name] / abs(exact)
                rows.setdefault(f"A parameter, on {engine}", []).append(pair)
    print(f"{'':<28}{'count':>6}{'median':>9}{'worst':>9}{'over the stated':>17}{'median, worst times the stated':>33}")
    for label, pairs in rows.items():
        true, stated = np.transpose(pairs)
        print(
            f"{label:<28}{true.size:>6}{np.median(true):>9.0e}{true.max():>9.0e}{np.mean(true > stated):>17.1%}"
            f"{np.median(true / stated):>25.2g}{np.max(true / stated):>8.2g}"
        )


if __name__ == "__main__":
    main()
