import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from pydantic import confloat
from scipy.optimize import least_squares

from sv_models import (
    Garch,
    Heston,
    InputError,
    LognormalJumps,
    Randomized,
    ResultWarning,
    SVModel,
    Terms,
    calibrate,
    implied_vols,
    price,
)
from sv_models.engines import Analytic, Fourier
from sv_models.engines.calibration import LeastSquares, Objective
from sv_models.engines.vols import model_vols
from sv_models.market.black import black_price, black_vega

quiet = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
TRUTH = Heston(v0=0.03, v_bar=0.06, kappa=2.5, xi=0.7, rho=-0.55)


@pytest.fixture(scope="module")
def quoted(smile):
    def build(model, noise=0.0, **more):
        chain = smile([0.05, 0.25, 1, 3], **more)
        vols = implied_vols(model, chain, accuracy="reference")
        return replace(chain, implied_vol=vols + np.random.default_rng(0).normal(0, noise, vols.size))

    return build


@quiet
def test_parameters_come_back_from_their_own_vols(quoted, paper_box):
    for truth in paper_box(10, seed=7):
        fit = calibrate(Garch(), quoted(truth))
        assert fit.params == pytest.approx(truth.params, rel=5e-3)
        assert fit.converged


def test_jumps_and_a_random_start_are_fitted_together(quoted):
    truth = LognormalJumps(
        base=Randomized(base=Garch(kappa=3, xi=2), alpha=3, beta=0.08), jump_intensity=0.3, mean_jump=-0.2
    )
    chain = quoted(truth, deviations=np.linspace(-5, 2, 12))
    assert calibrate(LognormalJumps(base=Randomized(base=Garch())), chain).params == pytest.approx(
        truth.params, rel=1e-2
    )


def test_a_model_with_bare_fields(chain_a, fitted):
    class Mine(SVModel):
        v0: float = 0.05
        level: float = 0.05
        speed: float = 5.0
        noise: float = 5.0
        rho: float = -0.7

        def drift(self, y):
            return self.speed * (self.level - y)

        def diffusion(self, y):
            return self.noise * y

    assert list(calibrate(Mine(), chain_a).params.values()) == pytest.approx(
        list(fitted["garch"].params.values()), rel=3e-4
    )


def test_a_factor_that_is_the_log_of_the_variance(quoted):
    class Scott(SVModel):
        v0: float = -3.0
        level: float = -3.0
        kappa: confloat(gt=0) = 2.0
        xi: float = 1.5
        rho: float = -0.5

        def drift(self, y):
            return self.kappa * (self.level - y)

        def diffusion(self, y):
            return self.xi

        def variance(self, y):
            return np.exp(y)

    truth = Scott(v0=-3.8, level=-3.3, kappa=4, xi=3, rho=-0.7)
    assert calibrate(Scott(), quoted(truth)).params == pytest.approx(truth.params, rel=2e-3)


@pytest.mark.parametrize(
    "objective",
    [
        Objective(),
        Objective(weights="equal", loss="huber", loss_scale=0.003),
        Objective(weights="equal", loss="soft_l1", loss_scale=0.003),
        Objective(weights="equal", loss="cauchy", loss_scale=0.006),
        Objective(weights="vega"),
        Objective(weights="spread"),
        Objective(errors="price", weights="equal"),
        Objective(errors="price", weights="vega"),
    ],
    ids=str,
)
def test_each_objective_has_scipys_optimum_and_errors(objective, quoted):
    chain = quoted(TRUTH, noise=0.005)
    contract = chain.forward, chain.strike, chain.time_to_expiry
    mid, vega, spread = (
        black_price(chain.implied_vol, *contract, chain.is_call),
        black_vega(chain.implied_vol, *contract),
        np.linspace(0.02, 0.2, 20),
    )
    chain = replace(chain, weight=np.linspace(1, 5, 20), bid=mid - spread / 2, ask=mid + spread / 2)
    by_vega = vega if objective.errors == "vol" else vega**-2
    weights = {"auto": chain.weight, "equal": 1, "vega": by_vega, "spread": (vega / spread) ** 2}[objective.weights]
    pricer = Analytic().pricer(TRUTH, chain, 4)

    def errors(x):
        prices = pricer.prices(Heston(**dict(zip(TRUTH.params, x, strict=True))))
        misses = model_vols(chain, prices, 1e-9).vol - chain.implied_vol if objective.errors == "vol" else prices - mid
        return np.sqrt(weights) * misses

    loss = objective.loss.replace("squared", "linear")
    peer = least_squares(
        errors,
        list(TRUTH.params.values()),
        loss=loss,
        f_scale=objective.loss_scale,
        x_scale="jac",
        ftol=1e-13,
        gtol=None,
    )
    fit = calibrate(Heston(), chain, objective=objective)
    assert list(fit.params.values()) == pytest.approx(peer.x, rel=1e-3)
    assert fit.inside_spread == np.mean(np.abs(fit.model_price - mid) <= spread / 2)
    if loss == "linear":
        # The jackknife: how far the linearised optimum moves when each quote is left out.
        moves = [np.linalg.lstsq(np.delete(peer.jac, i, 0), np.delete(peer.fun, i))[0] for i in range(20)]
        covariance = np.transpose(moves) @ moves
        deviations = np.sqrt(np.diag(covariance))
        assert list(fit.std_errors.values()) == pytest.approx(deviations, rel=1e-2)
        np.testing.assert_allclose(fit.correlations, covariance / np.outer(deviations, deviations), atol=1e-2)


def test_fixed_and_bounded_parameters(quoted):
    with pytest.warns(ResultWarning, match="kappa ended at its bound 4"):
        fit = calibrate(Heston(rho=-0.5), quoted(TRUTH), fixed=["rho", "v_bar"], bounds={"kappa": (4, 20)})
    assert (fit.params["rho"], fit.params["v_bar"], fit.params["kappa"]) == (-0.5, Heston().v_bar, 4)
    assert (fit.fixed, fit.at_bound, list(fit.std_errors)) == (("rho", "v_bar"), ("kappa",), ["v0", "kappa", "xi"])
    assert "at bound" in fit.report()


def test_only_the_levels_left_out_are_read_off_the_quotes(quoted):
    start = calibrate(Heston(v0=0.2), quoted(TRUTH.replace(v_bar=0.3))).history[0].params
    assert start["v0"] == pytest.approx(0.2)
    assert start["v_bar"] == pytest.approx(0.25, abs=0.03)


def test_parameters_that_the_quotes_cannot_tell_apart(quoted):
    one_expiry = quoted(TRUTH, noise=0.002, deviations=np.linspace(-2, 1.5, 9)).select(np.arange(9))
    with pytest.warns(ResultWarning) as caught:
        fit = calibrate(Heston(), one_expiry)
    assert {"kappa", "v_bar"} & set(fit.unidentified)
    assert any("do not identify" in str(warning.message) for warning in caught)


@quiet
def test_unpriceable_quotes_stay_in_the_objective(quoted):
    chain = quoted(TRUTH)
    chain = replace(chain, strike=np.append(10, chain.strike[1:]), implied_vol=np.append(3.0, chain.implied_vol[1:]))
    fit = calibrate(Heston(xi=0.7), chain, fixed=["xi"])
    assert fit.n_unresolved == 1
    assert fit.rmse_iv == pytest.approx(np.sqrt(np.mean((fit.model_iv - chain.implied_vol) ** 2)))
    assert fit.rmse_iv > 0.1
    assert any("below the engine's resolution" in warning for warning in fit.warnings)


def test_the_limit_on_evaluations_is_reported(chain_a):
    with pytest.warns(ResultWarning, match="did not converge: the limit of 2 evaluations"):
        assert not calibrate(Garch(), chain_a, optimizer=LeastSquares(max_evaluations=2)).converged


@quiet
def test_ctrl_c_keeps_the_best_so_far(chain_a):
    seen = []

    def observer(step):
        seen.append(step)
        if len(seen) == 3:
            raise KeyboardInterrupt

    fit = calibrate(Garch(), chain_a, observer=observer)
    assert (fit.converged, fit.params, fit.rmse_iv) == (False, seen[-1].params, min(step.rmse_iv for step in seen))
    assert "interrupted" in fit.report()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["roh"]}, "unknown parameter of garch 'roh'; choose from"),
        ({"fixed": list(Garch().params)}, "nothing to fit"),
        ({"bounds": {"rho": (-2, 0)}}, r"within \[-1, 1\]"),
        ({"bounds": {"xi": (5, 1)}}, "must be increasing"),
        ({"bounds": {"xi": 3}}, "two numbers"),
        ({"bounds": {"kappa": (10, 20)}}, "kappa = 5 lies outside"),
        ({"accuracy": "high"}, "fast, default, reference"),
        ({"optimizer": "bfgs"}, "least_squares, multistart"),
        ({"fixed": None}, "fixed must be a list"),
        ({"fixed": 3}, "fixed must be a list"),
        ({"fixed": [["rho"]]}, "fixed must be a list"),
        ({"fixed": {"rho": -0.5}}, "would hold rho at -0.7, not -0.5"),
        ({"bounds": [(1, 20)]}, "bounds must be a dict"),
        ({"bounds": "kappa"}, "bounds must be a dict"),
        ({"bounds": {"kappa": "19"}}, "two numbers"),
        ({"objective": "huber"}, "objective must be an Objective"),
        ({"objective": {}}, "objective must be an Objective"),
        ({"objective": Objective}, "not the class Objective itself"),
        ({"optimizer": LeastSquares}, "not the class LeastSquares itself"),
        ({"optimizer": None}, "optimizer must be a name or an optimizer"),
        ({"observer": []}, "observer must be a function"),
        ({"engine": ["fd"]}, "engine must be a name or an engine"),
        ({"accuracy": ["fast"]}, "accuracy must be"),
        ({"engine": "monte_carlo"}, "only prices"),
        ({"objective": Objective(weights="spread")}, "need a bid"),
        ({"objective": Objective(weights="column")}, "need a weight"),
    ],
)
def test_bad_options(options, message, chain_a):
    with pytest.raises(InputError, match=message):
        calibrate(Garch(kappa=5), chain_a, **options)


def test_a_fit_is_not_a_model(chain_a):
    with pytest.raises(InputError, match=r"the model is a Fit; .* pass its \.model"):
        calibrate(calibrate(Heston(), chain_a), chain_a)


def test_bad_chains(chain_a, smile):
    with pytest.raises(InputError, match="4 quotes cannot determine 5"):
        calibrate(Garch(), chain_a.select(np.arange(4)))
    with pytest.raises(InputError, match="no market vol"):
        calibrate(Garch(), smile([1.0, 2.0]))
    with pytest.raises(InputError, match="barrier or a digital"):
        calibrate(Garch(), replace(chain_a, terms=Terms(payoff="digital")))


def test_the_fit_reports_the_prices_of_its_model(chain_a):
    fit = calibrate(Garch(), chain_a)
    again = price(fit.model, chain_a, accuracy="reference")
    assert np.abs(fit.model_iv - again.implied_vol).max() <= fit.vol_error <= 5e-5
    np.testing.assert_allclose(fit.model_price, again.price, atol=5e-3)


def test_a_finished_fit_frees_its_pricers_without_the_garbage_collector(chain_a, monkeypatch):
    made, pricer = [], Fourier.pricer
    monkeypatch.setattr(Fourier, "pricer", lambda *args: made.append(weakref.ref(new := pricer(*args))) or new)
    gc.disable()
    try:
        calibrate(Garch(), chain_a)
        assert made and not any(each() for each in made)
    finally:
        gc.enable()
