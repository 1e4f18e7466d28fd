"""Each warning of a misleading fit names a setting, and that setting must help."""

import re
from dataclasses import replace

import numpy as np
import pytest
from stability import HESTON, noisy

from sv_models import (
    Garch,
    Heston,
    Leveraged,
    LognormalJumps,
    PowerLaw,
    Randomized,
    VarianceCurve,
    calibrate,
    parameter,
    read_chain,
)
from sv_models.engines.calibration import Objective
from sv_models.engines.european import as_european

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


def said(fit, words):
    return next((text for text in fit.warnings if words in text), None)


def test_the_errors_by_strike():
    chain = noisy(HESTON, np.random.default_rng(0), strikes=12)
    fit = calibrate(Garch(), chain.select(np.random.default_rng(1).permutation(len(chain))))
    frame, zones = fit.to_frame().sort_values("strike"), {-1: [], 0: [], 1: []}
    for time, smile in frame.groupby("time_to_expiry"):
        x = np.log(smile.strike / smile.forward)
        for z, error in zip(
            x / np.interp(0, x, smile.market_iv) / time**0.5, smile.model_iv - smile.market_iv, strict=True
        ):
            zones[0 if abs(z) <= 1 else np.sign(z)].append(error**2)
    found = fit.low_wing_rmse_iv, fit.atm_rmse_iv, fit.high_wing_rmse_iv
    assert found == pytest.approx([np.mean(squares) ** 0.5 for squares in zones.values()])
    assert f"at the money {fit.atm_rmse_iv:.3%}" in fit.report()
    assert calibrate(Heston(), chain.select(chain.strike > 1)).low_wing_rmse_iv is None


@pytest.mark.parametrize(
    "model", [Garch(), Heston(), PowerLaw(), Randomized(base=PowerLaw()), Randomized(base=Garch())], ids=repr
)
def test_the_papers_fits_carry_none(chain_a, model):
    assert all("ended at its bound" in text for text in calibrate(model, chain_a).warnings)


def test_wings_that_pull_the_fit():
    chain = noisy(HESTON, np.random.default_rng(0), times=[0.1, 0.25, 0.5], strikes=25)
    chain = replace(chain, strike=chain.strike**3)
    z = np.log(chain.strike) / 0.2 / np.sqrt(chain.time_to_expiry)
    chain = replace(chain, implied_vol=0.2 - 0.02 * z + 0.01 * np.maximum(-z - 2, 0) ** 3)
    fit, weighted = (calibrate(Heston(), chain, objective=Objective(weights=kind)) for kind in ("equal", "vega"))
    assert "objective.weights=vega" in said(fit, "the wings have pulled")
    assert weighted.atm_rmse_iv < fit.atm_rmse_iv / 2 and not said(weighted, "wings")


def test_the_2023_surface(shared):
    path = shared / "data" / "spx_2023_surface.csv"
    heston, bates = (calibrate(model, read_chain(path)) for model in (Heston(), LognormalJumps(base=Heston())))
    weighted = calibrate(Heston(), read_chain(path), objective=Objective(weights="vega"))
    assert said(heston, "the wings have pulled") and weighted.atm_rmse_iv < 0.6 * heston.atm_rmse_iv
    assert "bounds.jump_vol=[0.01,1], or leave out the far wings with filter.max_deviations=4" in said(bates, "= 1.4")
    nearer = calibrate(LognormalJumps(base=Heston()), read_chain(path, filters={"max_deviations": 4}))
    assert nearer.params["jump_vol"] < 1


@pytest.mark.parametrize(("time", "advice"), [(1 / 12, "min_days=60.83"), (0.5, "loss=cauchy"), (2, "max_days=547.5")])
def test_one_expiry_far_off(time, advice):
    chain = noisy(HESTON, np.random.default_rng(0))
    wrong = chain.time_to_expiry == time
    chain = replace(chain, implied_vol=chain.implied_vol + 0.1 * wrong * (np.arange(len(chain)) % 2))
    assert advice in said(calibrate(Heston(), chain), f"far off the quotes of {time:.3g} years")
    robust = calibrate(Heston(), chain, objective=Objective(loss="cauchy"))
    assert np.abs(robust.model_iv - chain.implied_vol)[~wrong].mean() < 0.003


def test_an_event_is_left_to_a_curve_and_a_leverage_keeps_no_warning_of_its_base():
    chain = noisy(HESTON, np.random.default_rng(0), times=[0.1, 0.2, 0.3, 0.5, 1, 1.5, 2])
    chain = replace(chain, implied_vol=chain.implied_vol + 0.04 * (chain.time_to_expiry == 0.2))
    assert "term=variance_curve" in said(calibrate(Heston(), chain), "far off")
    for model in (VarianceCurve(base=Heston()), Leveraged(base=Heston(), tolerance=0.008)):
        assert not said(calibrate(model, chain, accuracy="fast"), "far off")


def test_the_first_expiry_of_tsla(shared):
    path, options = shared / "chains" / "yahoo_tsla_2022-10-21.csv", {"quote_date": "2022-10-21", "spot": 214.44}
    fit = calibrate(Garch(), as_european(read_chain(path, **options)))
    days = float(re.search(r"min_days=([\d.]+)", said(fit, "far off the quotes of 2022-10-28"))[1])
    assert (
        calibrate(Garch(), as_european(read_chain(path, **options, filters={"min_days": days}))).rmse_iv
        < 0.9 * fit.rmse_iv
    )


def test_a_users_model_says_what_is_usual(chain_a):
    class Tame(Heston):
        kappa: float = parameter(2.0, ge=0, search=(0.1, 50), usual=(0, 3))

    assert "bounds.kappa=[0.1,3]" in said(calibrate(Tame(), chain_a), "kappa = 6.8 is beyond")
    assert not calibrate(Tame(), chain_a, bounds={"kappa": (1, 20)}).warnings
