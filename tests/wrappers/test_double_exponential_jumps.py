import numpy as np
import pytest

from sv_models import Chain, DoubleExponentialJumps, Garch, Heston, Terms, calibrate, implied_vols, price
from sv_models.engines import MonteCarlo
from sv_models.engines.testing import check_model

pytestmark = pytest.mark.filterwarnings("ignore:the numerical error:sv_models.errors.ResultWarning")

LAW = {"jump_intensity": 0.5, "p_up": 0.4, "eta_up": 10, "eta_down": 5}
MODEL = DoubleExponentialJumps(base=Heston(v0=0.04, kappa=2, v_bar=0.04, xi=0.3, rho=-0.7), **LAW)
MARKET = {"time_to_expiry": 1, "spot": 100, "forward": 100 * np.exp(0.03), "discount": np.exp(-0.03)}
# A regression strip of the library fourier-option-pricer, confirmed by an independent quadrature.
CALLS = {80: 24.7472381326, 90: 17.2096002633, 100: 10.947364921, 110: 6.2476607632, 120: 3.1785433269}


@pytest.mark.parametrize(
    ("engine", "within"),
    [("analytic", 1e-7), ("fourier", 1e-4), ("fd", 5e-4), (MonteCarlo(paths=40_000, steps_per_year=50), 0.15)],
)
def test_heston_kou_on_every_engine(engine, within):
    found = price(MODEL, Chain(strike=list(CALLS), is_call=True, **MARKET), engine=engine)
    gaps = np.abs(found.price - list(CALLS.values()))
    assert gaps.max() < within
    assert (gaps < 3 * found.price_errors).all()


def test_a_barrier_that_jumps_can_leap():
    chain = Chain(strike=100, is_call=False, terms=Terms(barrier=80, barrier_type="down_in"), **MARKET)
    sample = price(MODEL, chain, engine=MonteCarlo(paths=60_000, steps_per_year=60))
    assert abs(price(MODEL, chain).price[0] - sample.price[0]) < 3 * sample.std_error[0] < 0.2


def test_a_fit_finds_it():
    truth, times = DoubleExponentialJumps(base=Garch(v0=0.03, xi=2), **LAW), np.repeat([0.02, 0.1, 0.5, 2], 9)
    places = {
        "time_to_expiry": times,
        "strike": np.exp(0.25 * times**0.5 * np.tile(np.linspace(-2, 2, 9), 4)),
        "forward": 1,
    }
    fit = calibrate(
        DoubleExponentialJumps(base=Garch()), Chain(**places, implied_vol=implied_vols(truth, Chain(**places)))
    )
    assert fit.params == pytest.approx(truth.params, rel=0.01)


def test_a_law_whose_methods_disagree_fails_the_contract():
    class Slip(DoubleExponentialJumps):
        def sample(self, rng, size):
            return -super().sample(rng, size)

    with pytest.raises(AssertionError, match="sample and option disagree"):
        check_model(Slip(base=Garch()))


def test_many_large_jumps_turn_the_transform_faster_than_a_wide_panel_follows():
    """Their drift is 0.9 by the expiry. The value is from Heston's formula on far finer panels."""
    base = Heston(v0=0.0122, v_bar=0.0126, kappa=4.95, xi=0.39, rho=-0.18)
    model = DoubleExponentialJumps(base=base, jump_intensity=28.091, p_up=0.47, eta_up=57.77, eta_down=1.91)
    found = price(model, Chain(time_to_expiry=0.1829, strike=93.16, forward=100, is_call=True), engine="fourier")
    assert abs(found.price[0] - 36.314601) < found.price_error < 1e-4
