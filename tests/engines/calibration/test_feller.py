import numpy as np
import pytest
from scipy.optimize import least_squares
from stability import HESTON, noisy

from sv_models import (
    Garch,
    Heston,
    InputError,
    LognormalJumps,
    Piecewise,
    PowerLaw,
    ResultWarning,
    TwoFactor,
    calibrate,
    implied_vols,
)
from sv_models.engines.calibration.feller import feller_ratios

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


def test_the_constrained_optimum_is_that_of_a_fit_without_xi(chain_a):
    def on_the_limit(x):
        v0, v_bar, kappa = np.exp(x[:3])
        return Heston(v0=v0, v_bar=v_bar, kappa=kappa, xi=(2 * kappa * v_bar) ** 0.5, rho=x[3])

    found = least_squares(
        lambda x: implied_vols(on_the_limit(x), chain_a, engine="analytic") - chain_a.implied_vol,
        [-4, -3, 2, -0.7],
        bounds=([-9, -9, -9, -1], [1, 1, 5, 0]),
        method="dogbox",
        diff_step=1e-4,
        ftol=1e-12,
    )
    fit = calibrate(Heston(), chain_a, feller=True)
    assert fit.converged and 1 <= fit.model.feller_ratio() < 1.0003
    assert fit.params == pytest.approx(on_the_limit(found.x).params, rel=5e-3, abs=1e-5)
    assert fit.rmse_iv == pytest.approx(np.sqrt(np.mean(found.fun**2)), rel=2e-4)


def test_it_changes_nothing_where_it_holds_and_ties_the_errors_where_it_binds():
    chain = noisy(Heston(v0=0.04, v_bar=0.05, kappa=3, xi=0.45), np.random.default_rng(0))
    assert calibrate(Heston(), chain, feller=True).params == pytest.approx(calibrate(Heston(), chain).params, rel=1e-3)
    fit = calibrate(Heston(kappa=1.5), chain, fixed=["kappa"], bounds={"xi": (0.5, 2)}, feller=True)
    assert fit.params["v_bar"] == pytest.approx(0.25 / 3, rel=3e-4)
    tied = calibrate(Heston(kappa=2), noisy(HESTON, np.random.default_rng(0)), fixed=["kappa"], feller=True)
    relative = {name: error / tied.params[name] for name, error in tied.std_errors.items()}
    assert relative["v_bar"] == pytest.approx(2 * relative["xi"], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (Piecewise(base=Heston(), breaks=[0.25, 1], vary=["xi", "v_bar"]), []),
        (TwoFactor(base=Heston(), second=Heston()), []),
        (LognormalJumps(base=Heston()), []),
        (PowerLaw(p=0.5), ["p"]),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_every_factor_and_piece_keeps_to_it(chain_a, model, fixed):
    fit = calibrate(model, chain_a, feller=True, fixed=fixed, accuracy="fast")
    assert fit.converged and 1 <= min(feller_ratios(fit.model)) < 1.001


def test_where_it_cannot_hold(chain_a):
    with pytest.raises(InputError, match="garch has no Feller condition"):
        calibrate(Garch(), chain_a, feller=True)
    with pytest.warns(ResultWarning, match="the Feller condition could not be met"):
        assert not calibrate(Heston(), chain_a, feller=True, fixed=["kappa", "v_bar", "xi"]).converged
