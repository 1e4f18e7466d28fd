"""`simulate` against other engines, formulas and published tables. benchmarks/path_prices.py takes more paths."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from path_prices import GARCH, HESTON, MODELS, scores
from scipy import stats

import sv_models as sv
from sv_models import Heston, InputError, ResultWarning, simulate
from sv_models.engines import simulation
from sv_models.engines.monte_carlo import leveraged_step, schedule, tables
from sv_models.market.curve import Curve

CALM = Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.3, rho=-0.7)


def assert_mean(samples, expected, slack=0.0):
    """Within four standard errors, for each column."""
    error = samples.std(axis=0) / math.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - expected) < 4 * error + slack), samples.mean(axis=0) - expected


@pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")
@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("leveraged_garch", "local_vol")])
def test_europeans_and_the_forward_meet_the_pde_engines(name):
    model, times = given() if callable(given := MODELS[name]) else given, (0.05, 0.35)
    found = simulate(model, times, paths=40_000, seed=1)
    assert np.abs(scores(model, times, found.spot)).max() < 4 and not found.warnings


def test_the_variance_has_hestons_law():
    model, time = Heston(v0=0.09, v_bar=0.04, kappa=1.5, xi=0.3), 0.7
    scale = model.xi**2 * -math.expm1(-model.kappa * time) / (4 * model.kappa)
    law = stats.ncx2(2 * model.feller_ratio(), model.v0 * math.exp(-model.kappa * time) / scale, scale=scale)
    assert stats.kstest(simulate(model, time, paths=100_000).variance[:, 0], law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", ["bergomi", "quintic", "all_wrappers"])
def test_the_mean_variance_is_the_curve(name):
    expected = [0.03, 0.05, 0.05] if name == "all_wrappers" else [0.02, 0.05, 0.03]
    assert_mean(simulate(MODELS[name], [0.05, 0.3, 0.6], paths=50_000).variance, expected)


class Bachelier(Heston):
    """With L = F / S and a constant variance, S / F is normal."""

    def dynamics(self):
        return replace(super().dynamics(), leverage=Leverage(lambda z: 1 / np.maximum(z, 0.05)))


class Striped(Heston):
    """L swings many times within a step, so the spot's variance is the harmonic mean of L² v."""

    def dynamics(self):
        return replace(super().dynamics(), leverage=Leverage(lambda z: 1 / np.sqrt(1 + 0.8 * np.sin(300 * np.log(z)))))


class Leverage:
    breaks = ()

    def __init__(self, function):
        self.function = function

    def __call__(self, time, moneyness):
        return self.function(moneyness)

    def doubts(self, horizon):
        return []


def test_a_leverage_is_in_the_spot_and_in_the_variance():
    found = simulate(Bachelier(v0=0.04, v_bar=0.04, xi=0), [0, 0.5], paths=100_000)
    assert stats.kstest(found.spot[:, 1], stats.norm(1, 0.2 * 0.5**0.5).cdf).pvalue > 1e-3
    np.testing.assert_allclose(found.variance, 0.04 / found.spot**2)


def test_a_jagged_leverage_holds_the_paths_where_it_is_low(monkeypatch):
    monkeypatch.setattr(schedule, "_LEVERAGE_CHANGE", math.inf)
    monkeypatch.setattr(simulation.LeverageCheck, "doubts", lambda self: [])
    found = simulate(Striped(v0=0.04, v_bar=0.04, xi=0), 0.04, paths=100_000)
    assert found.steps < 5  # and reading L at the start of each would give 0.0667
    assert np.log(found.spot).var() / 0.04 == pytest.approx(0.04, rel=0.05)


def test_paths_that_miss_the_leveraged_prices_bring_a_warning(monkeypatch):
    monkeypatch.setattr(tables, "leverage_table", lambda values: leveraged_step.leverage_table(np.ones_like(values)))
    with pytest.warns(ResultWarning, match="standard errors from its price"):
        simulate(Bachelier(v0=0.09, v_bar=0.09, xi=0), 0.5, paths=50_000)


def test_a_bias_under_a_leverage_is_found_though_it_is_lost_in_the_runs_own_noise(monkeypatch):
    """L is made 2% too high. That makes options near the money too dear by 1.3 to 1.9 of their standard errors."""
    model, table = Bachelier(v0=0.04, v_bar=0.04, xi=0), leveraged_step.leverage_table
    assert not simulate(model, 0.5).warnings
    monkeypatch.setattr(tables, "leverage_table", lambda values: table(1.02 * values))
    with pytest.warns(ResultWarning, match=r"about 1\.[3-9] standard errors from its price"):
        simulate(model, 0.5)


def test_steps_that_fall_short_bring_a_warning(monkeypatch):
    monkeypatch.setattr(schedule, "_MOST_STEPS", 12)
    with pytest.warns(ResultWarning, match="bias of the 12 steps"):
        found = simulate(GARCH, 1, paths=400_000)
    assert np.abs(scores(GARCH, [1], found.spot)).max() > 6


@pytest.mark.parametrize(
    ("model", "table"),
    [
        (
            Heston(v0=0.09, v_bar=0.348, kappa=1.15, xi=0.39, rho=-0.64),
            [
                [10.6571, 6.5871, 3.4478, 1.4552, 0.4724],
                [16.503, 13.7625, 11.3374, 9.2245, 7.4122],
                [20.5102, 18.306, 16.2895, 14.4531, 12.7882],
            ],
        ),
        (
            Heston(v0=0.09, v_bar=0.09, kappa=2, xi=1, rho=-0.3),
            [
                [10.6425, 6.4362, 3.1578, 1.1936, 0.3609],
                [14.9955, 11.6707, 8.7767, 6.3818, 4.5118],
                [18.1219, 15.2009, 12.5707, 10.2539, 8.2611],
            ],
        ),
    ],
)
def test_continuous_geometric_asians(model, table):
    """Tables 1 and 4 of Kim & Wee, as in QuantLib's test suite."""
    for expiry, published in zip((0.2, 1.5, 3), table, strict=True):
        spot = simulate(model, np.linspace(0, expiry, 61), paths=100_000, spot=100, rate=0.05).spot
        average = np.exp(np.trapezoid(np.log(spot), dx=1 / 60))[:, None]
        assert_mean(math.exp(-0.05 * expiry) * np.maximum(average - [90, 95, 100, 105, 110], 0), published)


def test_weekly_geometric_asians():
    """Tables 1 to 3 of Kim, Kim, Kim & Wee (2016) state no dates. These are QuantLib's, which leave up to 0.08."""
    model = Heston(v0=0.09, v_bar=0.0348, kappa=1.15, xi=0.39, rho=-0.64)
    table = {
        30: [10.2732, 2.4389, 0.1012],
        91: [10.9554, 3.7881, 0.5949],
        182: [11.9916, 5.2132, 1.4444],
        365: [13.695, 7.2243, 2.9479],
        730: [16.1773, 9.9948, 5.3531],
        1095: [18.0146, 12.0639, 7.3315],
    }
    for days, published in table.items():
        dates = (days - 7 * np.arange(days // 7))[::-1] / 365
        spot = simulate(model, dates, paths=50_000, spot=100, rate=0.05).spot
        paid = np.maximum(np.exp(np.log(spot).mean(axis=1))[:, None] - [90, 100, 110], 0)
        assert_mean(math.exp(-0.05 * days / 365) * paid, published, 0.04)


def test_an_arithmetic_asian_of_ten_years():
    """Table 4 of Zeng & Kwok (2013), as in QuantLib's test suite."""
    model = Heston(v0=0.0175, v_bar=0.0398, kappa=1.5768, xi=0.5751, rho=-0.5711)
    spot = simulate(model, np.arange(1, 121) / 12, paths=50_000, spot=100, rate=0.03).spot
    paid = np.maximum(spot.mean(axis=1)[:, None] - [60, 80, 100, 120, 140], 0)
    assert_mean(math.exp(-0.3) * paid, [42.599, 29.3698, 18.236, 10.0565, 4.9609])


def test_swaps():
    """Broadie and Jain's parameters. The variance's strike has a formula, and the vol's is by Laplace transform."""
    model, times = Heston(v0=0.010201, kappa=6.21, v_bar=0.019, xi=0.31), np.linspace(0, 1, 101)
    realised = np.trapezoid(simulate(model, times, paths=100_000).variance, times)
    assert_mean(np.column_stack([realised, np.sqrt(realised)]), [0.01758593869250344, 0.1309634])


def test_forward_starts():
    """Calls on S(2) / S(1) at Broadie and Kaya's parameters, from an independent Fourier integral."""
    model = Heston(v0=0.010201, kappa=6.21, v_bar=0.019, xi=0.61, rho=-0.7)
    spot = simulate(model, [1, 2], paths=400_000, rate=0.0319).spot
    paid = math.exp(-0.0638) * np.maximum(spot[:, 1:] / spot[:, :1] - [0.8, 0.9, 1, 1.1, 1.2], 0)
    assert_mean(paid, [0.22285306, 0.13842608, 0.06758824, 0.02145, 0.0037141])


def test_the_times_the_spot_and_the_carry_are_those_asked_for():
    times, rate = [0, 0.013, 0.5, 2], Curve((1.0, 2.0), (0.02, 0.05))
    found = simulate(sv.LognormalJumps(base=CALM), times, paths=5e4, spot=80, rate=rate, dividend_yield=0.01)
    assert found.times.tolist() == times and found.spot.shape == found.variance.shape == (50_000, 4)
    assert (found.spot[:, 0] == 80).all() and (found.variance[:, 0] == 0.04).all()
    assert_mean(found.spot[:, 1:], 80 * np.exp([0.013 * 0.01, 0.5 * 0.01, 2 * 0.04]))


def test_a_seed_fixes_the_paths_on_any_number_of_threads_and_in_any_chunks(monkeypatch):
    model, times, spots = MODELS["all_wrappers"], [0.02, 0.05], []
    for threads, seed in (("1", 1), ("3", 1), ("3", 2)):
        monkeypatch.setenv("SV_MODELS_THREADS", threads)
        spots.append(simulate(model, times, paths=20_001, seed=seed).spot)
    monkeypatch.setattr(simulation, "_CHUNK_VALUES", 1)
    chunks = [spot for spot, _ in simulation.Simulator(model, times, 20_001, 1, 1.0, 0.0, 0.0).chunks()]
    assert len(chunks) == 3 and np.array_equal(np.vstack(chunks), spots[0])
    assert np.array_equal(spots[0], spots[1]) and not np.isin(spots[2], spots[0]).any()
    assert np.unique(spots[0]).size == spots[0].size


class Capped(Heston):
    def diffusion(self, y):
        return self.xi * np.sqrt(y * (0.1 - y))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": Heston}, "instance of an SVModel"),
        ({"model": sv.Leveraged(base=CALM)}, "no leverage function yet"),
        ({"model": Capped(xi=5)}, "overrides `support`"),
        ({"times": []}, "flat list of 1 to"),
        ({"times": np.linspace(0, 1, 30_000)}, "flat list of 1 to 20,000"),
        ({"times": [1, 0.5]}, "increasing, but entry 2"),
        ({"times": [30, 365]}, "in years"),
        ({"times": [np.nan]}, "in years"),
        ({"times": [np.datetime64("2030-01-01")]}, "not dates"),
        ({"times": 0}, "after today"),
        ({"paths": 0}, "paths must be a whole number"),
        ({"paths": 10.5}, "paths must be a whole number"),
        ({"paths": 10**9}, "16 GB"),
        ({"seed": None}, "seed must be a whole number"),
        ({"spot": -1}, "spot must be one positive number"),
        ({"rate": 5}, "such as 0.05"),
        ({"rate": np.nan}, "such as 0.05"),
        ({"dividend_yield": [0.01]}, "dividend_yield must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"model": CALM, "times": [1]} | changes)


def test_a_spot_that_piles_up_against_a_bound_is_reported():
    with pytest.warns(ResultWarning, match="piles up against a bound"):
        simulate(HESTON.replace(rho=-1), 0.1, paths=10)


def test_a_strict_local_martingale_is_reported():
    with pytest.warns(ResultWarning, match="strict local martingale"):
        assert simulate(sv.Sabr(rho=0.5), 0.1, paths=10).warnings


def test_the_frame_and_the_display():
    found = simulate(HESTON, [0.01, 0.02], paths=3)
    frame = found.to_frame()
    assert list(frame) == ["path", "time", "spot", "variance"]
    assert np.array_equal(frame.pivot(index="path", columns="time", values="spot"), found.spot)
    assert repr(found).startswith("Simulation: 3 paths at 2 time(s)") and f"{found.spot[:, 1].mean():.6g}" in repr(
        found
    )
    assert "<th>mean variance</th>" in found._repr_html_()


def test_pandas_waits_for_a_frame():
    script = (
        "import sys, sv_models as sv; chain = sv.Chain(time_to_expiry=1, strike=1, forward=1); "
        "shown = chain, sv.price(sv.Heston(), chain), sv.simulate(sv.Heston(), 0.1, paths=9); "
        "[(repr(each), each._repr_html_()) for each in shown]; sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-P", "-c", script], check=True)
