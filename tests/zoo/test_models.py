import pickle

import numpy as np
import pytest
from pydantic import Field
from scipy import stats

from sv_models import (
    Garch,
    Heston,
    InputError,
    InverseGammaVol,
    LognormalJumps,
    QuadraticDriftVol,
    Randomized,
    SVModel,
    to_real_world,
    to_risk_neutral,
)


class Bare(SVModel):
    v0: float = 0.04
    rho: float = -0.5
    speed: float = Field(2.0, gt=0, le=9)

    def drift(self, y):
        return self.speed * (0.04 - y)

    def diffusion(self, y):
        return y


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Garch(rho=-1.5), r"rho must be a number in \[-1, 1\]"),
        (lambda: Garch(kappa=-1), r"kappa must be a number in \[0, inf\)"),
        (lambda: Garch(xi=float("nan")), "xi must be a number"),
        (lambda: Garch(kapa=1), "choose from: v0, v_bar, kappa, xi, rho"),
        (lambda: Garch().replace(sigma=1), "choose from: v0"),
        (lambda: Bare(rho=2), r"rho must be a number in \[-1, 1\]"),
        (lambda: Bare(speed=0), r"speed must be a number in \(0, 9\]"),
        (lambda: Randomized(base=Randomized(base=Garch())), "both have alpha, beta"),
        (lambda: Randomized(base=Garch()).replace(v0=0.1), "unknown parameter"),
    ],
)
def test_a_bad_parameter_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_models_are_frozen_keyword_only_values():
    with pytest.raises(TypeError):
        Garch(0.04)
    with pytest.raises(ValueError, match="frozen"):
        Garch().xi = 1
    model = LognormalJumps(base=Randomized(base=Garch(xi=2)))
    assert pickle.loads(pickle.dumps(model)) == model


def test_wrappers_compose_in_either_order():
    for model in (
        Randomized(base=LognormalJumps(base=InverseGammaVol())),
        LognormalJumps(base=Randomized(base=InverseGammaVol())),
    ):
        changed = model.replace(xi=1, alpha=3, jump_vol=0.3)
        assert changed.params == model.params | {"xi": 1, "alpha": 3, "jump_vol": 0.3}
        assert "sigma0" not in changed.params
        assert changed.jumps().jump_vol == 0.3


@pytest.mark.parametrize(("law", "peer"), [("gamma", stats.gamma), ("inverse_gamma", stats.invgamma)])
@pytest.mark.parametrize("alpha", [0.2, 0.9, 3, 500])
def test_the_starting_law_is_that_of_the_variance(law, peer, alpha):
    beta = 0.05 * (1 / alpha if law == "gamma" else alpha)
    expected = np.exp(-10 * peer(alpha, scale=beta).ppf((np.arange(200_000) + 0.5) / 200_000)).mean()
    for base in (Garch(), InverseGammaVol()):
        model = Randomized(base=base, law=law, alpha=alpha, beta=beta)
        points, masses = model.initial_law()
        assert masses.sum() == pytest.approx(1)
        assert masses @ np.exp(-10 * model.variance(points)) == pytest.approx(expected, abs=2e-5)


def test_any_rising_variance_can_be_randomized():
    class Shifted(Bare):
        def variance(self, y):
            return y + y**3

    variances = np.geomspace(1e-6, 1e4, 9)
    np.testing.assert_allclose(
        Shifted().variance(Randomized(base=Shifted()).factor_at(variances)), variances, rtol=1e-9
    )


@pytest.mark.parametrize("model", [Garch(), Heston(), InverseGammaVol()], ids=lambda model: model.label)
def test_the_change_of_measure_is_girsanovs(model):
    real, y = to_real_world(model, -0.4), np.linspace(0, 1, 5)
    np.testing.assert_allclose(model.drift(y), real.drift(y) + 0.4 * model.xi * y, atol=1e-12)
    np.testing.assert_array_equal(model.diffusion(y), real.diffusion(y))
    assert to_risk_neutral(real, -0.4).params == pytest.approx(model.params)


def test_a_change_of_measure_that_leaves_the_family_is_refused():
    with pytest.raises(InputError, match="linear drift"):
        to_real_world(QuadraticDriftVol(), -0.1)
    with pytest.raises(InputError, match="would not revert"):
        to_risk_neutral(Garch(), -2)


@pytest.mark.parametrize("change", [to_risk_neutral, to_real_world])
def test_bad_input_to_a_change_of_measure_is_named(change):
    with pytest.raises(InputError, match="instance of an SVModel"):
        change(Garch, -0.1)
    for bad in ("-0.1", None, np.inf, np.array([-0.1, -0.2])):
        with pytest.raises(InputError, match="one finite number"):
            change(Garch(), bad)


def test_a_subclass_of_lognormal_jumps_is_drawn_from_its_own_law():
    class Halving(LognormalJumps):
        def sample(self, rng, size):
            return np.full(size, np.log(0.5))

    sums = Halving(base=Garch()).draw(np.random.default_rng(0), np.arange(3.0))[2]
    assert np.exp(sums) == pytest.approx([1, 0.5, 0.25])
