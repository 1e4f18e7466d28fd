"""Time in a model's functions, `Piecewise` and `VarianceCurve`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.stats import ncx2

from sv_models import (
    Bergomi,
    Chain,
    Garch,
    Heston,
    InputError,
    InverseGammaVol,
    LognormalJumps,
    Piecewise,
    Quintic,
    Randomized,
    SchobelZhu,
    ThreeHalves,
    TwoFactor,
    VarianceCurve,
    calibrate,
    implied_vols,
    price,
    read_chain,
)
from sv_models.engines import Fourier
from sv_models.engines.vols import prices_at
from sv_models.mean_variance import MeanVariance
from sv_models.wrappers.wrapper import Wrapper

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def smiles(times, deviations=(-2, 0, 1)):
    strikes = 100 * np.exp(np.outer(0.2 * np.sqrt(times), deviations)).ravel()
    return Chain(time_to_expiry=np.repeat(times, len(deviations)), strike=strikes, forward=100, spot=100)


@pytest.mark.parametrize("engine", ["fourier", "fd"])
@pytest.mark.parametrize(
    "pace", [lambda t: 1 + 0.8 * np.sin(9 * t), lambda t: 6.0 if 0.2 < t < 0.21 else 1.0], ids=["smooth", "event"]
)
def test_a_change_of_clock_is_the_plain_model_at_another_time(pace, engine):
    class Clocked(Garch):
        def drift(self, y, t):
            return pace(t) * super().drift(y)

        def diffusion(self, y, t):
            return np.sqrt(pace(t)) * super().diffusion(y)

        def variance(self, y, t):
            return pace(t) * y

    chain = smiles([0.1, 0.7])
    elapsed = np.array([quad(pace, 0, time, points=[0.2, 0.21])[0] for time in chain.time_to_expiry])
    expected = implied_vols(Garch(xi=3), replace(chain, time_to_expiry=elapsed), accuracy="reference")
    found = implied_vols(Clocked(xi=3), chain, engine=engine)
    assert np.abs(found - expected * np.sqrt(elapsed / chain.time_to_expiry)).max() < 5e-5


def test_equal_pieces_are_the_plain_model_with_its_greeks():
    chain = smiles([0.05, 0.3, 2])
    found, expected = price(Piecewise(base=Garch(), breaks=[0.1, 0.3, 1]), chain), price(Garch(), chain)
    for name in ("price", "delta", "gamma", "vega", "theta"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=2e-4)


def test_published_piecewise_heston():
    """QuantLib's test of its piecewise formula, and Table 3.16 of Benhamou, Gobet & Miri, both recomputed."""
    values = {"kappa": [1, 0.3, 4], "v_bar": [0.16, 0.06, 0.36], "xi": [0.01, 0.2, 0.6], "rho": [0.5, -0.75, -0.25]}
    model = Piecewise(base=Heston(v0=0.1), breaks=[0.01, 0.5], values=values)
    found = price(model, Chain(time_to_expiry=396 / 365, strike=100, forward=100)).price
    assert found == pytest.approx([17.438511626], abs=1e-4)
    i = np.arange(40)
    values = {"v_bar": 0.04 + 0.0005 * i, "xi": 0.3 + 0.005 * i, "rho": -0.2 + 0.0035 * i}
    model = Piecewise(base=Heston(v0=0.04, kappa=3), breaks=i[1:] / 4, values=values)
    found = price(model, Chain(time_to_expiry=[0.25, 1, 3, 10], strike=100, forward=100)).price
    assert found == pytest.approx([3.92739158, 7.84615173, 13.92474938, 27.16809262], abs=1e-4)


def riccati_calls(v0, ends, pieces, time, strikes):
    """Piecewise Heston by integrating its Riccati equations backward, and Lewis's integral."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    u, weights = 300 * ((nodes + 1) / 2) ** 2, 300 * weights * (nodes + 1) / 2
    state, edges = np.zeros(2 * u.size, complex), np.minimum([0, *ends, np.inf], time)
    for length, (kappa, v_bar, xi, rho) in zip(np.diff(edges)[::-1], pieces[::-1], strict=True):

        def slope(_, state, kappa=kappa, v_bar=v_bar, xi=xi, rho=rho):
            b = state[u.size :]
            bend = (xi * b) ** 2 / 2 - (kappa - rho * xi * (0.5 + 1j * u)) * b - (u * u + 0.25) / 2
            return np.concatenate([kappa * v_bar * b, bend])

        state = solve_ivp(slope, (0, length), state, rtol=1e-8, atol=1e-10).y[:, -1] if length else state
    phi = np.exp(state[: u.size] + v0 * state[u.size :]) * weights / (u * u + 0.25)
    return 100 - np.sqrt(100 * strikes) / np.pi * (np.exp(1j * np.outer(np.log(100 / strikes), u)) @ phi).real


@pytest.mark.parametrize("seed", range(4))
def test_random_pieces_meet_their_riccati_equations(seed):
    rng = np.random.default_rng(seed)
    ends, pieces = np.sort(rng.uniform(0.05, 0.6, 3)), rng.uniform([1, 0.02, 0.1, -0.9], [15, 0.2, 1.5, 0.3], (4, 4))
    values = dict(zip(("kappa", "v_bar", "xi", "rho"), pieces.T, strict=True))
    time, strikes = ends[-1] + 0.02, np.array([75.0, 100, 120])
    chain = Chain(time_to_expiry=time, strike=strikes, forward=100, is_call=True)
    expected = replace(chain, price=riccati_calls(0.04, ends, pieces, time, strikes)).implied_vol
    found = implied_vols(Piecewise(base=Heston(v0=0.04), breaks=ends, values=values), chain)
    assert np.abs(found - expected).max() < 2e-5


@pytest.mark.parametrize(
    "base",
    [
        Bergomi(xi=2),
        Quintic(a5=0.002),
        SchobelZhu(),
        InverseGammaVol(sigma0=0.1, xi=1),
        ThreeHalves(v0=0.1, xi=4),
        Randomized(base=Heston(xi=0.5), law="gamma"),
        TwoFactor(base=Heston(v0=0.01, xi=0.5), second=Garch(v0=0.1, xi=1)),
        Piecewise(base=Garch(xi=1), breaks=[0.2], values={"v_bar": [0.01, 0.2]}),
    ],
    ids=lambda model: model.label,
)
def test_the_curve_is_the_variance_swap_rate(base):
    """By replication from the model's own option prices."""
    model = VarianceCurve(base=base, breaks=[0.1, 0.3], values=[0.02, 0.06, 0.03])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    reach, weights = 6 * ((nodes + 1) / 2) ** 3, 9 * weights * ((nodes + 1) / 2) ** 2
    strikes = np.exp(np.concatenate([-reach, reach]))
    for time, total in ((0.05, 0.001), (0.5, 0.02)):
        prices = price(
            model, Chain(time_to_expiry=time, strike=strikes, forward=1), accuracy="fast", greeks=False
        ).price
        assert 2 * np.tile(weights, 2) @ (prices / strikes) == pytest.approx(total, rel=5e-4)


@pytest.mark.parametrize(
    "model",
    [
        VarianceCurve(base=Quintic(), breaks=[0.1, 0.3], values=[0.02, 0.06, 0.03]),
        LognormalJumps(base=TwoFactor(base=Garch(), second=Piecewise(base=Randomized(base=Heston()), breaks=[0.2]))),
    ],
    ids=lambda model: model.label,
)
def test_the_adjoint_gives_the_gradient_of_the_jacobian(model):
    chain, names = smiles([0.05, 0.25, 1]), list(model.params)
    pricer, weights = Fourier().pricer(model, chain, 0), np.random.default_rng(0).standard_normal(len(chain))
    expected = weights @ pricer.jacobian(model, names)[1]
    np.testing.assert_allclose(pricer.gradient(model, names, weights), expected, rtol=1e-6, atol=1e-7)


def test_a_fit_of_many_pieces_finds_them():
    times = np.arange(1, 25) / 24
    truth = VarianceCurve(base=Heston(kappa=3, xi=0.5), breaks=times[:-1], values=0.04 + 0.01 * np.sin(9 * times))
    chain = smiles(times)
    fit = calibrate(VarianceCurve(base=Heston()), replace(chain, implied_vol=implied_vols(truth, chain)), fixed="v_bar")
    assert fit.converged
    assert fit.params == pytest.approx(truth.params, rel=2e-3)


def test_a_mean_without_a_formula():
    """The reciprocal of the 3/2 model's variance is a square-root process, whose law is known."""
    m, times = ThreeHalves(v0=0.1), (0.003, 0.1, 2.0)
    rate = m.kappa * m.v_bar
    for time, found in zip(times, MeanVariance(m.dynamics().factor)(times), strict=True):
        scale = m.xi**2 * -np.expm1(-rate * time) / (4 * rate)
        law = ncx2(4 * (m.kappa + m.xi**2) / m.xi**2, np.exp(-rate * time) / m.v0 / scale, scale=scale)
        assert found == pytest.approx(law.expect(lambda x: 1 / x, ub=law.isf(1e-13)), rel=3e-6)


def test_a_mean_that_lies_beyond_any_grid():
    model = Piecewise(base=Garch(v0=0.02, xi=9), breaks=[0.5], values={"v_bar": [0.04, 0.1]})
    expected = 0.1 + (0.04 - 0.02 * np.exp(-2.5) - 0.1) * np.exp(-2.5)
    assert MeanVariance(model.dynamics().factor)((1.0,)) == pytest.approx([expected], rel=3e-6)


def test_a_fit_recovers_a_curve_and_moves_it_to_new_expiries():
    truth = VarianceCurve(base=Bergomi(kappa=3, xi=2.5, rho=-0.5), breaks=[0.1, 0.4], values=[0.03, 0.06, 0.04])
    chain, later = smiles([0.1, 0.4, 1], (-2, -1, 0, 1)), smiles([0.05, 0.1, 0.4, 1], (-2, -1, 0, 1))
    fit = calibrate(VarianceCurve(base=Bergomi()), replace(chain, implied_vol=implied_vols(truth, chain)))
    assert fit.params == pytest.approx(truth.params, rel=2e-3)
    assert (fit.fixed, fit.warnings) == (("x0", "v_bar"), ())
    again = calibrate(fit.model, replace(later, implied_vol=implied_vols(truth, later)))
    assert again.model.curves()["forward_variance"] == pytest.approx([0.03, 0.03, 0.06, 0.04], rel=2e-3)


def test_a_penalty_leads_from_free_pieces_to_the_plain_fit():
    chain = read_chain("chain_a")
    free, some, stiff = (
        calibrate(Piecewise(base=Garch(), breaks=[0.2, 1], vary=["xi"], penalty=penalty), chain, accuracy="fast")
        for penalty in (0, 0.01, 3)
    )
    assert free.rmse_iv < some.rmse_iv < stiff.rmse_iv == pytest.approx(0.016806, abs=2e-5)
    assert stiff.model.values["xi"] == pytest.approx([6.9] * 3, rel=5e-3)


def test_piecewise_garch_on_chain_a():
    model = Piecewise(base=Garch(), breaks=np.array([21, 77, 168, 259, 630]) / 365, vary=["v_bar", "xi", "rho"])
    fit = calibrate(model, read_chain("chain_a"))
    assert fit.converged
    assert fit.rmse_iv < 0.0078


def test_piecewise_heston_on_the_dax(shared):
    """QuantLib's test expects a sum of squared vol points of 74.4, to within 1."""
    chain = read_chain(shared / "data" / "dax_2002.csv")
    fit = calibrate(Piecewise(base=Heston(), breaks=[0.25], vary=["kappa"]), chain)
    assert len(chain) * (100 * fit.rmse_iv) ** 2 == pytest.approx(74.4, abs=0.1)


class Louder(Wrapper):
    def variance(self, y):
        return 2 * self.base.variance(y)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: Piecewise(base=Garch(), breaks=[1, 3]), "no quote sees the piece .* starts at 3 years"),
        (lambda: VarianceCurve(base=Garch(), breaks=[994 / 365]), "no quote sees"),
        (lambda: Piecewise(base=Garch(), breaks=[1, 0.5]), "positive and increasing"),
        (lambda: Piecewise(base=Garch(), breaks=[1], values={"xi": [1, 2, 3]}), "xi has 3 value"),
        (lambda: Piecewise(base=Garch(), breaks=[1], values={"rho": [0, 2]}), r"rho_2 must be a number in \[-1, 1\]"),
        (lambda: Piecewise(base=Garch(), vary=["sigma"]), "choose from: v0"),
        (lambda: Piecewise(base=Garch(), vary=["v0"]), "only where the factor starts"),
        (lambda: Piecewise(base=Randomized(base=Garch()), vary=["beta"]), "only where the factor starts"),
        (lambda: Piecewise(base=LognormalJumps(base=Garch(), jump_intensity=0), vary=["jump_vol"]), "law of the jumps"),
        (lambda: Piecewise(base=LognormalJumps(base=Garch()), vary=["jump_vol"]), "law of the jumps"),
        (lambda: Piecewise(base=VarianceCurve(base=Garch())), "put it inside"),
        (lambda: VarianceCurve(base=Garch(v0=0)), "is 0 today"),
        (lambda: VarianceCurve(base=Randomized(base=Garch(), alpha=1)), "too heavy a tail"),
        (lambda: Louder(base=Piecewise(base=Garch(), breaks=[1])), "only today's functions"),
    ],
)
def test_what_is_refused(build, reason):
    with pytest.raises(ValueError, match=reason):
        calibrate(build(), read_chain("chain_a"))


def test_the_formula_refuses_time():
    with pytest.raises(InputError, match="cannot take coefficients that depend on time"):
        price(Piecewise(base=Heston(), breaks=[0.5]), smiles([1]), engine="analytic")


def test_the_error_of_a_curves_mean_is_in_the_stated_errors(monkeypatch):
    """The mean is put out by as much as it admits to. No finer level can show that."""
    model, chain = VarianceCurve(base=Heston(xi=0), values=[0.04]), smiles([0.1, 0.5], (-1, 0, 1))
    exact = MeanVariance.with_errors
    monkeypatch.setattr(MeanVariance, "with_errors", lambda *given: np.outer([1 + 1e-4, 1e-4], exact(*given)[0]))
    right = replace(chain, implied_vol=np.full(len(chain), 0.2))
    for engine in ("fourier", "fd"):
        found = price(model, chain, engine=engine, greeks=False)
        assert 8e-6 < np.abs(found.implied_vol - 0.2).max() < found.vol_error
        assert (np.abs(found.price - prices_at(chain, right.implied_vol)) < found.price_errors).all()
    fit = calibrate(model, right, fixed=["v_bar", "kappa", "xi", "rho"])
    assert fit.vol_error > abs(fit.params["forward_variance_1"] ** 0.5 - 0.2) > 8e-6
