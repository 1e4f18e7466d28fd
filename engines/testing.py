"""The contract that every model, scheme and grid must keep. Call these from your own tests.

Each raises `AssertionError` saying what is wrong.
"""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import JumpLaw
from sv_models.engines.abilities import able_engines
from sv_models.engines.analytic import Analytic
from sv_models.engines.engine import Engine, bump
from sv_models.engines.factor.scales import total_deviation
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.fourier.engine import Fourier
from sv_models.engines.grids import Grid
from sv_models.engines.monte_carlo.engine import MonteCarlo
from sv_models.engines.pricing import value
from sv_models.engines.schemes import Scheme
from sv_models.function_checks import check_functions
from sv_models.market.chain import Chain
from sv_models.market.terms import AMERICAN
from sv_models.model import SVModel
from sv_models.zoo.heston import Heston

__all__ = ["check_grid", "check_model", "check_scheme", "order_in_space", "order_in_time"]

_HESTON = Heston(v0=0.06, v_bar=0.05, kappa=2, xi=0.4, rho=-0.6)
_CHAIN = Chain(time_to_expiry=0.5, strike=[85, 100, 115], forward=100)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _prices(engine: Engine, model: SVModel = _HESTON, chain: Chain = _CHAIN, level: int = 2) -> Floats:
    return engine.pricer(model, chain, level).prices(model)


def _order(engines: list[FiniteDifference]) -> float:
    coarse, middle, fine = (_prices(engine) for engine in engines)
    return math.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))


def order_in_time(scheme: Scheme) -> float:
    """The order of convergence of Heston prices on a fixed grid, from 80, 160 and 320 steps."""
    return _order([FiniteDifference(scheme=scheme, ns=40, nv=20, nt=nt, richardson=False) for nt in (80, 160, 320)])


def order_in_space(grid: Grid) -> float:
    """The order of convergence of Heston prices without extrapolation, from their errors on two grids."""
    exact = _prices(Analytic())
    engines = [FiniteDifference(grid=grid, ns=4 * nv, nv=nv, nt=400, richardson=False) for nv in (40, 160)]
    coarse, fine = (np.linalg.norm(_prices(engine) - exact) for engine in engines)
    return math.log(coarse / fine, 4)


def check_scheme(scheme: Scheme) -> None:
    """It has the order that it declares, meets Heston's formula, and works under early exercise."""
    order = order_in_time(scheme)
    _require(abs(order - scheme.order) <= 0.25, f"the order in time is {order:.2f}, not the declared {scheme.order}")
    engine = FiniteDifference(scheme=scheme)
    error = np.abs(_prices(engine, level=0) - _prices(Analytic())).max()
    _require(error < 5e-3, f"Heston prices on a forward of 100 are out by {error:.1e}")
    puts = Chain(
        time_to_expiry=0.5,
        strike=_CHAIN.strike,
        spot=100,
        forward=104,
        discount=1 / 1.04,
        is_call=False,
        terms=AMERICAN,
    )
    error = np.abs(_prices(engine, chain=puts, level=0) - _prices(FiniteDifference(), chain=puts)).max()
    _require(error < 2.5e-2, f"American puts on a spot of 100 are out by {error:.1e}")


def check_grid(grid: Grid) -> None:
    """It gives second order in space, and meets Heston's formula in both coordinates."""
    order = order_in_space(grid)
    _require(abs(order - 2) <= 0.25, f"the order in space is {order:.2f}, not 2")
    for coordinate in ("spot", "log_spot"):
        error = np.abs(_prices(FiniteDifference(grid=grid, coordinate=coordinate)) - _prices(Analytic())).max()
        _require(error < 2e-3, f"in {coordinate}, Heston prices on a forward of 100 are out by {error:.1e}")


def _check_jumps(law: JumpLaw) -> None:
    """A law's three methods must describe one variable, or each engine would price another model."""
    strikes, size = np.array([0.7, 0.95, 1.0, 1.05, 1.3]), 200_000
    calls, puts = (law.option(strikes, np.full(strikes.size, side)) for side in (True, False))
    _require(np.allclose(calls - puts, 1 + law.mean_growth - strikes), "option and moment break put-call parity")
    paid = np.maximum(strikes - np.exp(law.draw(np.random.default_rng(0), np.ones(size))[2])[:, None], 0)
    gap = np.abs(paid.mean(axis=0) - puts) - 5 * paid.std(axis=0) / math.sqrt(size)
    _require(gap.max() < 1e-5, "sample and option disagree on the value of a put on one jump")


def check_model(model: SVModel) -> None:
    """The engines that take it agree within their stated errors, and its Jacobian agrees with bumped prices."""
    check_functions(model)
    if jumps := model.dynamics().jumps:
        _check_jumps(jumps)
    times = np.repeat([0.1, 0.5], 3)
    deviations = np.array([total_deviation(model.dynamics().factors, time) for time in times])
    chain = Chain(time_to_expiry=times, strike=100 * np.exp(deviations * [-1, 0, 0.5, -1, 0, 0.5]), forward=100)
    fourier = value(model, chain, Fourier(), 2, greeks=False)
    _require(fourier.vol_error <= 5e-5, f"the Fourier engine cannot reach its accuracy: {fourier.vol_error:.1e} in vol")
    if "fd" in able_engines(model.dynamics(), chain):
        fd = value(model, chain, FiniteDifference(), 2, greeks=False)
        gap = np.abs(fourier.implied_vol - fd.implied_vol).max()
        _require(gap <= fourier.vol_error + fd.vol_error + 1e-6, f"fourier and fd differ by {gap:.1e} in vol")
    sample = value(model, chain, MonteCarlo(paths=16384, steps_per_year=300), 2, greeks=False)
    gap = np.abs((sample.price - fourier.price) / sample.std_error).max()
    _require(gap <= 4, f"fourier and monte_carlo differ by {gap:.1f} standard errors")

    pricer, names = Fourier().pricer(model, chain, 2), list(model.params)
    prices, jacobian = pricer.jacobian(model, names)
    for name, exact in zip(names, jacobian.T, strict=True):
        moved, step = bump(model, name, 1e-5)
        bumped = (pricer.prices(moved) - prices) / step
        _require(np.abs(bumped - exact).max() <= 1e-3 * np.abs(exact).max() + 1e-5, f"prices are not smooth in {name}")
