"""Pricing contracts under a given model, to a checked accuracy."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sv_models import engines
from sv_models.arrays import Bools, Floats
from sv_models.dynamics import Dynamics
from sv_models.engines.carry import dividends_of
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.doubts import announce, doubts
from sv_models.engines.engine import Engine, vol_tolerance
from sv_models.engines.european import as_european
from sv_models.engines.factor.axis import vega_doubt
from sv_models.engines.greeks import hedge_of
from sv_models.engines.self_check import QUANTITIES, Checked, checked_values, greek_tolerance
from sv_models.engines.sensitivities import Sensitivities, find_sensitivities
from sv_models.engines.vols import model_vols
from sv_models.errors import InputError
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.kernels.threads import serial_blas
from sv_models.market.chain import Chain, contract_columns
from sv_models.market.display import Display, data_frame, is_known
from sv_models.model import SVModel

if TYPE_CHECKING:
    from pandas import DataFrame

_PRICE, _GAMMA, _VEGA, _THETA = map(QUANTITIES.index, ("price", "gamma", "vega", "theta"))
_ROUNDING = 1e-3
"""A time value below this share of the engine's resolution is only rounding."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Valuation:
    """Arrays follow the chain, with NaN for what does not apply or was not asked for. `Greeks` has the conventions."""

    price: Floats
    implied_vol: Floats
    """For a contract with early exercise or cash dividends, the vol of the plain European on the same forward, or NaN
    if that is below the resolution."""
    resolved: Bools
    """False where the time value is below the engine's resolution, so that `implied_vol` is only a bound."""
    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    min_variance_delta: Floats
    sensitivities: dict[str, Floats]
    """The derivative of the price in each of the model's parameters, with the others and any leverage function held."""
    std_error: Floats
    """Of a Monte Carlo price."""
    vol_error: float
    """The estimated worst numerical error in vol. A price that has no vol counts by the at-the-money vega."""
    price_error: float
    """The worst of `price_errors`."""
    price_errors: Floats
    delta_error: Floats
    gamma_error: Floats
    vega_error: Floats
    theta_error: Floats
    min_variance_delta_error: Floats
    sensitivity_errors: dict[str, Floats]
    engine: str
    scheme: str | None
    repricings: int
    warnings: tuple[str, ...]
    cpu_time_s: float
    wall_time_s: float
    _chain: Chain

    def to_frame(self) -> "DataFrame":
        """A row for each contract: its terms, and each figure that was found, with its error."""
        prices = {"price": self.price, "implied_vol": self.implied_vol}
        return data_frame(contract_columns(self._chain) | prices | figure_columns(self, known_only=True))

    def _display(self) -> Display:
        figures = {name: getattr(self, name) for name in ("price", "implied_vol", "std_error", *QUANTITIES[1:])}
        title = (
            f"Valuation: {self.price.size:,} contract(s) on {self.engine}, to {self.price_error:.1e} in price and "
            f"{self.vol_error:.1e} in vol"
        )
        title += f", with sensitivities to {len(self.sensitivities)} parameters" if self.sensitivities else ""
        known = {name: values for name, values in figures.items() if is_known(values)}
        return Display(title, contract_columns(self._chain) | known, self.warnings)

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


def figure_columns(valuation: Valuation, known_only: bool = False) -> dict[str, Any]:
    """All but the prices and the vols, under the names that they have in a table."""
    columns = {name: getattr(valuation, name) for name in QUANTITIES[1:]} | {"price_error": valuation.price_errors}
    columns |= {f"{name}_error": getattr(valuation, f"{name}_error") for name in QUANTITIES[1:]}
    columns |= {f"sensitivity_{name}": values for name, values in valuation.sensitivities.items()}
    columns |= {f"sensitivity_{name}_error": errors for name, errors in valuation.sensitivity_errors.items()}
    columns |= {"std_error": valuation.std_error} if is_known(valuation.std_error) else {}
    columns |= {} if valuation.resolved.all() else {"resolved": valuation.resolved}
    return {name: values for name, values in columns.items() if is_known(values) or not known_only}


def price(
    model: SVModel,
    chain: Chain,
    *,
    engine: Engine | str = "auto",
    accuracy: str = "default",
    greeks: bool = True,
    sensitivities: bool = False,
) -> Valuation:
    """Price every contract, refining until the estimated error meets the accuracy, and warning if it does not."""
    if not isinstance(sensitivities, bool | np.bool_):
        raise InputError(f"sensitivities must be True, for all the parameters, or False, not {sensitivities!r}")
    valuation = value(model, chain, choose_engine(engine, model, chain), level_of(accuracy), greeks, sensitivities)
    announce(valuation.warnings)
    return valuation


def implied_vols(model: SVModel, chain: Chain, *, engine: Engine | str = "auto", accuracy: str = "default") -> Floats:
    """The model's Black vols, as decimals in the chain's order."""
    valuation = value(model, chain, choose_engine(engine, model, chain), level_of(accuracy), greeks=False)
    announce(valuation.warnings)
    return valuation.implied_vol


@serial_blas()
def value(
    model: SVModel, chain: Chain, engine: Engine, level: int, greeks: bool, sensitivities: bool = False
) -> Valuation:
    """`price` without issuing its warnings."""
    plain = chain.is_plain
    calls_and_puts = plain if plain.all() else np.array([terms.has_vol for terms in chain.terms])
    others = np.flatnonzero(calls_and_puts & ~plain)
    twin_engine = engines.Fourier() if others.size and not model.dynamics().leverage else engine
    twin_engine.load_kernels(model)

    cpu, wall = cpu_time(), time.perf_counter()
    checked = checked_values(model, chain, engine, level, greeks)
    pricer, vol_error = checked.pricer, checked.vol_error
    (least, most), errors = _bounds(model.dynamics(), chain, calls_and_puts), checked.errors.copy()
    vols = model_vols(chain, checked.values[_PRICE], pricer.floor)
    resolved, implied_vol = vols.resolved | ~plain, np.where(plain, vols.vol, np.nan)
    if others.size:
        twin = value(model, as_european(chain.select(others)), twin_engine, level, greeks=False)
        implied_vol[others] = np.where(twin.resolved, twin.implied_vol, np.nan)
        vol_error = max(vol_error, twin.vol_error)
        if not chain.dividends:
            least[_PRICE, others] = np.maximum(least[_PRICE, others], twin.price)
            errors[_PRICE, others] += twin.price_errors * (checked.values[_PRICE, others] < twin.price)
    values, errors, breaches = _without_noise(checked.values, errors, least, most)
    rounding = np.minimum(_ROUNDING * pricer.floor * chain.unit, errors[_PRICE])
    np.copyto(values[_PRICE], chain.intrinsic, where=plain & (np.abs(values[_PRICE] - chain.intrinsic) < rounding))
    # No model promises a positive vega, so one that is clearly negative is no fault.
    values[_VEGA, calls_and_puts & (-errors[_VEGA] < values[_VEGA]) & (values[_VEGA] < 0)] = 0

    sampling = pricer.sampling_errors(model)
    found = find_sensitivities(model, chain, engine, level, checked) if sensitivities else Sensitivities({}, {}, [])
    if found.hedge:
        values[-1], errors[-1] = found.hedge
    warnings = doubts(model, chain, vol_error, vol_tolerance(level), int((~resolved).sum()), pricer.floor)
    return Valuation(
        **dict(zip(QUANTITIES, values, strict=True)),
        **{f"{name}_error": each for name, each in zip(QUANTITIES[1:], errors[1:], strict=True)},
        sensitivities=found.values,
        sensitivity_errors=found.errors,
        implied_vol=implied_vol,
        resolved=resolved,
        std_error=np.full(len(chain), np.nan) if sampling is None else sampling,
        vol_error=vol_error,
        price_error=float(errors[_PRICE].max()),
        price_errors=errors[_PRICE],
        engine=engine.name,
        scheme=engine.scheme_name(),
        repricings=pricer.repricings,
        warnings=(*warnings, *breaches, *engine.doubts(model), *_greek_doubts(model, checked, level), *found.doubts),
        cpu_time_s=cpu_time() - cpu,
        wall_time_s=time.perf_counter() - wall,
        _chain=chain,
    )


def _bounds(dynamics: Dynamics, chain: Chain, calls_and_puts: Bools) -> tuple[Floats, Floats]:
    """(quantity, contract): the least and the most that the true values can be under this model."""
    least, most = np.full((2, len(QUANTITIES), len(chain)), np.c_[[-np.inf, np.inf]][:, None])
    least[_PRICE] = np.where(chain.is_plain, chain.intrinsic, 0)
    # A price is convex in the spot if the spot's returns do not depend on its level, as they do under a leverage.
    convex = calls_and_puts & (dynamics.leverage is None)
    for row in np.flatnonzero(~chain.is_plain).tolist():
        dividends = dividends_of(chain, row)
        convex[row] &= chain.is_call[row] or not dividends  # a put is flat where a dividend takes the whole spot
        if chain.terms[row].exercise == "american":
            least[_PRICE, row] = max((1 if chain.is_call[row] else -1) * (chain.spot[row] - chain.strike[row]), 0)
            # While nothing depends on the date, a longer life can only add to an American.
            if dynamics.is_steady and not (chain.rate_curve or chain.yield_curve or dividends):
                most[_THETA, row] = 0
    least[_GAMMA, convex] = 0
    return least, most


def _without_noise(values: Floats, errors: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats, list[str]]:
    """A value that passes a bound by no more than its error is put on it. Any other stays, and its error is raised."""
    bounded = np.clip(values, least, most)
    breaches = np.abs(values - bounded)
    beyond, found = breaches > errors, []
    for quantity in np.flatnonzero(beyond.any(axis=1)):
        row = int(np.argmax(np.where(beyond[quantity], breaches[quantity], 0)))
        found.append(
            f"the {QUANTITIES[quantity]} of {beyond[quantity].sum()} contract(s) breaks a no-arbitrage bound by more "
            f"than its estimated error: that of contract {row + 1} is {values[quantity, row]:.6g}, where the bound is "
            f"{bounded[quantity, row]:.6g}. Ask for more accuracy, or use another engine"
        )
    return np.where(beyond, values, bounded), np.where(beyond, breaches, errors), found


def _greek_doubts(model: SVModel, checked: Checked, level: int) -> list[str]:
    factors = model.dynamics().factors if np.isfinite(checked.values[1]).any() else ()
    found = [doubt for factor in factors if (doubt := vega_doubt(factor))]
    if factors and (doubt := hedge_of(model.dynamics()).doubt):
        found.append(doubt)
    for name, misses, errors in zip(QUANTITIES[1:], checked.greek_misses, checked.errors[1:], strict=True):
        if count := int((misses > 1).sum()):
            row = int(np.nanargmax(misses))
            found.append(
                f"the {name} of {count} contract(s) is less accurate than the {greek_tolerance(level):.1%} of its "
                f"usual size asked for: that of contract {row + 1} may be out by {errors[row]:.1e}"
            )
    return found
