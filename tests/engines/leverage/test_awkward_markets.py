"""Markets on which a leverage is hard to find: narrow expiries, narrow spreads, stale quotes and conflicts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from awkward_markets import awkward_market, sound_share_inside

from sv_models import Chain, Garch, Heston, Leveraged, Terms, calibrate, implied_vols, price, read_chain
from sv_models.engines import FiniteDifference

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

HERE = Path(__file__).parent
WORSE = "worse than that of its base"


def says(fit, text):
    return any(text in warning for warning in fit.warnings)


def two_expiries(times, vols, **more):
    return Chain(time_to_expiry=np.repeat(times, 3), strike=[90, 100, 110] * 2, forward=100, implied_vol=vols, **more)


@pytest.mark.parametrize(("seed", "base"), [(1, Heston()), (6, Heston()), (11, Garch()), (1055, Garch())])
def test_the_sound_quotes_of_a_drawn_market_are_inside(seed, base):
    chain, sound = awkward_market(seed)
    fit = calibrate(Leveraged(base=base), chain)
    assert sound_share_inside(chain, sound, fit.model_price) >= 0.97
    assert fit.rmse_iv < calibrate(base, chain).rmse_iv
    assert 0 < len(fit.unreachable) <= (~sound).sum()


@pytest.mark.parametrize("base", [Heston(), Garch()], ids=lambda base: base.label)
def test_a_narrow_weekly_leaves_room_for_the_wings_of_later_expiries(base):
    fit = calibrate(Leveraged(base=base), read_chain(HERE / "narrow_weekly.csv"))
    assert fit.rmse_iv == pytest.approx(0.004, abs=5e-4)
    assert not fit.unreachable and says(fit, "the vols are noisy")


def test_a_sound_weekly_with_a_fat_wing_stays_below_later_quotes():
    """The weekly's vols rise to the end of its strikes. Carried on, they would pass the monthly's puts."""
    weekly, monthly = np.linspace(92, 103, 12), np.linspace(60, 110, 26)
    vols = np.append(0.15 + 0.03 * np.abs(weekly - 101), 0.2 + 0.004 * np.hypot(monthly - 103, 5))
    times = np.repeat([7 / 365, 0.1], [weekly.size, monthly.size])
    chain = Chain(time_to_expiry=times, strike=np.append(weekly, monthly), forward=100, implied_vol=vols)
    fit = calibrate(Leveraged(base=Heston(), mixing=0.5, tolerance=0.002), chain)
    assert np.abs(fit.model_iv - vols).max() < 0.002


def test_spreads_of_a_few_ticks_around_a_lumpy_density():
    chain = read_chain(HERE / "tick_spreads.csv")
    fit = calibrate(Leveraged(base=Heston()), chain)
    assert fit.converged and fit.inside_spread >= 0.98
    again = price(fit.model, chain, greeks=False).price
    assert np.mean((chain.bid <= again) & (again <= chain.ask)) >= 0.98


@pytest.mark.parametrize("base", [Heston(), Garch()], ids=lambda base: base.label)
def test_of_two_expiries_in_conflict_one_is_left_out_and_the_other_met(base):
    chain = two_expiries([0.25, 0.5], [0.32, 0.3, 0.29, 0.21, 0.2, 0.195])
    fit = calibrate(Leveraged(base=base), chain)
    assert (fit.unreachable, fit.model.mixing) == ((3, 4, 5), 1)
    assert implied_vols(fit.model, chain)[:3] == pytest.approx(chain.implied_vol[:3], abs=2e-4)
    assert says(fit, "left out: all 3 of 0.5y") and says(fit, WORSE) and not says(fit, "Futures")


def test_futures_may_each_have_their_own_variance():
    chain = two_expiries([0.25, 1 / 3], np.repeat([0.5, 0.3], 3), terms=Terms(underlying_type="future"))
    fit = calibrate(Leveraged(base=Heston()), chain)
    assert fit.model_iv[:3] == pytest.approx(0.5, abs=2e-4)
    assert says(fit, "left out: all 3 of 0.333y") and says(fit, "Futures may each have their own variance")


def test_the_base_is_not_fitted_to_an_expiry_that_is_left_out(smile):
    truth = Heston(v0=0.04, v_bar=0.06, kappa=2, xi=0.7, rho=-0.6)
    places = smile(np.array([0.1, 0.45, 0.5, 0.55, 1]), np.linspace(-2, 1.5, 8))
    stale = places.time_to_expiry == 0.5
    chain = replace(places, implied_vol=implied_vols(truth, places) * np.where(stale, 1.4, 1))
    fit = calibrate(Leveraged(base=Heston()), chain)
    assert fit.unreachable == tuple(np.flatnonzero(stale))
    assert fit.model.base.params == pytest.approx(truth.params, rel=1e-3)


def test_a_few_clean_vols_are_met_and_not_smoothed():
    """Five pillars to a smile, as FX is quoted, with butterflies that no Heston model has at every tenor."""
    times, places = np.repeat([1 / 52, 1 / 12, 0.25, 0.5, 1, 2], 5), np.tile([-1.28, -0.67, 0, 0.67, 1.28], 6)
    vols = 0.065 + 0.008 * np.sqrt(times) - 0.003 * places + (0.002 + 0.004 * np.sqrt(times)) * np.abs(places) ** 1.8
    chain = Chain(time_to_expiry=times, strike=np.exp(places * vols * np.sqrt(times)), forward=1, implied_vol=vols)
    fit = calibrate(Leveraged(base=Heston()), chain)
    assert np.abs(fit.model_iv - vols).max() < 1.5e-4
    assert not says(fit, "noisy") and not says(fit, WORSE)


def test_a_real_fx_butterfly_is_as_quoted(shared):
    market = {"quote_date": "2023-08-15", "spot": 1.09, "rate": 0.053, "dividend_yield": 0.037, "butterfly": "market"}
    book = shared / "chains" / "bloomberg_fx_and_spx_2023.xlsx"
    chain = read_chain(book, sheet="EURUSD vol surface", filters={"max_days": 740}, **market)
    fit, year = calibrate(Leveraged(base=Heston()), chain), np.flatnonzero(np.abs(chain.time_to_expiry - 1) < 0.02)
    _, put, at_the_money, call, _ = fit.model_iv[year[np.argsort(chain.strike[year])]]
    assert (put + call) / 2 - at_the_money == pytest.approx(0.00314, abs=5e-5)
    assert np.abs(fit.model_iv - chain.implied_vol).max() < 1.5e-4


def test_noisy_mids_give_the_smooth_local_vol_behind_them(market):
    clean = market(vol=0.2, rho=-0.6, times=np.array([0.1, 0.25, 0.5, 1]))
    mids = {"time_to_expiry": clean.time_to_expiry, "strike": clean.strike, "forward": 100}
    noise = np.random.default_rng(1).normal(0, 0.003, len(clean))
    exact, noisy = (
        calibrate(Leveraged(base=Garch(), mixing=0), Chain(**mids, implied_vol=clean.implied_vol + share * noise))
        for share in (0, 1)
    )
    assert not noisy.unreachable
    assert np.std(noisy.model_iv - clean.implied_vol) < 0.5 * noise.std()
    for time in (0.08, 0.2, 0.4, 0.8):
        spots = np.exp(0.2 * np.sqrt(time) * np.linspace(-2, 1, 31))
        ratio = np.log(noisy.model.dynamics().leverage(time, spots) / exact.model.dynamics().leverage(time, spots))
        assert np.ptp(ratio) < 0.2


def test_europeans_with_a_dividend_are_not_called_americans():
    vols = [0.36, 0.3, 0.29, 0.3, 0.25, 0.24]
    chain = replace(two_expiries([0.25, 0.5], vols), spot=105, dividends=[(0.1, 5)])
    base = Heston(v0=0.09, v_bar=0.05, kappa=2, xi=0.3, rho=0.3)
    fit = calibrate(Leveraged(base=base, tolerance=2e-4), chain, fixed=list(base.params), accuracy="fast")
    assert says(fit, "net of what the cash dividends add")
    assert not says(fit, "American") and not says(fit, "exercise")


def test_a_backward_solve_confirms_a_price_inside_one_tick():
    chain, sound = awkward_market(11)
    fit = calibrate(Leveraged(base=Heston()), chain)
    row = np.flatnonzero(sound & (chain.expiries[1] == 1))[10]
    solved = price(fit.model, chain.select([row]), engine=FiniteDifference(approach="per_option"), greeks=False)
    assert chain.bid[row] < solved.price[0] < chain.ask[row]
