"""The parts of a step, against formulas."""

import math

import numpy as np
import pytest
from scipy import stats

from sv_models import Bergomi, Garch, Heston, Sabr, SchobelZhu
from sv_models.engines.monte_carlo import step_kernels
from sv_models.engines.monte_carlo.bias import Bias
from sv_models.engines.monte_carlo.moments import step_moments
from sv_models.engines.monte_carlo.nodes import factor_axis
from sv_models.engines.monte_carlo.normals import block_rng, normals
from sv_models.engines.monte_carlo.paths import Paths
from sv_models.engines.monte_carlo.tables import Tables


class Bounded(Heston):
    def diffusion(self, y):
        return self.xi * np.sqrt(np.abs((y - 0.01) * (0.2 - y)))

    def support(self):
        return 0.01, 0.2


class Reflected(SchobelZhu):
    def support(self):
        return 0.1, math.inf


class Negated(Heston):
    """Heston's model in −v, with rho reversed."""

    def drift(self, y):
        return -self.kappa * (self.v_bar + y)

    def diffusion(self, y):
        return self.xi * np.sqrt(-y)

    def variance(self, y):
        return -y

    def start(self):
        return -self.v0

    def support(self):
        return -math.inf, 0.0


def test_the_normals_are_normal_and_independent():
    rng = block_rng(3, 0)
    draws = np.vstack([normals(rng, 2, 500_001), normals(rng, 1, 500_001), normals(block_rng(3, 1), 1, 500_001)])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 1e-3
    assert np.mean(np.abs(draws) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)
    for power in (1, 2):
        both = np.vstack([draws[:, 1:], draws[:, :-1]]) ** power
        assert np.abs(np.corrcoef(both) - np.eye(8)).max() < 4.5 / math.sqrt(500_000)


@pytest.mark.parametrize("model", [Heston(), Bergomi(), Bounded(), Negated()], ids=lambda model: model.label)
def test_the_bits_of_a_number_find_its_place(model):
    axis = factor_axis(model.dynamics().factor)
    places = np.random.default_rng(0).uniform(0, axis.nodes.size - 1, 1000)
    np.testing.assert_allclose(
        axis.places(np.interp(places, np.arange(axis.nodes.size), axis.nodes)), places, atol=1e-6
    )
    assert axis.places(np.array([np.nan, np.inf, -np.inf])).min() >= 0
    assert axis.places(np.array([np.nan, np.inf, -np.inf])).max() < axis.nodes.size - 1


def test_the_moments_are_a_lognormals():
    factor = Sabr(xi=2).dynamics().factor
    axis, growth = factor_axis(factor), math.exp(4 * 0.01)
    found, y = step_moments(factor, axis, 0.01), axis.nodes[200:600]
    np.testing.assert_allclose(found.variance[200:600], y**2 * (growth - 1), rtol=1e-4)
    np.testing.assert_allclose(found.third[200:600], y**3 * (growth - 1) ** 2 * (growth + 2), rtol=0.01)
    np.testing.assert_allclose(found.total[200:600], y**2 * (growth - 1) / 4, rtol=1e-4)


@pytest.mark.parametrize("model", [Heston(xi=3), Garch(xi=12, rho=0.8), SchobelZhu(), Negated()], ids=str)
def test_even_a_long_step_keeps_the_mean_of_the_spot(model):
    tables, z = Tables(model.dynamics()), np.linspace(-8, 8, 32_001)
    paths = Paths(tables, np.full((1, z.size), model.start()))
    step = paths.advance(tables.step(0, 0.1), np.array([z, 0 * z]))
    mean = np.average(np.exp(step[step_kernels.MOVE] + step[step_kernels.OWN] / 2), weights=stats.norm.pdf(z))
    assert mean == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (Heston(xi=0.5), 1.8),
        (Sabr(xi=2), 1.7),
        (SchobelZhu(), 1.8),
        (Bounded(), 1.6),
        (Reflected(), 0.8),
    ],
    ids=lambda value: getattr(value, "label", value),
)
def test_the_order_in_time(model, order):
    bias = Bias(Tables(model.dynamics()), np.ones(1))
    coarse, fine = (bias.of(np.linspace(0, 1, steps + 1), 1)[0] for steps in (32, 128))
    assert math.log(coarse / fine, 4) > order


def test_the_bias_by_quadrature_is_that_of_a_sample():
    tables, rng = Tables(Garch().dynamics()), block_rng(0, 0)
    bias, paths = Bias(tables, np.ones(1)), Paths(tables, np.full((1, 400_000), 0.05))
    for step in range(4):
        paths.advance(tables.step(step / 4, (step + 1) / 4), normals(rng, 2, 400_000))
    sampled = np.array([np.exp((0.5 + 1j * u) * paths.x).mean() for u in bias.u[: bias.frequencies]])
    gap = (np.abs(sampled - bias.exact[0, : sampled.size]) * bias.weights[0, : sampled.size]).max()
    assert gap > 20 / 632 and gap == pytest.approx(bias.of(np.linspace(0, 1, 5), 1)[0], abs=3 / 632)


def test_a_factor_below_a_limit_mirrors_one_above_it():
    ends = []
    for model, side in ((Heston(xi=2, rho=-0.7), 1), (Negated(xi=2, rho=0.7), -1)):
        tables, rng = Tables(model.dynamics()), block_rng(0, 0)
        paths = Paths(tables, np.full((1, 1000), model.start()))
        for _ in range(10):
            paths.advance(tables.step(0, 0.02), normals(rng, 2, 1000) * np.c_[[side, 1]])
        ends.append([side * paths.y[0], paths.x])
    np.testing.assert_allclose(*ends, atol=1e-6)
