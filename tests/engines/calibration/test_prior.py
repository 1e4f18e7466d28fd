from dataclasses import replace

import numpy as np
import pytest
from stability import GARCH, HESTON, daily_move, history, mean_error, noisy

from sv_models import (
    Garch,
    Heston,
    InputError,
    Leveraged,
    LognormalJumps,
    Piecewise,
    Terms,
    VarianceCurve,
    calibrate,
    price,
)

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


@pytest.mark.parametrize("truth", [HESTON, GARCH], ids=["heston", "garch"])
def test_a_chain_of_priors_steadies_kappa_and_follows_a_new_regime(truth):
    rng, later = np.random.default_rng(3), truth.replace(kappa=3 * truth.kappa, rho=-0.4)
    chains = [noisy(day, rng) for day in [truth] * 16 + [later] * 6]
    free, held = (history(type(truth)(), chains, chained) for chained in (False, True))
    assert daily_move(held[:16]) < daily_move(free[:16]) / 5
    assert mean_error(held) < 1.1 * mean_error(free)
    assert all(ours.rmse_iv < 1.051 * theirs.rmse_iv for ours, theirs in zip(held, free, strict=True))
    assert held[16].params["rho"] == pytest.approx(-0.4, abs=0.05)
    assert held[-1].params["kappa"] == pytest.approx(later.kappa, rel=0.2)


@pytest.mark.parametrize("strength", [0.01, 0.05, 0.2])
def test_the_strength_is_the_share_of_the_error_given_up(chain_a, strength):
    free, prior = calibrate(Heston(), chain_a), Heston(kappa=1, xi=0.4, v_bar=0.08, rho=-0.5)
    fit = calibrate(Heston(), chain_a, prior=prior, prior_strength=strength)
    assert fit.converged and fit.rmse_iv_without_prior == pytest.approx(free.rmse_iv, rel=1e-4)
    assert 0.75 * strength < fit.rmse_iv / free.rmse_iv - 1 < 1.01 * strength
    assert prior.kappa < fit.params["kappa"] < 0.95 * free.params["kappa"]
    assert "Without the prior" in fit.report()


def test_todays_vol_is_free_and_an_exact_fit_ignores_the_prior(chain_a):
    fit = calibrate(Garch(), chain_a)
    stale = calibrate(Garch(), chain_a, prior=fit.model.replace(v0=0.2))
    assert stale.params == pytest.approx(fit.params, rel=1e-3)
    exact = calibrate(Garch(), replace(chain_a, implied_vol=fit.model_iv), prior=Garch(kappa=0.5))
    assert exact.params == pytest.approx(fit.params, rel=2e-3)


def test_it_settles_what_one_expiry_leaves_open():
    chain = noisy(HESTON, np.random.default_rng(0), times=[0.5], strikes=21)
    for kappa in (0.2, 2.0):
        as_good = calibrate(Heston(kappa=kappa), chain, fixed=["kappa"])
        assert calibrate(Heston(), chain, prior=as_good).params["kappa"] == pytest.approx(kappa, rel=0.25)


def test_a_prior_serves_a_model_with_more_layers():
    chain, prior = noisy(HESTON, np.random.default_rng(1)), HESTON.replace(kappa=2.4, xi=0.8)
    pieces = calibrate(Piecewise(base=Heston(), breaks=[0.3], vary=["xi"]), chain, prior=prior)
    free = calibrate(Piecewise(base=Heston(), breaks=[0.3], vary=["xi"]), chain)
    assert abs(pieces.params["xi_2"] - 0.8) < abs(free.params["xi_2"] - 0.8)
    for model in (LognormalJumps(base=Heston()), VarianceCurve(base=Heston())):
        held, free = calibrate(model, chain, prior=prior), calibrate(model, chain)
        assert abs(held.params["kappa"] - 2.4) < abs(free.params["kappa"] - 2.4) and held.rmse_iv < 1.051 * free.rmse_iv
    leveraged = calibrate(Leveraged(base=Heston(), tolerance=0.006), chain, prior=prior, accuracy="fast")
    assert leveraged.model.base.params == calibrate(Heston(), chain, prior=prior, accuracy="fast").params


def test_american_quotes(contracts):
    strikes, times = np.tile([85, 92, 100, 108], 3), np.repeat([0.25, 0.5, 1], 4)
    chain = contracts(strikes, times, rate=0.05, is_call=False, terms=Terms(exercise="american"))
    prices = price(HESTON, chain, accuracy="fast", greeks=False).price + np.random.default_rng(0).normal(0, 0.05, 12)
    chain, prior = replace(chain, price=prices), HESTON.replace(kappa=8)
    free, held = (calibrate(Heston(), chain, accuracy="fast", prior=each) for each in (None, prior))
    assert free.params["kappa"] < held.params["kappa"] and held.rmse_iv < 1.08 * free.rmse_iv and held.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": Garch()}, "garch model, whose parameters mean something else in heston"),
        ({"prior": "outputs/fit"}, r"load_fit\(folder\)"),
        ({"prior": Heston(), "prior_strength": 5}, "from 0 to 1"),
        ({"prior_strength": 0.1}, "there is no prior"),
        ({"prior": Heston(), "fixed": ["kappa", "v_bar", "xi", "rho"]}, "would do nothing"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(chain_a, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(Heston(), chain_a, **options)
