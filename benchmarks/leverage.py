"""Leverage fits beside QuantLib: `python benchmarks/leverage.py [SPX_2023_BIDS_AND_ASKS.csv]`.

The file is J. Gatheral's table of bid and ask vols. Our times are those of the whole `calibrate` call.
"""

import sys
from functools import partial

import numpy as np
import QuantLib as ql
from peer import DAY_COUNT, TODAY, fit_heston, flat, heston_model, timed

from sv_models import Chain, Garch, Heston, Leveraged, calibrate, read_chain
from sv_models.market.black import black_vols

BASE = Heston(v0=0.09, kappa=1, v_bar=0.06, xi=0.2**0.5, rho=-0.75)
VOL, RATE, YIELD = 0.3, 0.035, 0.01
STRIKES, DAYS = (grid.ravel() for grid in np.meshgrid([70.0, 80, 90, 100, 110, 125, 140], [91, 182, 365, 730]))


def peer_leverage(chain: Chain) -> tuple[float, float]:
    """The seconds that `HestonSLVFDMModel` takes, and the worst error in vol of QuantLib's FD engine under it."""
    model = heston_model(BASE, 100.0, flat(RATE), flat(YIELD))
    grid = 201, 301, 1000, 25, 2.0, 0, 2, 0.1, 1e-4, 10000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5
    how = ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd()
    local_vol, settings = ql.LocalConstantVol(TODAY, VOL, DAY_COUNT), ql.HestonSLVFokkerPlanckFdmParams(*grid, *how)
    seconds, leverage = timed(lambda: ql.HestonSLVFDMModel(local_vol, model, TODAY + 730, settings).leverageFunction())
    engine, prices = ql.FdHestonVanillaEngine(model, 100, 201, 51, 0, how[2], leverage), []
    for strike, days, is_call in zip(STRIKES, DAYS.tolist(), chain.is_call, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    vols = black_vols(prices, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call, chain.discount).vol
    return seconds, float(np.abs(vols - VOL).max())


def main() -> None:
    time = DAYS / 365
    market = {"forward": 100 * np.exp((RATE - YIELD) * time), "discount": np.exp(-RATE * time)}
    chain = Chain(time_to_expiry=time, strike=STRIKES, implied_vol=VOL, **market)
    theirs, error = peer_leverage(chain)
    ours, fit = timed(partial(calibrate, Leveraged(base=BASE), chain, fixed=list(BASE.params)), 9)
    print(f"A flat local vol under Heston\n  QuantLib {theirs:8.2f} s  worst error in vol {error:.1e}")
    error = np.abs(fit.model_iv - VOL).max()
    print(f"  ours     {ours:8.2f} s  worst error in vol {error:.1e}  {theirs / ours:.0f} times as fast")
    for path in sys.argv[1:]:
        chain = read_chain(path, units={"price": "vol"})
        theirs, rmse = fit_heston(chain, "AnalyticHestonEngine, 64 nodes")
        print(f"{chain.name}, {len(chain)} quotes\n  QuantLib, plain Heston {theirs:6.2f} s  RMSE_IV {rmse:.4%}")
        for base in (Garch(), Heston()):
            ours, fit = timed(partial(calibrate, Leveraged(base=base), chain), 5)
            print(
                f"  {fit.model.label:<23}{ours:6.2f} s  {fit.inside_spread:.2%} inside  {ours / theirs:.2f} of the time"
            )


if __name__ == "__main__":
    main()
