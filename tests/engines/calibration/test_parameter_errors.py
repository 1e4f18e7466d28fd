"""A parameter's numerical error, against an optimum that owes nothing to the fit's optimizer or Jacobian."""

from dataclasses import replace

import numpy as np
import pytest
from fit_errors import tight_optimum

from sv_models import Garch, Heston, calibrate, read_chain

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


@pytest.fixture(scope="module")
def misfit(smile):
    """Short smiles that Heston's model cannot meet, so that the residuals are large and kappa lies on a ridge."""
    chain = smile([0.05, 0.12, 0.22], deviations := np.linspace(-6, 2, 17))
    return replace(chain, implied_vol=np.tile(0.2 - 0.04 * deviations + 0.004 * deviations**2, 3))


@pytest.mark.parametrize("accuracy", ["fast", "default", "reference"])
def test_the_formula_has_no_error_but_where_the_descent_stops(misfit, accuracy):
    fit = calibrate(Heston(), misfit, accuracy=accuracy)
    gaps = np.array(
        [abs(fit.params[name] - exact) / fit.param_errors[name] for name, exact in tight_optimum(fit).items()]
    )
    assert 0.05 < gaps.max() < 1


@pytest.mark.parametrize("model", [Heston(), Garch()], ids=lambda model: model.label)
def test_on_the_fourier_engine(model, chain_a):
    fit = calibrate(model, chain_a, engine="fourier")
    for name, exact in tight_optimum(fit).items():
        assert abs(fit.params[name] - exact) < fit.param_errors[name] < 1e-3 * abs(exact)


def test_heston_on_optionmetrics(shared):
    fit = calibrate(Heston(), read_chain(shared / "chains" / "optionmetrics_spx_2020-12-01.csv"))
    assert tight_optimum(fit)["kappa"] == pytest.approx(53.457821, abs=1e-6)
    assert abs(fit.params["kappa"] - 53.457821) < fit.param_errors["kappa"] < 3e-4
