"""A parameter's name changes no result: each model here is a shipped one with its parameters renamed."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from stability import noisy

from sv_models import (
    Bergomi,
    Garch,
    Heston,
    InputError,
    InverseGammaVol,
    Leveraged,
    LognormalJumps,
    Piecewise,
    PowerLaw,
    QuadraticDriftVol,
    Quintic,
    Randomized,
    Sabr,
    SchobelZhu,
    SVModel,
    ThreeHalves,
    TwoFactor,
    VarianceCurve,
    calibrate,
    implied_vols,
    parameter,
    read_chain,
    to_real_world,
)
from sv_models.engines.calibration.starts import sketch

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


class Twin(SVModel):
    """`PowerLaw`, in names that mislead: `xi` is its power, and `alpha` and `beta` are also those of a random start."""

    start_field: ClassVar[str] = "alpha"

    alpha: float = 0.05
    theta: float = parameter(0.05, ge=0, search=(1e-4, 25), usual=(0, 9))
    jump_vol: float = parameter(5.0, ge=0, search=(1e-3, 200))
    beta: float = parameter(2.5, ge=0, search=(1e-3, 60))
    penalty: float = -0.7
    xi: float = parameter(0.75, ge=0.5, le=1.5, search=(0.5, 1))

    @property
    def rho(self):
        return self.penalty

    def drift(self, y):
        return self.jump_vol * (self.theta - y)

    def diffusion(self, y):
        return self.beta * y**self.xi


class Omega(SVModel):
    """Heston's model, with kappa v_bar as one parameter, and a start that no `start_field` names."""

    today: float = 0.05
    omega: float = parameter(0.25, ge=0)
    speed: float = parameter(5.0, ge=0)
    eta: float = parameter(1.0, ge=0)
    rho: float = -0.7

    def start(self):
        return self.today

    def drift(self, y):
        return self.omega - self.speed * y

    def diffusion(self, y):
        return self.eta * np.sqrt(y)


class LogVariance(SVModel):
    """Its `v0` is a logarithm, and its vol of vol is in the drift too."""

    v0: float = 0.0
    size: float = parameter(0.04, gt=0)
    speed: float = parameter(3.0, ge=0)
    nu: float = parameter(2.0, ge=0)
    rho: float = -0.7

    def drift(self, y):
        return -self.speed * y - self.nu**2 / 2

    def diffusion(self, y):
        return self.nu + 0 * y

    def variance(self, y):
        return self.size * np.exp(y)


@pytest.fixture(scope="module")
def chain():
    truth = PowerLaw(v0=0.02, v_bar=0.06, kappa=3, xi=1.2, p=0.7)
    return noisy(truth, np.random.default_rng(0), times=[0.08, 0.24, 0.9], strikes=9)


WRAPPERS = {
    "plain": lambda make: make(),
    "piecewise": lambda make: Piecewise(base=make(), penalty=0.001),
    "randomized": lambda make: Randomized(base=make()),
    "two_factor": lambda make: TwoFactor(base=make(), second=make()),
    "jumps": lambda make: LognormalJumps(base=make()),
    "curve": lambda make: VarianceCurve(base=make()),
    "randomized_curve": lambda make: VarianceCurve(base=Randomized(base=make())),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_twin_takes_the_very_steps_of_its_original(wrap, chain):
    twin, original = (calibrate(wrap(make), chain, accuracy="fast") for make in (Twin, PowerLaw))
    for ours, theirs in zip(twin.history, original.history, strict=True):
        assert list(ours.params.values()) == pytest.approx(list(theirs.params.values()), rel=1e-9)
    assert (len(twin.fixed), len(twin.warnings)) == (len(original.fixed), len(original.warnings))


def test_a_prior_holds_a_twin_as_it_holds_its_original(chain):
    priors = Twin(alpha=0.3, jump_vol=9), PowerLaw(v0=0.3, kappa=9)
    twin, original = (calibrate(type(prior)(), chain, prior=prior, accuracy="fast") for prior in priors)
    assert list(twin.params.values()) == pytest.approx(list(original.params.values()), rel=1e-9)


def test_the_pieces_of_a_twin_on_optionmetrics(shared):
    chain = read_chain(shared / "chains" / "optionmetrics_spx_2020-12-01.csv")
    assert calibrate(Piecewise(base=Twin()), chain, accuracy="fast").rmse_iv == pytest.approx(0.00484, abs=5e-6)


@pytest.mark.parametrize(
    ("model", "varied", "paced"),
    [
        *((each, "v_bar xi rho", "kappa xi") for each in (Garch(), PowerLaw(), ThreeHalves(), Bergomi())),
        *((each, "sigma_bar xi rho", "kappa xi") for each in (InverseGammaVol(), SchobelZhu())),
        (Heston(kappa=0, xi=0, v_bar=0, rho=0), "v_bar xi rho", "kappa xi"),
        (QuadraticDriftVol(), "sigma_bar xi rho", "kappa xi kappa2"),
        (Sabr(), "xi rho", "xi"),
        (Quintic(), "rho", ""),
        (Omega(), "omega eta rho", "omega speed eta"),
        (LogVariance(), "size nu rho", "speed nu"),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_what_varies_and_what_sets_the_pace(model, varied, paced, chain):
    assert list(Piecewise(base=model).curves()) == varied.split()
    (start,) = TwoFactor(base=model, second=model).guesses(sketch(chain))
    own = {name: value for name, value in start.items() if name in model.params}
    assert list(own) == paced.split()
    usual, fast, y = type(model)(), type(model)(**own), np.array([0.02, 0.3])
    if own:  # a clock four times as fast
        assert [*fast.drift(y), *fast.diffusion(y)] == pytest.approx([*4 * usual.drift(y), *2 * usual.diffusion(y)])


def test_a_role_that_is_not_found_is_announced(chain):
    class Rigid(SVModel):
        v0: float = 0.04
        rho: float = -0.5

        def drift(self, y):
            return 3 * (0.02 - y)

        def diffusion(self, y):
            return 2 * y

    def said(model):
        return " ".join(calibrate(model, chain, accuracy="fast").warnings)

    assert "no parameter of rigid acts as its long-run level or vol of vol, so only rho" in said(
        Piecewise(base=Rigid())
    )
    assert "no parameter" not in said(Piecewise(base=Rigid(), vary=["rho"]))
    assert "no parameters set the speed" in said(TwoFactor(base=Rigid(), second=Rigid()))


def test_a_bare_float_has_the_range_of_its_role():
    for twin, original in zip(Twin().ranges().values(), PowerLaw().ranges().values(), strict=True):
        assert twin == original
    assert Omega().ranges()["today"] == Heston().ranges()["v0"]
    assert LogVariance(v0=-1).start() == -1
    with pytest.raises(ValueError, match=r"alpha must be a number in \[0, inf\)"):
        Twin(alpha=-0.01)


def test_a_wrappers_parameter_gives_way_to_one_of_the_same_name(chain):
    twin = Randomized(base=Twin()).replace(beta=1.5, randomized_beta=0.05, randomized_alpha=3)
    assert (twin.base.beta, twin.beta, twin.alpha) == (1.5, 0.05, 3)
    assert twin.given() & twin.params.keys() == {"beta", "randomized_beta", "randomized_alpha"}
    assert (
        implied_vols(twin, chain) == implied_vols(Randomized(base=PowerLaw(xi=1.5), alpha=3, beta=0.05), chain)
    ).all()
    assert "today" not in Randomized(base=Omega()).params


def test_a_name_that_looks_like_a_piece_or_cannot_give_way():
    class Odd(Garch):
        xi_7: float = 1.0
        mixing: float = 1.0
        forward_variance: float = 1.0

    pieces = Piecewise(base=Odd(), breaks=[1], vary=["xi"]).replace(xi_7=2, xi_2=3)
    assert (pieces.base.xi_7, pieces.values) == (2, {"xi": (5, 3)})
    for wrapper, name in ((Leveraged, "mixing"), (VarianceCurve, "forward_variance")):
        with pytest.raises(ValueError, match=f"both have {name}"):
            wrapper(base=Odd())


def test_fellers_condition_is_read_off_the_functions(chain):
    chain = replace(chain, implied_vol=implied_vols(Heston(xi=1.5), chain))
    own, shipped = (calibrate(model, chain, feller=True, engine="fourier") for model in (Omega(), Heston()))
    assert 2 * own.params["omega"] / own.params["eta"] ** 2 == pytest.approx(1.0001, abs=1e-4)
    assert own.rmse_iv == pytest.approx(shipped.rmse_iv, rel=1e-3)


def test_a_twin_changes_its_measure():
    twin, original = (to_real_world(model, -0.4) for model in (Twin(), PowerLaw()))
    assert list(twin.params.values()) == list(original.params.values())
    with pytest.raises(InputError, match="linear drift"):
        to_real_world(Omega(), -0.4)
