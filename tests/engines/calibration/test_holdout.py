from dataclasses import replace

import numpy as np
import pytest
from stability import HESTON, noisy

from sv_models import (
    Garch,
    Heston,
    InputError,
    Leveraged,
    Piecewise,
    SVModel,
    VarianceCurve,
    calibrate,
    implied_vols,
    parameter,
    read_chain,
)
from sv_models.engines.calibration import LeastSquares
from sv_models.engines.calibration.holdout import splits

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


@pytest.mark.parametrize("kind", ["strikes", "expiries"])
def test_it_is_the_error_of_fits_that_never_saw_those_quotes(chain_a, kind):
    fit, errors = calibrate(Heston(), chain_a, holdout=kind), []
    for out in splits(chain_a, kind):
        other = calibrate(Heston(), chain_a.select(~out))
        errors += list(implied_vols(other.model, chain_a, engine="analytic")[out] - chain_a.implied_vol[out])
    assert fit.holdout_rmse_iv == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-3)
    assert fit.params == calibrate(Heston(), chain_a).params
    assert f"{fit.holdout_rmse_iv:.4%} on {kind}" in fit.report()


def test_the_splits_weigh_all_strikes_alike_in_any_order_and_keep_both_sides_together():
    rng = np.random.default_rng(0)
    for strikes, times_out in ((5, 1), (12, 2)):
        calls = replace(noisy(HESTON, rng, strikes=strikes), is_call=True)
        both, order = calls.joined(replace(calls, is_call=False)), rng.permutation(2 * len(calls))
        out = np.array(splits(both, "strikes"))
        assert (out.sum(axis=0) == times_out).all() and (out[:, : len(calls)] == out[:, len(calls) :]).all()
        assert (np.array(splits(both.select(order), "strikes")) == out[:, order]).all()
    left = np.sum(splits(calls, "expiries"), axis=0)
    assert left.tolist() == np.repeat([0, 1, 1, 1, 0], 12).tolist()


def test_it_prefers_the_true_model_to_a_larger_one_that_fits_better():
    rng, larger = np.random.default_rng(5), Piecewise(base=Heston(), breaks=[0.25, 0.5])
    for _ in range(4):
        chain = noisy(HESTON, rng, strikes=21)
        true, other = (calibrate(model, chain, holdout="strikes") for model in (Heston(), larger))
        assert other.rmse_iv < true.rmse_iv < true.holdout_rmse_iv < other.holdout_rmse_iv


def test_a_curve_and_a_leverage_are_found_again_without_the_quotes():
    chain = noisy(HESTON, np.random.default_rng(0))
    bumped = replace(chain, implied_vol=chain.implied_vol + 0.02 * (chain.time_to_expiry == 0.5))
    curve = calibrate(VarianceCurve(base=Heston()), bumped, holdout="expiries", accuracy="fast")
    assert curve.rmse_iv < 0.004 and curve.holdout_rmse_iv > 0.02 / 3**0.5
    leveraged = calibrate(Leveraged(base=Heston(), tolerance=0.004), chain, holdout="strikes", accuracy="fast")
    assert leveraged.rmse_iv < leveraged.holdout_rmse_iv < 0.01


def test_a_refit_that_fails_or_is_interrupted_costs_only_the_holdout_error():
    chain = noisy(HESTON, np.random.default_rng(0), times=[0.25, 1], strikes=3)
    fit = calibrate(Heston(), chain, holdout="strikes")
    assert fit.holdout_rmse_iv is None and "4 quotes cannot determine 5" in fit.warnings[-1]

    def stop(step):
        if step.stage == "holdout":
            raise KeyboardInterrupt

    fit = calibrate(Heston(), noisy(HESTON, np.random.default_rng(0)), holdout="strikes", observer=stop)
    assert fit.converged and fit.holdout_rmse_iv is None and fit.stop_reason.startswith("interrupted")
    for kind, message in (("expiries", "needs 3 expiries"), ("days", "unknown holdout")):
        with pytest.raises(InputError, match=message):
            calibrate(Heston(), chain, holdout=kind)


class TwoBasins(Garch):
    """The vol of vol peaks near twist = 1/100 and near 100, and only the second peak is high enough for the quotes."""

    xi: float = 0.6
    twist: float = parameter(0.01, gt=0, search=(1e-3, 1e3))

    def diffusion(self, y):
        u = np.log(self.twist) / np.log(100)
        return (0.5 + 2 * u**2 - u**4 + 0.5 * u**3) ** 2 * self.xi * y


class OnlyRefitsSucceed(LeastSquares):
    """Starts in the poor basin for a chain of `size` quotes, and in the good one for any other."""

    size: int

    def explore(self, start, on_step):
        problem = start.plan.problem
        twist = 0.03 if len(start.chain) == self.size else 50
        return problem.plan(problem.space.locate(start.model.params | {"twist": twist}))


def test_a_better_optimum_that_a_refit_has_seen_is_taken():
    chain = noisy(Garch(v0=0.03, v_bar=0.05, kappa=4, xi=2.2), np.random.default_rng(0), times=[0.1, 0.5], strikes=10)

    def fit(model, **options):
        return calibrate(model, chain, fixed=["xi", "kappa"], accuracy="fast", **options)

    good, poor = (fit(TwoBasins(twist=twist), holdout="strikes") for twist in (50, 0.03))
    assert good.rmse_iv < 0.7 * poor.rmse_iv and poor.params["twist"] < 1
    # First the whole fit goes astray, and then only the refits that keep seven quotes.
    for size in (len(chain), 7):
        found = fit(TwoBasins(), holdout="strikes", optimizer=OnlyRefitsSucceed(size=size))
        assert (found.rmse_iv, found.holdout_rmse_iv) == pytest.approx((good.rmse_iv, good.holdout_rmse_iv), rel=0.01)
        assert found.history[-1].params == found.params
    stays = fit(TwoBasins(), holdout="strikes", optimizer=OnlyRefitsSucceed(size=len(chain), further_starts=False))
    assert stays.rmse_iv == pytest.approx(poor.rmse_iv, rel=0.01)
    assert any("led to a better optimum" in warning for warning in stays.warnings)


class LogReverting(SVModel):
    """dv = kappa v (ln v_bar − ln v) dt + xi v^p dZ"""

    v0: float = 0.04
    v_bar: float = parameter(0.04, gt=0, search=(1e-3, 1))
    kappa: float = parameter(3.0, ge=0, search=(1e-3, 200))
    xi: float = parameter(2.0, ge=0, search=(1e-3, 60))
    p: float = parameter(1.0, ge=0.5, le=1.5)
    rho: float = -0.7

    def drift(self, y):
        return self.kappa * y * (np.log(self.v_bar) - np.log(y))

    def diffusion(self, y):
        return self.xi * y**self.p


def test_a_better_optimum_on_optionmetrics(shared):
    """From this start the fit alone ends at 0.941%, with v_bar on its bound."""
    chain = read_chain(shared / "chains" / "optionmetrics_spx_2020-12-01.csv")
    fit = calibrate(LogReverting(kappa=5, xi=0.8, p=0.75), chain, holdout="strikes")
    assert (fit.rmse_iv, fit.holdout_rmse_iv) == pytest.approx((0.008925, 0.00894), abs=1e-5)
