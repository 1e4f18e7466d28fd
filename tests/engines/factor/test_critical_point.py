import math

import pytest
from scipy import stats

from sv_models import Garch, Heston, InputError
from sv_models.engines.factor import critical_point as module
from sv_models.engines.factor.critical_point import critical_point


@pytest.mark.parametrize("xi", [0.3, 2.0])
@pytest.mark.parametrize("time", [0.05, 2.0])
@pytest.mark.parametrize("tail", [1e-2, 2.5e-6])
def test_hestons_noncentral_chi_square(xi, time, tail):
    m = Heston(v0=0.02, v_bar=0.04, kappa=3, xi=xi)
    scale = xi**2 * -math.expm1(-m.kappa * time) / (4 * m.kappa)
    law = stats.ncx2(4 * m.kappa * m.v_bar / xi**2, m.v0 * math.exp(-m.kappa * time) / scale, scale=scale)
    assert critical_point(m.dynamics().factor, time, tail) == pytest.approx(law.isf(tail), rel=2e-3)


@pytest.mark.parametrize("xi", [1.0, 6.9])
@pytest.mark.parametrize("time", [30.0, math.inf])
def test_the_inverse_gamma_limit(xi, time):
    m = Garch(xi=xi)
    law = stats.invgamma(1 + 2 * m.kappa / xi**2, scale=2 * m.kappa * m.v_bar / xi**2)
    assert critical_point(m.dynamics().factor, time, 2.5e-6) == pytest.approx(law.isf(2.5e-6), rel=5e-3)


def test_the_scaling_identity(paper_box):
    for m in paper_box(5, seed=1):
        scaled = Garch(v0=m.v0 / m.v_bar, v_bar=1, kappa=m.kappa / m.xi**2, xi=1)
        assert critical_point(m.dynamics().factor, 0.1, 1e-5) == pytest.approx(
            m.v_bar * critical_point(scaled.dynamics().factor, 0.1 * m.xi**2, 1e-5), rel=5e-3
        )


def test_a_failed_solution_falls_back_on_the_stationary_law(monkeypatch):
    monkeypatch.setattr(module, "_evolve", lambda model, y, time: -y)
    assert critical_point(Garch().dynamics().factor, 0.0123, 1e-4) == critical_point(
        Garch().dynamics().factor, math.inf, 1e-4
    )


def test_no_stationary_law_is_an_error():
    with pytest.raises(InputError, match="no stationary law"):
        critical_point(Heston(kappa=0, xi=0).dynamics().factor, math.inf, 1e-4)
