"""The step of the descent, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from sv_models.engines.calibration.trust_region import bounded_step, trust_step


@pytest.mark.parametrize("seed", range(20))
def test_a_step_is_the_least_squares_one_or_ends_on_the_radius(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 9)
    jacobian, residuals = rng.normal(size=(30, size)) * 10 ** rng.uniform(-2, 0, size), rng.normal(size=30)
    hessian, gradient, far = jacobian.T @ jacobian, residuals @ jacobian, np.full(size, np.inf)
    best = lsq_linear(jacobian, -residuals).x
    np.testing.assert_allclose(bounded_step(hessian, gradient, 1e9, -far, far), best, rtol=1e-8)

    radius = 0.1 * np.linalg.norm(best)
    short = bounded_step(hessian, gradient, radius, -far, far)
    assert np.linalg.norm(short) == pytest.approx(radius, rel=0.02)
    shifts = -(gradient + hessian @ short) / short
    assert shifts.min() > 0 and np.ptp(shifts) < 1e-6 * shifts.min()
    np.testing.assert_allclose(short, trust_step(hessian, gradient, radius), rtol=1e-8)


def test_a_saddle_is_left_downhill_and_a_bound_is_kept():
    hessian, gradient, far = np.diag([2.0, -1.0]), np.array([1.0, 1.0]), np.full(2, np.inf)
    np.testing.assert_allclose(bounded_step(hessian, gradient, 9.0, -far, far), [-0.5, -1])
    np.testing.assert_allclose(bounded_step(np.eye(2), gradient, 9.0, np.array([-0.25, -5]), far), [-0.25, -1])
