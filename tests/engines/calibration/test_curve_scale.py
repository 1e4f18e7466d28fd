"""The size of the variance under a variance curve cancels, and a fit must not be led astray by that."""

from dataclasses import replace

import numpy as np
import pytest

from sv_models import (
    Bergomi,
    Garch,
    Heston,
    InverseGammaVol,
    LognormalJumps,
    Piecewise,
    PowerLaw,
    QuadraticDriftVol,
    Quintic,
    Randomized,
    Sabr,
    SchobelZhu,
    ThreeHalves,
    TwoFactor,
    VarianceCurve,
    calibrate,
    implied_vols,
    read_chain,
)
from sv_models.wrappers.symmetry import scale_powers, scaled

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")

RISING = Heston(v0=2e-4, v_bar=0.06, kappa=3, xi=1.9, rho=-0.6)
"""With v0 held at its default of 0.05, the same prices need v_bar = 15 and xi = 30.04."""


@pytest.fixture(scope="module")
def quotes(smile):
    def under(base):
        chain = smile([0.02, 0.1, 0.5], (-2, -1, 0, 0.7, 1.4))
        truth = VarianceCurve(base=base, breaks=[0.02, 0.1], values=[0.03, 0.05, 0.04])
        return replace(chain, implied_vol=implied_vols(truth, chain))

    return under


@pytest.mark.parametrize(
    "base",
    [
        *(Garch(), Heston(v0=1e-6), PowerLaw(), InverseGammaVol(), QuadraticDriftVol(), ThreeHalves()),
        *(SchobelZhu(), Sabr(), Bergomi(), Quintic(), Randomized(base=Heston())),
        TwoFactor(base=Heston(), second=Bergomi()),
        LognormalJumps(base=Piecewise(base=Heston(), breaks=[0.1])),
    ],
    ids=lambda base: base.label,
)
def test_every_base_has_powers_that_multiply_its_variance(base, smile):
    """Four times the variance makes an option that is about to expire twice as dear, and a curve undoes it."""
    larger = base.replace(**scaled(base.params, scale_powers(base), 4))
    for one, other in zip(base.dynamics().factors, larger.dynamics().factors, strict=True):
        assert other.variance(np.array([other.start])) == pytest.approx(4 * one.variance(np.array([one.start])))
    chain = smile([0.15], (-1, 0, 1))
    before, after = (implied_vols(VarianceCurve(base=b, values=[0.04]), chain, accuracy="fast") for b in (base, larger))
    assert after == pytest.approx(before, abs=3e-4)


@pytest.mark.parametrize(
    ("truth", "held", "ratios"),
    [
        (RISING, "v_bar", lambda m: (m.v0 / m.v_bar, m.xi**2 / m.v_bar, m.kappa)),
        (Garch(v0=4e-3, v_bar=0.06, kappa=3, xi=3), "v_bar", lambda m: (m.v0 / m.v_bar, m.xi, m.kappa)),
        (SchobelZhu(sigma0=0.01, xi=0.2), "sigma_bar", lambda m: (m.sigma0 / m.sigma_bar, m.xi / m.sigma_bar, m.kappa)),
    ],
    ids=["heston", "garch", "schobel_zhu"],
)
def test_a_base_that_starts_far_below_its_level_is_found_at_the_curves_scale(truth, held, ratios, quotes):
    fit = calibrate(VarianceCurve(base=type(truth)()), quotes(truth))
    assert ratios(fit.model.base) == pytest.approx(ratios(truth), rel=0.02)
    assert (fit.fixed, fit.at_bound) == ((held,), ())
    assert 0.5 < fit.params[held] / truth.params[held] < 2
    assert not any("plausible" in warning or "bound" in warning for warning in fit.warnings)


def test_a_restart_and_a_prior_keep_to_the_new_scale(quotes):
    chain = quotes(RISING)
    chain = replace(chain, implied_vol=chain.implied_vol + 2e-4 * np.random.default_rng(0).standard_normal(len(chain)))
    fit = calibrate(VarianceCurve(base=Heston()), chain, accuracy="fast")
    again = calibrate(fit.model, chain, accuracy="fast")
    assert again.fixed == ("v_bar",) and again.params["xi"] == pytest.approx(fit.params["xi"], rel=0.01)
    # This prior is the fit itself at a hundred times the scale, so there is nothing to give up for it.
    prior = fit.model.replace(v0=100 * fit.params["v0"], v_bar=100 * fit.params["v_bar"], xi=10 * fit.params["xi"])
    held = calibrate(VarianceCurve(base=Heston()), chain, accuracy="fast", prior=prior)
    assert held.rmse_iv == pytest.approx(held.rmse_iv_without_prior, rel=0.01)


def test_the_scale_stays_where_it_serves_or_where_the_user_has_set_it(quotes):
    fit = calibrate(VarianceCurve(base=Heston(v0=0.03)), quotes(Heston(v0=0.03, v_bar=0.07)), accuracy="fast")
    assert fit.fixed == ("v0",) and (fit.params["v0"], fit.params["v_bar"]) == pytest.approx((0.03, 0.07), rel=0.02)
    fit = calibrate(VarianceCurve(base=Heston(v0=2e-3)), quotes(RISING), fixed=["v0"])
    assert fit.fixed == ("v0",) and fit.params["v_bar"] == pytest.approx(0.6, rel=0.02)


def test_a_base_that_starts_from_nothing_is_explained(chain_a):
    fit = calibrate(VarianceCurve(base=Heston()), chain_a)
    assert fit.at_bound == ("v0",) and any("vega and theta say little" in warning for warning in fit.warnings)
    assert not calibrate(VarianceCurve(base=Heston()), chain_a, fixed=["v0", "v_bar"], accuracy="fast").at_bound


def test_a_scale_that_no_class_declares_is_held_too(quotes):
    class Undeclared(Bergomi):
        scale_field = None

    assert calibrate(VarianceCurve(base=Undeclared()), quotes(Bergomi()), accuracy="fast").fixed == ("x0", "v_bar")


def test_spx_in_2011(shared):
    """With v0 held this ended at 1.8708%, with v_bar = 23.5 and xi on its bound of 30."""
    fit = calibrate(VarianceCurve(base=Heston()), read_chain(shared / "chains" / "cboe_old_spx_2011-01-24.csv"))
    assert fit.rmse_iv < 0.018708 and 0.03 < fit.params["v_bar"] < 0.12
    assert fit.params["xi"] ** 2 / fit.params["v_bar"] == pytest.approx(1.34**2 / 0.047, rel=0.05)
    assert "xi" not in fit.at_bound and not any("plausible" in warning for warning in fit.warnings)
