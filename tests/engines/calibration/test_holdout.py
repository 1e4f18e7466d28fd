from dataclasses import replace

import numpy as np
import pytest
from stability import HESTON, noisy

from sv_models import Heston, InputError, Leveraged, Piecewise, VarianceCurve, calibrate, implied_vols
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
