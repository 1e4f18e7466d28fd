"""Fits to real chains, against the paper and independent solvers."""

import numpy as np
import pytest

from sv_models import Garch, Heston, InverseGammaVol, LognormalJumps, PowerLaw, Randomized, calibrate, price, read_chain
from sv_models.engines import FiniteDifference
from sv_models.engines.calibration import DifferentialEvolution, Multistart, extrapolate_in_time
from sv_models.engines.grids import Hybrid
from sv_models.engines.schemes import HV1

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

PAPER_START = Garch(v0=0.05, v_bar=0.05, kappa=5, xi=5, rho=-0.7)


@pytest.mark.parametrize(("engine", "tolerance"), [("fourier", 3e-4), ("fd", 5e-4)])
def test_table_1(engine, tolerance, chain_a, fitted):
    fit = calibrate(PAPER_START, chain_a, engine=engine)
    assert fit.params == pytest.approx(fitted["garch"].params, rel=tolerance)
    assert (round(100 * fit.rmse_iv, 2), fit.converged, fit.warnings, fit.engine) == (1.68, True, (), engine)
    assert fit.history[0].params == pytest.approx(PAPER_START.params)
    assert fit.history[-1].stage.startswith(engine)


@pytest.mark.parametrize("engine", ["analytic", "fourier", "fd"])
def test_heston(engine, chain_a, fitted):
    fit = calibrate(Heston(), chain_a, engine=engine)
    assert fit.params == pytest.approx(fitted["heston"].params, rel=1e-3)
    assert round(100 * fit.rmse_iv, 2) == 1.28
    assert "Feller ratio       0.117" in fit.report()


@pytest.mark.parametrize(
    ("model", "fixed", "expiries", "percent"),
    [
        (Heston(), [], 8, 1.28),
        (Garch(), [], 8, 1.68),
        (PowerLaw(), [], 8, 1.23),
        (InverseGammaVol(), [], 8, 1.53),
        (Randomized(base=Heston()), [], 8, 0.96),
        (Randomized(base=Garch()), [], 8, 0.94),
        (Randomized(base=PowerLaw()), [], 8, 0.79),
        (Randomized(base=PowerLaw(rho=-0.8)), ["rho"], 8, 0.83),
        (Garch(), [], 2, 0.61),
        (Heston(), [], 2, 0.86),
    ],
    ids=lambda value: getattr(value, "label", None),
)
def test_table_8_and_figure_4(model, fixed, expiries, percent, chain_a):
    fit = calibrate(model, chain_a.select(chain_a.expiries[1] < expiries), fixed=fixed)
    assert 100 * fit.rmse_iv == pytest.approx(percent, abs=0.011)
    assert fit.converged
    assert fit.vol_error <= 5e-5


@pytest.mark.parametrize(
    ("file", "model", "params", "percent"),
    [
        ("dax_2002.csv", Heston(), [0.19566, 0.07459, 15.66, 3.362, -0.5115], 1.3054),
        ("dax_2002.csv", Garch(), [0.17168, 0.0944, 7.514, 7.125, -0.5222], 1.1311),
        ("spx_2023_surface.csv", Heston(), [0.02189, 0.06129, 6.025, 2.570, -0.6088], 2.3346),
        ("spx_2023_surface.csv", Garch(), [0.01981, 0.0701, 7.605, 8.874, -0.6750], 1.4194),
    ],
)
@pytest.mark.parametrize("engine", ["auto", "fourier"])
def test_other_markets(engine, file, model, params, percent, shared):
    fit = calibrate(model, read_chain(shared / "data" / file), engine=engine)
    assert list(fit.params.values()) == pytest.approx(params, rel=5e-4)
    assert 100 * fit.rmse_iv == pytest.approx(percent, abs=1e-4)


def test_bates_on_the_dax(shared):
    fit = calibrate(LognormalJumps(base=Heston()), read_chain(shared / "data" / "dax_2002.csv"))
    assert len(fit.chain) * (100 * fit.rmse_iv) ** 2 <= 36.6 + 2.5


def test_random_starts_reach_the_optimum(chain_a, fitted, paper_box):
    fits = [calibrate(start, chain_a) for start in paper_box(100, seed=2018)]
    assert all(np.isfinite(fit.model_iv).all() for fit in fits)
    assert sum(fit.params == pytest.approx(fitted["garch"].params, rel=3e-4) for fit in fits) >= 98


@pytest.mark.parametrize(
    "optimizer", [DifferentialEvolution(population=6), Multistart(starts=6)], ids=lambda o: type(o).__name__
)
def test_global_searches_find_it_too_on_any_number_of_threads(optimizer, chain_a, fitted, monkeypatch):
    box = {"v0": (0.0025, 0.5), "v_bar": (0.005, 0.25), "kappa": (1, 20), "xi": (1, 20), "rho": (-0.95, 0)}
    fits = []
    for threads in "12":
        monkeypatch.setenv("SV_MODELS_THREADS", threads)
        fits.append(calibrate(Garch(v0=0.4, xi=19), chain_a, optimizer=optimizer, bounds=box))
    assert fits[0].params == pytest.approx(fitted["garch"].params, rel=3e-4)
    assert fits[0].params == fits[1].params


def test_the_reported_parameter_errors_cover_the_true_ones(chain_a):
    for model in (Garch(), InverseGammaVol()):
        exact = calibrate(model, chain_a, accuracy="reference")
        for accuracy in ("fast", "default"):
            fit = calibrate(model, chain_a, accuracy=accuracy)
            true = max(abs(fit.params[name] / exact.params[name] - 1) for name in fit.params)
            stated = max(abs(fit.param_errors[name] / exact.params[name]) for name in fit.params)
            assert true / 2 < stated < 5 * true


@pytest.mark.parametrize("seed", range(8))
def test_each_parameters_error_covers_its_gap_from_the_formulas_fit(chain_a, seed):
    rng = np.random.default_rng(seed)
    quotes = chain_a.select(rng.random(len(chain_a)) < 0.4)
    fit, exact = calibrate(Heston(), quotes, engine="fourier"), calibrate(Heston(), quotes, accuracy="reference")
    for name, error in fit.param_errors.items():
        assert abs(fit.params[name] - exact.params[name]) < 2 * error + exact.param_errors[name]
    priced = price(fit.model, quotes, accuracy="reference", greeks=False)
    assert np.abs(priced.implied_vol - fit.model_iv).max() < fit.vol_error
    assert np.abs((priced.price - fit.model_price) / quotes.unit).max() < fit.vol_error


def test_extrapolating_in_time_without_the_fourier_engine(chain_a, fitted):
    engine = FiniteDifference(
        scheme=HV1(), grid=Hybrid(safety=1), approach="per_expiry", ns=60, nv=30, nt=36, guide="none"
    )
    fit = extrapolate_in_time(PAPER_START, chain_a, engine, 30)
    assert all(step.stage.startswith("fd") for step in fit.history)
    assert fit.params == pytest.approx(fitted["garch"].params, rel=1e-3)
    assert (fit.history[-1].params, fit.history[-1].rmse_iv) == (fit.params, fit.rmse_iv)
    assert fit.history[-2].params != pytest.approx(fitted["garch"].params, rel=1e-3)
