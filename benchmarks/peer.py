"""QuantLib's side of every benchmark, and the timing that both sides share."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import QuantLib as ql

from sv_models import Chain, Garch, Heston
from sv_models.arrays import Floats

T = TypeVar("T")

TABLE_1 = Garch(v0=0.010935, v_bar=0.039139, kappa=5.3905, xi=6.8997, rho=-0.74579)
"""The benchmark fit of Papadopoulos & Lewis (2018), for comparison only."""

TODAY = ql.Date(31, 3, 2017)
DAY_COUNT = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median wall time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def flat(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT))


def heston_model(
    model: Heston, spot: float, rates: ql.YieldTermStructureHandle, yields: ql.YieldTermStructureHandle
) -> ql.HestonModel:
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(
        ql.HestonProcess(rates, yields, quote, model.v0, model.kappa, model.v_bar, model.xi, model.rho)
    )


CLOSED_FORMS: dict[str, Callable[[ql.HestonModel], ql.PricingEngine]] = {
    "AnalyticHestonEngine": ql.AnalyticHestonEngine,
    "AnalyticHestonEngine, 64 nodes": lambda model: ql.AnalyticHestonEngine(model, 64),
    "AnalyticHestonEngine, 32 nodes": lambda model: ql.AnalyticHestonEngine(model, 32),
    "ExponentialFittingHestonEngine": ql.ExponentialFittingHestonEngine,
    "COSHestonEngine": ql.COSHestonEngine,
}


def heston_helpers(
    chain: Chain, start: Heston, engine: Callable[[ql.HestonModel], ql.PricingEngine]
) -> tuple[ql.HestonModel, list[ql.HestonModelHelper]]:
    """The chain as helpers with implied-vol errors. A vol depends on the strike only through K/F, so rates are zero."""
    zero = flat(0.0)
    model = heston_model(start, 100.0, zero, zero)
    pricing, helpers = engine(model), []
    for years, moneyness, vol in zip(
        chain.time_to_expiry, chain.strike / chain.forward, chain.implied_vol, strict=True
    ):
        maturity, quote = ql.Period(round(365 * years), ql.Days), ql.QuoteHandle(ql.SimpleQuote(vol))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(maturity, ql.NullCalendar(), 100.0, 100 * moneyness, quote, zero, zero, error)
        )
        helpers[-1].setPricingEngine(pricing)
    return model, helpers


def vol_errors(helpers: list[ql.HestonModelHelper]) -> Floats:
    return np.array([helper.calibrationError() for helper in helpers])


def fit_heston(chain: Chain, engine: str) -> tuple[float, float]:
    """The seconds that QuantLib's optimizer takes, without building the helpers, and its RMSE_IV."""
    model, helpers = heston_helpers(chain, Heston(), CLOSED_FORMS[engine])
    criteria = ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    seconds, _ = timed(lambda: model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), criteria))
    return seconds, float(np.sqrt(np.mean(vol_errors(helpers) ** 2)))
