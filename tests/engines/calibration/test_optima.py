"""Fits find the optimum, or say that they may not have."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Garch, Heston, InputError, LognormalJumps, QuadraticDriftVol, calibrate, parameter
from sv_models.engines.calibration import LeastSquares, Multistart, Objective
from sv_models.engines.calibration.starts import sketch
from sv_models.market.black import black_vols

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
ONE_START = LeastSquares(further_starts=False)
HESTON = Heston(v0=0.03, v_bar=0.06, kappa=2.5, xi=0.7, rho=-0.55)


def jumping(base, intensity, mean, vol):
    return LognormalJumps(base=base, jump_intensity=intensity, mean_jump=mean, jump_vol=vol)


def with_noise(chain, noise, seed=0):
    return replace(chain, implied_vol=chain.implied_vol + np.random.default_rng(seed).normal(0, noise, len(chain)))


@pytest.fixture(scope="module")
def noisy(recovery):
    return with_noise(recovery.quotes(HESTON), 0.001)


@pytest.mark.parametrize(
    ("blank", "truth"),
    [
        (
            LognormalJumps(base=Heston()),
            jumping(Heston(v0=0.4074, v_bar=1.045, kappa=5.477, xi=3.03, rho=-0.0636), 1.266, -0.0235, 0.3137),
        ),
        (
            LognormalJumps(base=Garch()),
            jumping(Garch(v0=0.01029, v_bar=0.004909, kappa=0.9061, xi=3.453, rho=0.0409), 1.551, -0.01542, 0.01974),
        ),
        (
            QuadraticDriftVol(),
            QuadraticDriftVol(sigma0=0.1613, sigma_bar=0.1828, kappa=2.958, xi=1.098, rho=-0.6402, kappa2=3.178),
        ),
    ],
    ids=["large jumps", "small jumps", "a flat valley"],
)
def test_hard_landscapes(blank, truth, recovery):
    fit = calibrate(blank, recovery.quotes(truth))
    assert fit.params == pytest.approx(truth.params, rel=1e-2)
    assert (fit.converged, recovery.doubts(fit)) == (True, [])
    assert fit.rmse_iv < 5e-6


def test_every_model_in_every_wrapping_is_recovered(recovery):
    for market, truth, blank in recovery.cases(seed=10, count=30):
        assert not recovery.faults(calibrate(blank, recovery.quotes(truth)), truth), (market, truth)


def test_bates_on_chain_a_finds_the_rare_crash(chain_a, peer):
    """Moderate jumps are an optimum too, at 1.18%, and the likelier one to be found."""
    fit = calibrate(LognormalJumps(base=Heston()), chain_a)
    engine, days = ql.BatesEngine(peer.bates(fit.model, spot=1.0), 1e-10, 100_000), 365 * chain_a.time_to_expiry
    strikes = chain_a.strike / chain_a.forward
    prices = [peer.value(engine, k, round(day), k > 1) for k, day in zip(strikes, days, strict=True)]
    vols = black_vols(prices, 1, strikes, chain_a.time_to_expiry, strikes > 1).vol
    assert np.sqrt(np.mean((vols - chain_a.implied_vol) ** 2)) == pytest.approx(fit.rmse_iv, abs=1e-5)
    assert fit.rmse_iv < 0.0083
    assert (fit.history[-1].params, fit.history[-1].rmse_iv) == (fit.params, fit.rmse_iv)


def test_a_restart_gains_nothing_in_flat_valleys(recovery):
    rng = np.random.default_rng(3)
    for market in 3 * list(recovery.MARKETS.values()):
        truth, blank = recovery.draw(rng, QuadraticDriftVol, market, jumps=False, law=None)
        chain = recovery.quotes(truth)
        fit = calibrate(blank, chain)
        assert fit.converged
        assert calibrate(fit.model, chain).rmse_iv > fit.rmse_iv - 5e-7
        assert calibrate(truth, chain).rmse_iv > fit.rmse_iv - 5e-7


def test_a_restart_gains_nothing_with_noise_or_the_wrong_model(recovery):
    drawn = [case for case in recovery.cases(seed=4, count=30) if "randomized" not in case[1].label]
    for index, (_, truth, _) in enumerate(drawn):
        chain, blank = with_noise(recovery.quotes(truth), [0, 3e-4, 3e-3][index % 3], index), drawn[index - 3][2]
        objective = Objective(loss=["squared", "soft_l1"][index // 2 % 2], loss_scale=0.001)

        def size(fit, objective=objective):
            z = ((fit.model_iv - fit.chain.implied_vol) / 0.001) ** 2
            return 0.001 * np.sqrt(np.mean(z if objective.loss == "squared" else 2 * (np.sqrt(1 + z) - 1)))

        fit = calibrate(blank, chain, objective=objective, optimizer=ONE_START)
        assert fit.converged
        assert size(calibrate(fit.model, chain, objective=objective, optimizer=ONE_START)) > size(fit) - 1e-6


def test_jumps_start_from_the_scale_and_skew_of_the_quotes(recovery):
    def start(vol, rho):
        chain = recovery.quotes(Heston(v0=vol**2, v_bar=vol**2, kappa=2, xi=2 * vol, rho=rho))
        optimizer = LeastSquares(max_evaluations=1, further_starts=False)
        return calibrate(LognormalJumps(base=Heston()), chain, optimizer=optimizer).history[0].params

    calm, wild = start(0.06, -0.5), start(0.6, 0.5)
    assert wild["jump_vol"] == pytest.approx(10 * calm["jump_vol"], rel=0.1)
    assert max(calm["mean_jump"], calm["rho"]) < 0 < min(wild["mean_jump"], wild["rho"])


def test_the_sketch_of_a_known_smile(smile):
    chain = smile([0.25, 1, 4], deviations=(-2, -1, 0, 1, 2))
    quotes = sketch(replace(chain, implied_vol=0.2 * (1 - 0.15 * np.tile([-2, -1, 0, 1, 2], 3))))
    scalars = dict(vars(quotes))
    assert (scalars.pop("times"), scalars.pop("vols")) == ((0.25, 1, 4), pytest.approx([0.2] * 3))
    assert scalars == pytest.approx(
        {"short_vol": 0.2, "long_vol": 0.2, "short_time": 0.25, "long_time": 4, "skew": -0.15}
    )
    assert sketch(replace(smile([0.25, 1], deviations=(4,)), implied_vol=0.2)).skew == 0


def test_given_values_start_first_and_fixed_ones_and_bounds_hold_for_every_start(chain_a):
    model = LognormalJumps(base=Heston(rho=-0.6, v0=0.01), jump_intensity=2, jump_vol=0.07)
    fit = calibrate(model, chain_a, fixed=["rho", "jump_vol"], bounds={"jump_intensity": (1.5, 3)})
    assert [fit.history[0].params[name] for name in ("v0", "jump_intensity")] == pytest.approx([0.01, 2])
    for step in fit.history:
        assert (step.params["rho"], step.params["jump_vol"]) == (-0.6, 0.07)
        assert 1.5 <= step.params["jump_intensity"] <= 3


class Mirrored(Garch):
    """xi and −xi are the same model."""

    xi: float = parameter(1.0, ge=-3, le=3)

    def diffusion(self, y):
        return abs(self.xi) * np.sqrt(y)

    def guesses(self, quotes):
        return [{"xi": 1.0}, {"xi": -1.0}]


def test_an_optimum_that_is_as_good_is_reported(noisy):

    fit = calibrate(Mirrored(), noisy)
    (warning,) = fit.warnings
    assert warning.startswith("another optimum fits about as well")
    assert f"xi {-fit.params['xi']:.3g};" in warning
    assert not calibrate(Mirrored(), noisy, optimizer=ONE_START).warnings


class Terraced(Garch):
    """Each whole `xi` has a basin with its own power of the variance, and only the last has Heston's."""

    xi: float = parameter(1.0, ge=0.55, le=4.45)

    def diffusion(self, y):
        terrace = round(self.xi)
        return (0.7 + self.xi - terrace) * np.sqrt(y) * (y / 0.04) ** (0.1 * (4 - terrace))

    def guesses(self, quotes):
        return [{"xi": xi} for xi in (1, 2, 3, 4)]


def test_a_best_optimum_that_was_found_only_once_is_reported(noisy):
    fit = calibrate(Terraced(), noisy)
    assert fit.params["xi"] == pytest.approx(4, abs=0.05)
    assert any("only one found this" in warning for warning in fit.warnings)
    assert calibrate(Terraced(), noisy, optimizer=ONE_START).params["xi"] < 1.5


def test_a_wrapper_passes_on_the_guesses_of_its_base(noisy):
    model = LognormalJumps(base=Terraced(), jump_intensity=1e-4, mean_jump=0, jump_vol=0.01)
    fit = calibrate(model, noisy, fixed=["jump_intensity", "mean_jump", "jump_vol"])
    assert fit.params["xi"] == pytest.approx(4, abs=0.05)


def test_multistart_reports_other_optima_too(noisy):
    fit = calibrate(Mirrored(xi=0.7), noisy, optimizer=Multistart(starts=6, further_starts=False))
    assert any(warning.startswith("another optimum") for warning in fit.warnings)


@pytest.mark.parametrize(
    ("offer", "message"),
    [
        ({"xi": 1.0}, "must return a list of dicts"),
        ([{"zeta": 1.0}], "unknown parameter in Mine.guesses 'zeta'"),
        ([{"xi": np.nan}], "not a finite number"),
    ],
)
def test_bad_guesses(offer, message, noisy):
    class Mine(Garch):
        def guesses(self, quotes):
            return offer

    with pytest.raises(InputError, match=message):
        calibrate(Mine(), noisy)
