"""Calls whose value lies partly in paths that no sample holds, against formulas."""

import numpy as np
import pytest
import QuantLib as ql

from sv_models import DoubleExponentialJumps, Garch, Heston, Randomized, Sabr, Terms, price
from sv_models.engines import MonteCarlo

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

SAMPLE = MonteCarlo(paths=8000, steps_per_year=20)
HESTON = Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.3, rho=-0.5)
KOU = DoubleExponentialJumps(base=HESTON, jump_intensity=0.3, p_up=0.1, eta_up=1.1)


class Reversed(Garch):
    """Garch, with rho reversed."""

    def diffusion(self, y):
        return -self.xi * y


def assert_meets(found, expected):
    """The standard error must be honest, and not by being huge."""
    assert np.all(np.abs(found.price - expected) < 3.5 * found.std_error)
    assert np.all(found.std_error < 0.06 * np.asarray(expected))


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (KOU, 1),
        (Randomized(base=HESTON, alpha=0.4), 1),
        (Heston(v0=9, v_bar=9, xi=0.3, rho=-0.9), 3),
        (Reversed(kappa=1, xi=4, rho=-0.7), 3),
    ],
    ids=["jumps", "random start", "great variance", "negative diffusion"],
)
def test_a_european_call(model, time, contracts):
    chain = contracts(150, time, is_call=True)
    assert_meets(price(model, chain, engine=SAMPLE), price(model, chain, greeks=False).price)


def test_barriers_under_a_great_constant_vol(contracts, peer):
    levels = {"down_out": 60, "down_in": 60, "up_in": 300}
    terms = [Terms(barrier=level, barrier_type=kind) for kind, level in levels.items()]
    formula = ql.AnalyticBarrierEngine(peer.black_scholes(2.0, 100.0, 0.03, 0.0))
    found = price(Heston(v0=4, v_bar=4, xi=0), contracts(120, 4, rate=0.03, is_call=True, terms=terms), engine=SAMPLE)
    assert_meets(found, [peer.value(formula, 120, 1460, True, barrier=each) for each in terms])


def test_barriers_under_a_lognormal_vol(contracts):
    """With no correlation or carry, a down-and-in call is K / B puts struck at B² / K (Carr, Ellis & Gupta 1998)."""
    model, terms = Sabr(sigma0=0.3, xi=1, rho=0), [Terms(barrier=90, barrier_type=f"down_{k}") for k in ("in", "out")]
    call, put = price(model, contracts([120, 90**2 / 120], 5), greeks=False).price
    found = price(
        model, contracts(120, 5, is_call=True, terms=terms), engine=MonteCarlo(paths=32_000, steps_per_year=20)
    )
    assert_meets(found, [put * 120 / 90, call - put * 120 / 90])


@pytest.mark.parametrize("monitor_times", [(), (0.25,)])
def test_barriers_that_a_jump_can_leap_far_beyond(monitor_times, contracts):
    """A knock-in and its knock-out add up to the European, which has a formula."""
    levels = {"down_in": 90, "down_out": 90, "up_in": 130, "up_out": 130}
    terms = [Terms(barrier=level, barrier_type=kind, monitor_times=monitor_times) for kind, level in levels.items()]
    found = price(KOU, contracts(110, 1, is_call=True, terms=terms), engine=SAMPLE)
    sums, errors = (each.reshape(2, 2).sum(axis=1) for each in (found.price, found.std_error))
    european = price(KOU, contracts(110, 1), greeks=False).price
    assert np.all(np.abs(sums - european) < 3.5 * errors) and np.all(errors < 0.03 * european)
