"""The rules of the paper's §2.4 and §3."""

import math

import numpy as np
import pytest

from sv_models import Garch, InputError, ResultWarning, price
from sv_models.engines import FiniteDifference
from sv_models.engines.factor.critical_point import critical_point
from sv_models.engines.fd.planning import least_intervals
from sv_models.engines.grids import Graded, Hybrid, Sinh, Uniform
from sv_models.engines.schemes import BDF3

PAPER = {"grid": Hybrid(safety=1, tail=2.5e-6), "ns": 60, "nv": 30, "nt": 25}


def fine_meshes(model, chain, **settings):
    return [job.fine for job in FiniteDifference(**PAPER | settings).pricer(model, chain, 2).jobs]


def test_steps_per_expiry(smile):
    meshes = fine_meshes(Garch(), smile([0.1, 2.5], (0,)), approach="per_expiry")
    assert [sum(segment.steps for segment in mesh.segments) for mesh in meshes] == [25, 62]


def test_cheap_quotes_raise_the_resolution(chain_a):
    assert least_intervals(0.006, "per_option") == (0, 0)
    assert least_intervals(0.00499, "per_option") == (120, 70)
    assert least_intervals(1e-5, "per_option") == (400, 100)
    assert least_intervals(1e-5, "per_expiry") == (200, 80)
    far_and_near = chain_a.select((chain_a.time_to_expiry < 0.06) & np.isin(chain_a.strike, [1800, 2375]))
    for rule, sizes in ((True, [400, 60]), (False, [60, 60])):
        meshes = fine_meshes(Garch(), far_and_near, approach="per_option", min_resolution=rule, reprice=False)
        assert [mesh.s.size - 1 for mesh in meshes] == pytest.approx(sizes, abs=2)


def test_truncation_and_nodes(smile):
    model, chain = Garch(v0=0.04, v_bar=0.09, xi=2), smile([1.0], (0,))
    (spot,), (log,) = (fine_meshes(model, chain, coordinate=c) for c in ("spot", "log_spot"))
    assert spot.s[0] == 0
    assert 1 <= spot.s[-1] / math.exp(5 * 0.25) < 1.2
    assert log.s[0] == pytest.approx(0.1)
    assert spot.y[-1] == pytest.approx(critical_point(model.dynamics().factor, 1.0, 2.5e-6))
    at_start = int(np.argmin(np.abs(spot.y - 0.04)))
    assert (spot.y[at_start], at_start % 2, at_start >= 6) == (pytest.approx(0.04), 0, True)
    np.testing.assert_allclose(np.diff(spot.y[: 2 * at_start - 1]), spot.y[1])


def test_extrapolation_gains_an_order_of_magnitude(smile):
    model, chain = Garch(xi=2), smile([0.5], (-1, 0, 1))
    engines = (FiniteDifference(**PAPER | {"nt": 200, "richardson": on}) for on in (False, True))
    exact = price(model, chain).price
    plain, extrapolated = (np.abs(e.pricer(model, chain, 2).prices(model) - exact).max() for e in engines)
    assert extrapolated < plain / 10


def test_negative_values_are_repriced_and_counted(smile):
    model, chain = Garch(v0=0.01, xi=8, rho=-0.95), smile([0.25], (-1, 0, 1.13))
    raw, hybrid = (FiniteDifference(**PAPER, reprice=on).pricer(model, chain, 2) for on in (False, True))
    exact = price(model, chain).price
    assert raw.repricings == 0 < hybrid.repricings
    assert isinstance(hybrid.jobs[-1].scheme, BDF3)
    assert hybrid.jobs[-1].fine.logarithmic
    assert raw.prices(model)[-1] < 0 < hybrid.prices(model)[-1]
    assert abs(hybrid.prices(model) - exact)[-1] < abs(raw.prices(model) - exact)[-1]


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
def test_draws_from_the_box_price_chain_a(chain_a, paper_box):
    for model in paper_box(8, seed=0):
        found = price(model, chain_a, engine="fd", accuracy="fast", greeks=False)
        other = price(model, chain_a, engine="fourier", greeks=False)
        assert (np.abs(found.price - other.price) <= 3 * (found.price_errors + other.price_errors)).all()
        assert np.abs(found.implied_vol - other.implied_vol)[found.resolved].max() < 1e-3


@pytest.mark.parametrize("grid", [Uniform(), Sinh(), Graded()], ids=lambda grid: type(grid).__name__)
def test_too_coarse_a_grid_warns_and_is_left_as_it_was_set(grid, smile):
    engine, chain = FiniteDifference(grid=grid, ns=24, nv=12, nt=5, reprice=False), smile([0.5], (-1, 0))
    with pytest.warns(ResultWarning, match="numerical error"):
        found = price(Garch(), chain, engine=engine)
    np.testing.assert_array_equal(found.price, engine.pricer(Garch(), chain, 2).prices(Garch()))


def test_a_grid_that_breaks_the_rules_is_named(smile):
    class Offset(Graded):
        def spot_nodes(self, span, intervals):
            return 1.001 * super().spot_nodes(span, intervals)

    with pytest.raises(InputError, match=r"spot nodes of Offset.* have 1 at an even index"):
        price(Garch(), smile([1.0]), engine=FiniteDifference(grid=Offset()))
