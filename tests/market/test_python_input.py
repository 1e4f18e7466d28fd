"""Chains, terms, curves and Black's formulas, given what Python callers really pass."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from sv_models import Chain, Heston, InputError, ResultWarning, Terms, calibrate, price
from sv_models.market.black import VolStatus, black_price, black_vega, black_vols
from sv_models.market.curve import Curve

pytestmark = pytest.mark.filterwarnings("error::sv_models.errors.ResultWarning")

MODEL = Heston(v0=0.04, v_bar=0.05, kappa=2, xi=0.5, rho=-0.6)


def pair(**more):
    return Chain(**{"time_to_expiry": 1, "strike": [90, 95], "forward": 100} | more)


@pytest.mark.parametrize(
    "is_call",
    [
        ["call", "put"],
        ["C", "P"],
        [" Call", "PUT "],
        np.array([b"c", b"p"]),
        [1, -1],
        [1, 0],
        [1.0, -1.0],
        ["True", "False"],
        [True, "put"],
        pd.Series(["call", "put"], dtype="category"),
        pd.Series([True, False], dtype="boolean"),
    ],
    ids=lambda value: str(list(value)),
)
def test_sides_are_read_as_meant(is_call):
    assert pair(is_call=is_call).is_call.tolist() == [True, False]
    assert black_price(0, 100, [90, 110], 1, is_call).tolist() == [10, 10]
    assert black_vols([11, 11], 100, [90, 110], 1, is_call).status.tolist() == [VolStatus.OK] * 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"is_call": [True, None]}, "entry 2 is None"),
        ({"is_call": [1, np.nan]}, "entry 2 is nan"),
        ({"is_call": pd.Series([True, None], dtype="boolean")}, "entry 2 is <NA>"),
        ({"is_call": [1, 2]}, "entry 2 is 2"),
        ({"is_call": [0, -1]}, "both 0 and -1"),
        ({"is_call": "straddle"}, "entry 1 is 'straddle'"),
        ({"strike": [90, "ATM"]}, "strike must be numbers, not 'ATM'"),
        ({"strike": [90, None]}, "strike must be a positive number, but contract 2"),
        ({"strike": [90, 10**400]}, "strike must be numbers"),
        ({"strike": [90, 95j]}, "strike must be numbers"),
        ({"strike": [[90, 95], [100]]}, "strike must be a flat list"),
        ({"strike": [[90], [95]]}, "strike has 2 × 1"),
        ({"forward": [100, 101, 102]}, "strike has 2, forward has 3"),
        ({"time_to_expiry": date(2025, 1, 1)}, "not dates or durations"),
        ({"time_to_expiry": timedelta(30)}, "not dates or durations"),
        ({"time_to_expiry": pd.to_timedelta([30, 60], "D")}, "not dates or durations"),
        ({"time_to_expiry": np.datetime64("2025-01-01")}, "not dates or durations"),
        ({"expiry": 0.5}, "expiry must be dates"),
        ({"expiry": "03/04/2025"}, "expiry must be dates"),
        ({"quote_date": "yesterday"}, "quote_date must be dates"),
        ({"spot": 0}, "spot must be positive"),
        ({"implied_vol": [0.2, -0.2]}, "implied_vol must be 0 or more.*contract 2"),
        ({"implied_vol": [21, 20]}, "divide it by 100"),
        ({"price": [1, -1]}, "price must be 0 or more"),
        ({"weight": [1, math.inf]}, "weight must be 0 or more"),
        ({"bid": [1, 3], "ask": [2, 2]}, "contract 2 has a bid of 3 above its ask of 2"),
        ({"terms": "american"}, "terms must be a Terms.*not str"),
        ({"terms": [Terms(), None]}, "terms must be a Terms"),
        ({"terms": {"exercise": "american"}}, "terms must be a Terms.*not dict"),
        ({"rate_curve": 0.04}, "rate_curve must be a Curve"),
        ({"dividends": 0.02}, r"\(time, amount\) pairs"),
        ({"dividends": (0.5, 1.0)}, r"\(time, amount\) pairs"),
        ({"dividends": [(0.5, -1)]}, "amount must be 0 or more"),
        ({"dividends": [(0.5, np.nan)]}, "amount must be 0 or more"),
        ({"dividends": [(np.nan, 1)]}, "time must be a number of years"),
        ({"dividends": {"2025-01-01": 1}}, "needs a quote_date"),
        ({"dividends": [(0.5, 120)], "spot": 100}, "would take the whole spot"),
        ({"strike": pd.Series([90, 95]), "price": pd.Series([6, 4], [1, 0])}, "same labels in different orders"),
    ],
)
def test_a_bad_chain_is_refused_with_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        pair(**fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"time_to_expiry": [30, 60]}, "divide them by 365"),
        ({"quote_date": "2024-01-02", "expiry": "2024-07-02"}, "182 days apart"),
        ({"discount": 0.05}, "it is the factor"),
        ({"spot": 1}, "far from its spot"),
        ({"spot": 95, "discount": 0.95, "dividends": [(0.5, 1)]}, "must be net of the dividends"),
        ({"rate_curve": Curve([1, 2], [4, 4.5]), "discount": 0.96}, "its rates are decimals"),
        ({"rate_curve": Curve([1, 2], [0.04, 0.045])}, "nothing is discounted"),
        ({"implied_vol": [3.5, 3.4]}, "typically 345%"),
        ({"implied_vol": 0.2, "strike": [0.9, 1, 1.1]}, "far from the forward"),
        ({"implied_vol": 0.2, "bid": [1, 3], "ask": [2, 2]}, "above its ask"),
        ({"implied_vol": 0.3, "price": [3.59, 5.52]}, "disagree"),
        ({"bid": [0, 1], "ask": [1, 2]}, "1 quotes have no bid"),
        ({"price": [9, 8], "is_call": True}, "contract 1, the price is below the intrinsic value 10"),
        ({"price": [13.59, 10.52]}, "puts fall with the strike; check is_call"),
    ],
)
def test_a_likely_slip_brings_one_warning(fields, message):
    with pytest.warns(ResultWarning, match=message) as caught:
        chain = pair(**fields)
    assert len(caught) == 1 and caught[0].filename == __file__
    chain.select([0])  # a copy does not repeat it


def test_columns_may_be_series_text_or_masked():
    frame = pd.DataFrame({"k": ["90", "95"], "vol": pd.array([0.2, None]), "day": ["2025-01-02"] * 2}, index=[7, 3])
    chain = pair(strike=frame.k, implied_vol=frame.vol, expiry=frame.day, quote_date="2024-01-02")
    assert (chain.strike.tolist(), chain.quote_date) == ([90, 95], date(2024, 1, 2))
    assert chain.expiry.tolist() == [date(2025, 1, 2)] * 2
    assert chain.fingerprint == pair(implied_vol=np.ma.array([0.2, 9], mask=[0, 1])).fingerprint
    assert pair(expiry=[20250102, None]).expiry.tolist() == [date(2025, 1, 2), None]
    with pytest.raises(InputError, match="indices of the 2 contracts"):
        chain.select([True])


@pytest.mark.parametrize("quoted_as", ["price", "spread"])
def test_prices_are_fitted(quoted_as):
    times = np.repeat([0.25, 1, 2], 5)
    contracts = {"time_to_expiry": times, "strike": [80, 90, 100, 110, 120] * 3, "forward": 100, "is_call": "call"}
    contracts["discount"] = np.exp(-0.03 * times)
    mid = price(MODEL, Chain(**contracts)).price
    quotes = {"price": mid} if quoted_as == "price" else {"bid": 0.99 * mid, "ask": 1.01 * mid}
    assert calibrate(Heston(), Chain(**contracts, **quotes)).params == pytest.approx(MODEL.params, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_filled_vols_follow_their_prices_and_given_ones_stay(seed):
    rng = np.random.default_rng(seed)
    vols, strikes, given = rng.uniform(0.2, 0.4, 8), rng.uniform(80, 120, 8), rng.random(8) < 0.5
    times = np.linspace(0.5, 2, 8)
    mid = black_price(vols, 100, strikes, times, True)
    chain = pair(
        time_to_expiry=times,
        strike=strikes,
        is_call=True,
        bid=mid - 0.1,
        ask=mid + 0.1,
        implied_vol=np.where(given, 0.5, np.nan),
    )
    assert chain.implied_vol == pytest.approx(np.where(given, 0.5, vols))
    rows = rng.permutation(8)[:5]
    part, higher = chain.select(rows), black_price(vols + 0.05, 100, strikes, times, True)[rows]
    np.testing.assert_array_equal(part.implied_vol, chain.implied_vol[rows])
    for moved in (replace(part, price=higher), replace(part, bid=higher - 0.1, ask=higher + 0.1)):
        assert moved.implied_vol == pytest.approx(np.where(given, 0.5, vols + 0.05)[rows])
    assert replace(part, implied_vol=0.11).implied_vol.tolist() == [0.11] * 5


def test_a_digital_gets_no_vol_from_its_price():
    assert np.isnan(pair(price=0.4, terms=Terms(payoff="digital")).implied_vol).all()


@pytest.mark.parametrize(
    "dividends",
    [
        [(0.6, 2), (0.2, 1)],
        {0.2: 1, 0.6: 2},
        np.array([[0.2, 1], [0.6, 2]]),
        [[0.2, 1], [0.4, 0], [0.6, 1.5], [0.6, 0.5]],
        {"2024-03-15": 1, date(2024, 8, 8): 2},
        pd.Series([1, 2], pd.to_datetime(["2024-03-15", "2024-08-08"])),
        pd.DataFrame({"time": [0.2, 0.6], "amount": [1, 2]}),
    ],
    ids=range(7),
)
def test_dividends_in_any_form(dividends):
    """The spot drops a second after the close before an ex-date."""
    found = pair(dividends=dividends, quote_date=date(2024, 1, 1)).dividends
    assert np.array(found) == pytest.approx(np.array([[0.2, 1], [0.6, 2]]), abs=4e-8)


@pytest.mark.parametrize("time", [0, -0.1])
def test_a_dividend_that_has_gone_ex_is_left_out_and_said_to_be(time):
    with pytest.warns(ResultWarning, match="at or before time 0 are left out"):
        chain = pair(spot=100, dividends=[(time, 2)])
    assert price(MODEL, chain).price.tolist() == price(MODEL, pair(spot=100)).price.tolist()


@pytest.mark.parametrize("times", [[0.5, 1], np.array([1, 0.5]), pd.Series([0.5, 1, 1]), {0.5, 1}], ids=type)
def test_dates_of_terms_in_any_form(times):
    assert {Terms(exercise="bermudan", exercise_times=times)} == {Terms(exercise="bermudan", exercise_times=(0.5, 1))}
    assert Terms(barrier=80, barrier_type="down_out", monitor_times=times).monitor_times == (0.5, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Terms(exercise=None), "unknown exercise None"),
        (lambda: Terms(exercise=["american"]), "unknown exercise"),
        (lambda: Terms(exercise="bermudan", exercise_times=12), "must be a list of times in years, not 12"),
        (lambda: Terms(exercise="bermudan", exercise_times=[0, 1]), "after the quote date"),
        (lambda: Terms(exercise="bermudan", exercise_times=[date(2025, 1, 1)]), "not dates"),
        (lambda: Terms(barrier=80, barrier_type="down_out", monitor_times=[math.nan]), "monitor_times must be in"),
        (lambda: Terms(barrier="80", barrier_type="down_out"), "barrier must be one finite number"),
        (lambda: Terms(barrier=[80, 90], barrier_type="down_out"), "give each contract its own Terms"),
        (lambda: Terms(barrier=80, barrier_type="down_out", rebate=math.inf), "rebate must be one finite"),
        (lambda: Terms(payoff="digital", payout=None), "payout must be one finite"),
        (lambda: Curve([1, 2], [0.04]), "one rate for each time"),
        (lambda: Curve([2, 1], [0.04, 0.04]), "increasing"),
        (lambda: Curve([1, 2], [0.04, None]), "rates must be finite"),
        (lambda: Curve(["1Y"], [0.04]), "times must be numbers"),
        (lambda: black_price(-0.2, 100, 100, 1, True), "vol must be 0 or more"),
        (lambda: black_price(0.2, 100, [100, 0], 1, True), "strike must be positive, but entry 2"),
        (lambda: black_price(0.2, 100, 100, 1, None), "is_call must be"),
        (lambda: black_vega(0.2, 100, 100, -1), "time must be 0 or more"),
        (lambda: black_vols([1, 2], 100, [90, 100, 110], 1, True), r"price \(2,\), strike \(3,\)"),
    ],
)
def test_other_bad_arguments(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_curve_from_arrays():
    assert {Curve(np.array([1, 2]), pd.Series([0.03, 0.04]))} == {Curve((1.0, 2.0), (0.03, 0.04))}


def test_black_at_zero_vol_and_at_expiry():
    assert black_vega(0, 100, [100, 110], 1) == pytest.approx([100 / math.sqrt(2 * math.pi), 0])
    assert black_price(0.2, 100, 90, 0, True).tolist() == [10]
    assert black_vols(11, 100, 90, 0, True).status.tolist() == [VolStatus.UNIDENTIFIABLE]
