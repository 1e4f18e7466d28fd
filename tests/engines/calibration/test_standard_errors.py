"""95% intervals cover 95% of the time."""

from dataclasses import replace

import numpy as np
import pytest

from sv_models import Heston, calibrate
from sv_models.engines.calibration.uncertainty import sandwich

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

RISES = {
    "squared": None,
    "huber": lambda errors: 1 / np.maximum(np.abs(errors), 1),
    "soft_l1": lambda errors: 1 / np.hypot(1, errors),
    "cauchy": lambda errors: 1 / (1 + errors**2),
}


@pytest.fixture(scope="module")
def chain(recovery):
    return recovery.quotes(recovery.NOISY_TRUTH)


@pytest.mark.parametrize(
    "options",
    [{"loss": "cauchy", "loss_scale": 0.001}, {"errors": "price"}, {"weights": "spread"}],
    ids=str,
)
def test_fits_to_noisy_quotes(options, chain, recovery):
    scores = recovery.scores(chain, options, seed=1, count=50)
    assert np.mean(np.abs(scores) < 1.96) > 0.9
    assert 0.5 < np.median(np.abs(scores)) < 0.8  # 0.67 for a normal law


@pytest.mark.parametrize("noise", ["even", "uneven", "outliers"])
@pytest.mark.parametrize("loss", RISES)
def test_a_linear_model_with_noise_three_times_the_scale_of_the_loss(loss, noise):
    rng, x, rise = np.random.default_rng(2), np.linspace(-1, 1, 80), RISES[loss]
    basis = np.linalg.qr(np.vander(x, 4))[0]
    sizes = {"even": 3, "uneven": 1 + 6 * x**2, "outliers": np.where(rng.random((300, 80)) < 0.1, 20, 3)}[noise]
    data = sizes * rng.normal(size=(300, 80))
    fitted = data @ basis
    for _ in range(40 if rise else 0):  # iteratively reweighted least squares
        weighted = basis.T * rise(data - fitted @ basis.T)[:, None]
        fitted = np.linalg.solve(weighted @ basis, weighted @ data[:, :, None])[:, :, 0]
    errors = np.sqrt([np.diag(sandwich(basis, row, rise)) for row in data - fitted @ basis.T])
    assert np.mean(np.abs(fitted) < 1.96 * errors) == pytest.approx(0.95, abs=0.03)


def test_a_quote_that_alone_fixes_a_parameter_takes_the_others_error():
    basis = np.linalg.qr(np.column_stack([np.arange(200) == 0, np.arange(200) > 0]))[0]
    data = np.random.default_rng(0).normal(0, 3, 200)
    assert sandwich(basis, data - basis @ (data @ basis), None)[0, 0] ** 0.5 == pytest.approx(3, rel=0.1)


def test_quotes_with_no_weight_change_nothing(chain):
    noisy = replace(chain, implied_vol=chain.implied_vol + np.random.default_rng(0).normal(0, 0.003, len(chain)))
    kept = np.arange(len(chain)) % 3 > 0
    fit = calibrate(Heston(), replace(noisy, weight=1.0 * kept))
    assert fit.std_errors == pytest.approx(calibrate(Heston(), noisy.select(kept)).std_errors, rel=1e-2)


def test_as_many_quotes_as_parameters_give_no_standard_errors(chain):
    fit = calibrate(Heston(), chain.select([4, 20, 25, 31, 49]))
    assert np.isnan(list(fit.std_errors.values())).all()
