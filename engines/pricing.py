"""Pricing contracts under a given model, to a checked accuracy."""

import time
from dataclasses import dataclass, replace

import numpy as np

from sv_models import engines
from sv_models.arrays import Bools, Floats
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import ERROR_PER_CHANGE, announce, doubts, worth_refining
from sv_models.engines.engine import Engine, Pricer, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.greeks import Greeks
from sv_models.engines.vols import model_vols
from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.threads import serial_blas


@dataclass(frozen=True, kw_only=True, eq=False)
class Valuation:
    """Arrays follow the chain, with NaN for what does not apply or was not asked for. `Greeks` has the conventions."""

    price: Floats
    implied_vol: Floats
    """For a contract with early exercise or cash dividends, the vol of the plain European on the same forward."""
    resolved: Bools
    """False where the time value is below the engine's resolution, so that `implied_vol` is only a bound."""
    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    std_error: Floats
    """Of a Monte Carlo price."""
    vol_error: float
    """The estimated worst numerical error in vol. A price that has no vol counts by the at-the-money vega."""
    price_error: float
    engine: str
    scheme: str | None
    repricings: int
    warnings: tuple[str, ...]
    cpu_time_s: float
    wall_time_s: float


def price(
    model: SVModel, chain: Chain, *, engine: Engine | str = "auto", accuracy: str = "default", greeks: bool = True
) -> Valuation:
    """Price every contract, refining until the estimated error meets the accuracy, and warning if it does not."""
    valuation = value(model, chain, choose_engine(engine, model, chain), level_of(accuracy), greeks)
    announce(valuation.warnings)
    return valuation


def implied_vols(model: SVModel, chain: Chain, *, engine: Engine | str = "auto", accuracy: str = "default") -> Floats:
    """The model's Black vols, as decimals in the chain's order."""
    valuation = value(model, chain, choose_engine(engine, model, chain), level_of(accuracy), greeks=False)
    announce(valuation.warnings)
    return valuation.implied_vol


@serial_blas()
def value(model: SVModel, chain: Chain, engine: Engine, level: int, greeks: bool) -> Valuation:
    """`price` without issuing its warnings."""
    plain = chain.is_plain
    calls_and_puts = plain if plain.all() else np.array([terms.has_vol for terms in chain.terms])
    others = np.flatnonzero(calls_and_puts & ~plain)
    twin_engine = engines.Fourier() if others.size else engine  # loads its kernels before the clock starts

    cpu, wall = time.process_time(), time.perf_counter()
    pricer, prices, errors, vol_error = _refine(model, chain, engine, level)
    vols = model_vols(chain, prices, pricer.floor)
    resolved, implied_vol = vols.resolved | ~plain, np.where(plain, vols.vol, np.nan)
    missing = np.full(len(chain), np.nan)
    found = (pricer.greeks(model) if greeks else None) or Greeks(missing, missing, missing, missing)
    # Noise may cross a bound that the true values keep to.
    noise = plain & (prices - chain.intrinsic < 1e-3 * pricer.floor * chain.unit)
    prices = np.where(noise, chain.intrinsic, np.maximum(prices, 0))
    found = replace(found, gamma=np.where(calls_and_puts, np.maximum(found.gamma, 0), found.gamma))
    if others.size:
        twin = value(model, as_european(chain.select(others)), twin_engine, level, greeks=False)
        implied_vol[others], resolved[others] = twin.implied_vol, twin.resolved
        if not chain.dividends:
            prices[others] = np.maximum(prices[others], twin.price)
        prices, found = _exercised(chain, prices, found)

    sampling = pricer.sampling_errors(model)
    return Valuation(
        price=prices,
        implied_vol=implied_vol,
        resolved=resolved,
        **vars(found),
        std_error=missing if sampling is None else sampling,
        vol_error=vol_error,
        price_error=float(errors.max()),
        engine=engine.name,
        scheme=engine.scheme_name(),
        repricings=pricer.repricings,
        warnings=tuple(doubts(model, chain, vol_error, vol_tolerance(level), int((~resolved).sum()), pricer.floor)),
        cpu_time_s=time.process_time() - cpu,
        wall_time_s=time.perf_counter() - wall,
    )


def _exercised(chain: Chain, prices: Floats, greeks: Greeks) -> tuple[Floats, Greeks]:
    """An American that is worth no more than exercising it is just its payoff."""
    sign = np.where(chain.is_call, 1.0, -1.0)
    payoff = sign * (chain.spot - chain.strike)
    now = np.array([terms.exercise == "american" for terms in chain.terms]) & (prices <= payoff + 1e-9 * chain.strike)
    exact: dict[str, Floats | float] = {"delta": sign, "gamma": 0.0, "vega": 0.0, "theta": 0.0}
    return np.where(now, payoff, prices), Greeks(
        **{name: np.where(now & np.isfinite(values), exact[name], values) for name, values in vars(greeks).items()}
    )


def _refine(model: SVModel, chain: Chain, engine: Engine, level: int) -> tuple[Pricer, Floats, Floats, float]:
    """The last pricer, its prices, their estimated errors, and the worst of those in vol."""
    tolerance, spare = vol_tolerance(level), engine.spare_levels()
    pricer = engine.pricer(model, chain, level)
    prices = pricer.prices(model)
    for extra in range(spare + 1):
        finer = engine.finer(model, chain, level + extra)
        if finer is None:
            stated = pricer.sampling_errors(model)
            assert stated is not None
            return pricer, prices, stated, _worst_in_vol(chain, prices, prices + stated, pricer.floor)
        better = finer.prices(model)
        if not np.isfinite(better + prices).all():
            raise InputError(f"engine={engine.name} broke down on {model!r}; try another engine, scheme or grid")
        errors = ERROR_PER_CHANGE * np.abs(better - prices)
        vol_error = ERROR_PER_CHANGE * _worst_in_vol(chain, prices, better, pricer.floor)
        if spare:  # otherwise the user fixed the resolution, and wants its prices
            pricer, prices = finer, better
        if not worth_refining(vol_error, tolerance, spare):
            break
    return pricer, prices, errors, vol_error


def _worst_in_vol(chain: Chain, prices: Floats, others: Floats, floor: float) -> float:
    """The largest difference between two sets of prices, in vol."""
    first = model_vols(chain, prices, floor)
    second = model_vols(chain, others, floor, first.vol)
    digital = np.array([terms.payoff == "digital" for terms in chain.terms]) if not chain.is_plain.all() else False
    vega = np.where(digital, 2.0, 0.4 * chain.unit * np.sqrt(chain.time_to_expiry))
    return float(np.where(chain.is_plain, first.change_to(second), np.abs(prices - others) / vega).max())
