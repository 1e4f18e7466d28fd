"""Models as papers write them: a vol with a sign, poles at the limits of the factor, and a bounded factor."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import special

from sv_models import (
    Chain,
    Garch,
    Heston,
    InputError,
    InverseGammaVol,
    LognormalJumps,
    Randomized,
    ResultWarning,
    SVModel,
    Terms,
    calibrate,
    implied_vols,
    price,
    read_chain,
)
from sv_models.engines import FiniteDifference, Fourier, MonteCarlo
from sv_models.engines.factor.axis import vega_doubt
from sv_models.engines.factor.model_doubts import model_doubts
from sv_models.engines.grids import Hybrid, Sinh, Uniform
from sv_models.market.black import black_vols

quiet = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

STRIKES = np.array([80.0, 100.0, 120.0])
SAMPLE = MonteCarlo(paths=16384, steps_per_year=100)
ON_GRIDS = {
    "fourier": "fourier",
    "graded": "fd",
    **{type(grid).__name__: FiniteDifference(grid=grid) for grid in (Sinh(), Hybrid(), Uniform())},
}
SQUARE_ROOT = {"v0": 0.04, "v_bar": 0.04, "kappa": 2, "xi": 0.2, "rho": -0.7}


class SchobelZhu(SVModel):
    start_field = "sigma0"

    sigma0: float = 0.166
    sigma_bar: float = 0.149
    kappa: float = 0.521
    xi: float = 0.463
    rho: float = -0.815

    def drift(self, y):
        return self.kappa * (self.sigma_bar - y)

    def diffusion(self, y):
        return self.xi

    def volatility(self, y):
        return y


class Mirrored(SchobelZhu):
    """The same model if the start, the level and rho all change sign."""

    def volatility(self, y):
        return -y


class Unsigned(SchobelZhu):
    def variance(self, y):
        return y * y


class FourHalves(Heston):
    a: float = 0.5
    b: float = 0.01

    def variance(self, y):
        return (self.a * np.sqrt(y) + self.b / np.sqrt(y)) ** 2


class FourHalvesAboveZero(FourHalves):
    def support(self):
        return 1e-8, math.inf


class Scott(Heston):
    def drift(self, y):
        return y * (self.kappa * (math.log(self.v_bar) - np.log(y)) + self.xi**2 / 2)

    def diffusion(self, y):
        return self.xi * y


class ScottInLogs(Heston):
    def drift(self, y):
        return self.kappa * (math.log(self.v_bar) - y)

    def diffusion(self, y):
        return self.xi

    def variance(self, y):
        return np.exp(y)

    def start(self):
        return math.log(self.v0)


class HestonInVol(Heston):
    def drift(self, y):
        return (self.kappa * self.v_bar / 2 - self.xi**2 / 8) / y - self.kappa * y / 2

    def diffusion(self, y):
        return self.xi / 2

    def volatility(self, y):
        return y

    def start(self):
        return math.sqrt(self.v0)


class Jacobi(Heston):
    def diffusion(self, y):
        return self.xi * np.sqrt((y - 0.01) * (0.2 - y))

    def support(self):
        return 0.01, 0.2


def calls(time):
    return Chain(time_to_expiry=time, strike=STRIKES, forward=100, is_call=True)


def calls_from(transform):
    """Lewis's integral of E[exp(z X)], by Gauss-Legendre panels."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    panels = list(pairwise([0, *2.0 ** np.arange(9)]))
    u = np.concatenate([(low + high) / 2 + (high - low) / 2 * nodes for low, high in panels])
    du = np.concatenate([(high - low) / 2 * weights for low, high in panels])
    waves = np.exp(1j * np.outer(np.log(100 / STRIKES), u))
    return 100 - np.sqrt(100 * STRIKES) / np.pi * ((waves * transform(0.5 + 1j * u)).real / (u * u + 0.25) @ du)


def schobel_zhu_calls(m, time):
    """The transform is exp(A + B σ + C σ²), whose Riccati equations are integrated."""

    def transform(z):
        def slopes(state):
            (_, b, c), pull, level = state.reshape(3, -1), m.kappa - m.rho * m.xi * z, m.kappa * m.sigma_bar
            return np.concatenate(
                [
                    level * b + m.xi**2 * (b * b / 2 + c),
                    2 * level * c - pull * b + 2 * m.xi**2 * b * c,
                    z * (z - 1) / 2 - 2 * pull * c + 2 * m.xi**2 * c * c,
                ]
            )

        state, dt = np.zeros(3 * z.size, complex), time / 300
        for _ in range(300):
            k1 = slopes(state)
            k2 = slopes(state + dt / 2 * k1)
            k3 = slopes(state + dt / 2 * k2)
            state = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(state + dt * k3))
        a, b, c = state.reshape(3, -1)
        return np.exp(a + b * m.sigma0 + c * m.sigma0**2)

    return calls_from(transform)


def four_halves_calls(m, time):
    """Grasselli's transform, which averages a power of a noncentral chi-square by Kummer's series."""
    a, b, square, level, apart = m.a, m.b, m.xi**2, m.kappa * m.v_bar, 1 - m.rho**2

    def transform(z):
        tilt = z * m.rho / m.xi
        of_v = z * a * a / 2 - tilt * a * m.kappa - apart * (z * a) ** 2 / 2
        of_inverse = z * b * b / 2 + tilt * b * (level - square / 2) - apart * (z * b) ** 2 / 2
        root = np.sqrt(m.kappa**2 + 2 * square * of_v)
        order = 2 / square * np.sqrt((level - square / 2) ** 2 + 2 * square * of_inverse)
        coth = 1 / np.tanh(root * time / 2)
        log_beta = np.log(2 * root * math.sqrt(m.v0) / square) - root * time / 2 - np.log(-np.expm1(-root * time))
        log_rate = np.log((root * coth + m.kappa) / square - tilt * a)
        power = 0.5 + order / 2 + tilt * b + level / square
        front = (tilt * (b * m.kappa - a * level) - z * a * b + z * z * apart * a * b) * time
        front += (m.kappa * level * time + (m.kappa - root * coth) * m.v0 - level * math.log(m.v0)) / square
        front += (order + 1) * log_beta - power * log_rate - tilt * (a * m.v0 + b * math.log(m.v0))
        n = np.arange(200)[:, None]
        terms = special.loggamma(power + n) - special.loggamma(order + 1 + n) - special.gammaln(n + 1)
        return np.exp(front + terms + n * (2 * log_beta - log_rate)).sum(axis=0)

    return calls_from(transform)


def assert_meets(model, time, exact, engine):
    found = price(model, calls(time), engine=engine, greeks=False)
    assert [text for text in found.warnings if "converge slowly" not in text] == []
    vols = black_vols(exact, 100, STRIKES, time, True).vol
    assert np.abs(found.implied_vol - vols).max() <= min(3 * found.vol_error + 1e-7, 1.5e-4)


@pytest.mark.parametrize("engine", ["fourier", "fd", ON_GRIDS["Uniform"]], ids=["fourier", "fd", "uniform"])
def test_a_vol_that_changes_sign(engine):
    vols = implied_vols(SchobelZhu(), calls(0.679), engine=engine)
    assert vols == pytest.approx([0.328850, 0.244457, 0.178024], abs=2e-5)


@pytest.mark.parametrize(
    ("params", "time", "strikes", "published"),
    [
        ((0.2, 0.2, 4, 0.1, -0.7), 1, 100, [13.21492]),
        ((0.2, 0.2, 4, 0.1, -0.7), 10, 100, [62.76312]),
        ((0.25, 0.25, 8, 0.3, -0.6), 1, [90, 100, 110], [21.418717, 15.16797, 10.174469]),
    ],
)
def test_schobel_zhu_meets_tables_2_and_3_of_li_and_wu_2019(params, time, strikes, published):
    model, growth = SchobelZhu(**dict(zip(SchobelZhu().params, params, strict=True))), math.exp(0.09531 * time)
    chain = Chain(time_to_expiry=time, strike=strikes, forward=100 * growth, discount=1 / growth, is_call=True)
    assert price(model, chain, accuracy="reference").price == pytest.approx(published, abs=2e-5)


@pytest.mark.parametrize("seed", range(6))
def test_random_signed_vols_meet_their_riccati_equations(seed):
    values = np.random.default_rng(seed).uniform([-0.3, 0, 0.2, 0.2, -0.85], [0.4, 0.3, 5, 0.7, 0.7])
    model = SchobelZhu(**dict(zip(SchobelZhu().params, values, strict=True)))
    assert_meets(model, 1, schobel_zhu_calls(model, 1), "fd" if seed % 2 else "fourier")


@pytest.mark.parametrize(
    "wrap", [LognormalJumps, Randomized, lambda base: Randomized(base=LognormalJumps(base=base))], ids=range(3)
)
def test_wrappers_keep_the_sign(wrap):
    mirrored = Mirrored(sigma0=-0.166, sigma_bar=-0.149, rho=0.815)
    vols = implied_vols(wrap(base=SchobelZhu()), calls(0.679))
    assert implied_vols(wrap(base=mirrored), calls(0.679)) == pytest.approx(vols, abs=5e-5)
    assert implied_vols(wrap(base=Mirrored(rho=0.815)), calls(0.679)) == pytest.approx(vols, abs=5e-5)
    with pytest.warns(ResultWarning, match="touches zero"):
        assert implied_vols(wrap(base=Unsigned()), calls(0.679))[2] > vols[2] + 0.01


def test_a_variance_that_falls_with_the_factor_can_be_randomized():
    class Reciprocal(Heston):
        """Garch, written in 1 / v."""

        def drift(self, y):
            return y * (self.kappa + self.xi**2 - self.kappa * self.v_bar * y)

        def diffusion(self, y):
            return -self.xi * y

        def variance(self, y):
            return 1 / y

    twin = implied_vols(Randomized(base=Garch(xi=2)), calls(0.5))
    assert implied_vols(Randomized(base=Reciprocal(xi=2)), calls(0.5)) == pytest.approx(twin, abs=5e-5)


def test_early_exercise_sees_the_sign():
    """With no rates an American is worth its European."""
    chain = Chain(time_to_expiry=0.679, strike=120, forward=100, spot=100, terms=Terms(exercise="american"))
    exact = schobel_zhu_calls(SchobelZhu(), 0.679)[2]
    assert price(SchobelZhu(), chain, accuracy="fast", greeks=False).price == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("variance", "rho", "doubtful"),
    [
        (lambda y: y * y, -0.5, True),
        (lambda y: (y - 0.3) ** 2, 0.5, True),
        (lambda y: (0.1 + y + y**3 + y**5) ** 2, -0.5, True),
        (lambda y: y * y, 0, False),
        (lambda y: y * y + 1e-4, -0.5, False),
        (lambda y: y**4, -0.5, False),
        (lambda y: np.maximum(y, 0) ** 2, -0.5, False),
        (np.exp, -0.5, False),
    ],
)
def test_a_variance_that_hides_a_sign_is_doubted(variance, rho, doubtful):
    class Own(SchobelZhu):
        def variance(self, y):
            return variance(y)

    assert any("touches zero" in doubt for doubt in model_doubts(Own(rho=rho).dynamics().factor)) == doubtful


@pytest.mark.parametrize(
    "model", [SchobelZhu(), InverseGammaVol(sigma0=0), Heston(), Randomized(base=Garch()), FourHalves(**SQUARE_ROOT)]
)
def test_sound_models_raise_no_doubt(model):
    assert model_doubts(model.dynamics().factor) == []


@pytest.mark.parametrize("engine", ON_GRIDS.values(), ids=ON_GRIDS)
def test_a_variance_with_a_pole_out_of_reach(engine):
    model = FourHalves(**SQUARE_ROOT)
    assert_meets(model, 1, four_halves_calls(model, 1), engine)


@pytest.mark.parametrize("kind", [FourHalves, FourHalvesAboveZero])
@pytest.mark.parametrize("seed", range(4))
def test_random_four_halves_models_meet_the_formula(kind, seed):
    v0, ratio, b, rho = np.random.default_rng(seed).uniform([0.005, 0.6, 0.002, -0.8], [0.08, 3, 0.02, 0])
    model = kind(v0=v0, v_bar=0.04, kappa=2, xi=0.4 / math.exp(ratio / 2), b=b, rho=rho)
    assert_meets(model, 1, four_halves_calls(model, 1), "fourier")


def test_a_pole_that_is_nearly_or_wholly_in_reach():
    near = FourHalves(**SQUARE_ROOT | {"xi": 0.38})
    with pytest.warns(ResultWarning, match="converge slowly"):
        assert_meets(near, 1, four_halves_calls(near, 1), "fourier")
    # Under the share measure the drift at zero is kappa v_bar + rho xi b.
    assert not any("local martingale" in doubt for doubt in model_doubts(near.dynamics().factor))
    assert any("local martingale" in doubt for doubt in model_doubts(near.replace(b=0.04).dynamics().factor))
    for engine in ("fourier", "fd", SAMPLE):
        with pytest.raises(InputError, match=r"variance inf at y = 0, which its factor can reach.*Feller"):
            price(near.replace(xi=0.5), calls(1), engine=engine)


@pytest.mark.parametrize("engine", ["fourier", "graded", "Hybrid"])
@pytest.mark.parametrize(("kind", "twin", "xi"), [(Scott, ScottInLogs, 1.5), (HestonInVol, Heston, 0.3)])
def test_a_singular_drift_gives_the_model_of_other_coordinates(kind, twin, xi, engine):
    params = SQUARE_ROOT | {"xi": xi}
    assert_meets(kind(**params), 1, price(twin(**params), calls(1), accuracy="reference").price, ON_GRIDS[engine])


@quiet
@pytest.mark.parametrize(
    "model",
    [SchobelZhu(), FourHalves(**SQUARE_ROOT), Scott(xi=1.5), HestonInVol(**SQUARE_ROOT), Jacobi(v0=0.15, xi=3.6)],
    ids=lambda model: model.label,
)
def test_simulated_paths_agree(model):
    sample = price(model, calls(0.5), engine=SAMPLE)
    assert np.all(np.abs(sample.price - price(model, calls(0.5)).price) < 3.5 * sample.std_error)


def test_the_stated_error_holds_for_a_factor_that_reaches_both_limits():
    model = Jacobi(v0=0.0226, kappa=1.2, xi=3.6)
    assert_meets(model, 0.5, Fourier().pricer(model, calls(0.5), 8).prices(model), "fourier")


@pytest.mark.parametrize("engine", ["fourier", "fd", SAMPLE], ids=["fourier", "fd", "monte_carlo"])
@pytest.mark.parametrize("model", [Jacobi(v0=0.3), LognormalJumps(base=Jacobi(v0=0.001))], ids=["above", "below"])
def test_a_start_outside_the_support_is_refused(model, engine):
    with pytest.raises(InputError, match=r"outside its support \[0.01, 0.2\]"):
        price(model, calls(1), engine=engine)


def test_a_random_start_that_spills_over_the_support_is_reported():
    with pytest.warns(ResultWarning, match=r"4[01]\.\d+% of the law"):  # P(v < 0.01) = 3 / e² at the defaults
        price(Randomized(base=Jacobi()), calls(1), greeks=False)


@quiet
def test_a_bounded_factor_is_fitted_from_our_own_guess():
    for vols in ((0.05, 0.08), (0.6, 0.9), (0.2, 0.3)):
        guess = Jacobi().guess(*vols)
        assert guess.keys() == {"v0", "v_bar"} and all(0.01 < value < 0.2 for value in guess.values())
    assert Heston().guess(1e-4, 9) == {"v0": 1e-6, "v_bar": 25}
    fit = calibrate(Jacobi(), read_chain("chain_a"))
    assert fit.converged and fit.rmse_iv < 0.031 and 0.01 < fit.params["v0"] < 0.2


@pytest.mark.parametrize("model", [FourHalvesAboveZero(v0=0.02, xi=0.2), FourHalves(v0=0.0201, xi=0.2)])
@pytest.mark.parametrize("engine", ["fourier", "fd"])
@quiet
def test_there_is_no_vega_where_the_vol_turns(model, engine):
    found = price(model, calls(0.5), engine=engine)
    assert np.isnan(found.vega).all() and np.isfinite(found.delta + found.theta).all()
    assert "no vega" in vega_doubt(model.dynamics().factor) and "no vega" in vega_doubt(
        Unsigned(sigma0=0).dynamics().factor
    )


@pytest.mark.parametrize("sigma0", [0.2, 0.0, -0.1])
def test_vega_is_in_the_size_of_a_signed_vol(sigma0):
    model, step = SchobelZhu(sigma0=sigma0), -1e-4 if sigma0 < 0 else 1e-4
    up, down = (schobel_zhu_calls(model.replace(sigma0=sigma0 + move), 0.5) for move in (step, -step))
    assert price(model, calls(0.5)).vega == pytest.approx((up - down) / 2e-4, abs=2e-3)


def test_vega_where_the_vol_falls_with_the_factor():
    model, starts = FourHalves(v0=0.01, xi=0.2), np.array([0.01001, 0.00999])
    up, down = (four_halves_calls(model.replace(v0=v0), 0.5) for v0 in starts)
    assert price(model, calls(0.5)).vega == pytest.approx((down - up) / np.diff(model.volatility(starts)), abs=1e-3)


def test_vega_on_a_limit_of_the_support():
    assert vega_doubt(Garch(v0=0).dynamics().factor) is None and not price(Garch(v0=0), calls(0.5)).vega.any()
    for limit, step in ((0.2, -1e-5), (0.01, 1e-5)):
        at, near, far = (price(Jacobi(v0=limit + k * step), calls(0.5), accuracy="reference").vega for k in (0, 1, 4))
        assert at == pytest.approx(2 * near - far, rel=2e-3)  # it varies like the root of the distance
