"""Files that are easy to misread. "Standard" is the invented market that most of them hold."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.special import ndtr

from sv_models import Heston, InputError, calibrate, read_chain
from sv_models.market.cleaning.parity import reinfer_forwards
from sv_models.market.read import read_history

STANDARD = {"quote_date": "2024-03-05", "spot": 4000, "rate": 0.04, "dividend_yield": 0.01}
FX = {"spot": 1.09, "rate": 0.05, "dividend_yield": 0.04}


def assert_standard(chain, count, tolerance=2e-4):
    assert len(chain) == count
    days = 365 * chain.time_to_expiry
    assert np.abs(days[:, None] - [66, 199, 381]).min(axis=1) == pytest.approx(0, abs=0.3)
    assert chain.forward == pytest.approx(4000 * np.exp(0.03 * days.round() / 365), rel=3e-5)
    k = np.log(chain.strike / chain.forward)
    assert chain.implied_vol == pytest.approx(0.2 - 0.25 * k + 0.4 * k**2, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "count", "asked", "warned"),
    [
        ("time_contradicts_dates.csv", 15, ["read.quote_date=2024-03-05"], ""),
        ("dte_in_years.csv", 15, [], ""),
        ("two_underlyings.xlsx", 15, None, "VIX Options"),
        ("esu24-options-exp-09_20_24-show-all-side-by-side-03-05-2024.csv", 5, [], "last trades"),
        ("wind_gbk.csv", 10, [], "last trades"),
        ("wind_t_quote.xlsx", 10, ["read.quote_date=YYYY-MM-DD"], "last trades"),
        ("type_0_1.csv", 10, [], ""),
        ("one_odd_sheet.xlsx", 10, ["read.quote_date=YYYY-MM-DD"], "sheet EURUSD vol surface"),
        ("records.json", 10, [], ""),
        ("omon.xlsx", 10, ["read.quote_date=YYYY-MM-DD"], ""),
    ],
)
def test_the_standard_market(cases, follow, name, count, asked, warned):
    chain, overrides = follow(cases / name, **STANDARD)
    assert_standard(chain, count)
    assert asked in (None, overrides)
    assert [warned in text for text in chain.reading.warnings] == [True] * bool(warned)
    assert chain.on_future.all() == name.startswith("esu24")
    if not name.startswith("esu24"):
        assert_standard(read_chain(cases / name, **STANDARD), count)


def test_a_stale_strike_goes_alone(cases):
    chain = read_chain(cases / "stale_strike.csv")
    dropped = pd.DataFrame(chain.reading.dropped).query("not reason.str.startswith('in the money')")
    assert (len(chain), dropped.strike.tolist()) == (50, [1000])


@pytest.mark.parametrize("given", [{}, {"quote_date": "2024-03-11"}, {"quote_date": "2024-03-11 08:00"}])
def test_the_overnight_session(cases, given):
    chain = read_chain(cases / "overnight_session.csv", **given)
    assert 365 * chain.time_to_expiry.min() == pytest.approx(7 + 1 / 3)
    assert chain.implied_vol[np.abs(chain.log_moneyness) < 0.03] == pytest.approx(0.2, abs=2e-4)


def test_midnight_is_a_time_for_coins(shared, save):
    frame = pd.read_csv(shared / "chains" / "deribit_btc_eth_2026-01-05.csv").drop(columns="time_to_maturity")
    midnight, later = (
        read_chain(save(frame.assign(timestamp=f"2026-01-05T00:00:0{s}+00:00").to_csv()), underlying="BTC")
        for s in (0, 1)
    )
    assert midnight.time_to_expiry == pytest.approx(later.time_to_expiry, abs=2 / 86_400 / 365)


def test_a_history_of_one_tenor(cases, follow):
    chain, asked = follow(cases / "history_of_one_tenor.xlsx", **STANDARD)
    assert asked[0] == "read.quote_date=2024-04-30" and chain.time_to_expiry.tolist() == [0.25] * 5
    first = read_chain(cases / "history_of_one_tenor.xlsx", **STANDARD | {"quote_date": "2024-01-02"})
    assert first.implied_vol == pytest.approx([0.33, 0.315, 0.3, 0.295, 0.294])


def test_the_second_block_can_be_read_instead(cases):
    chain = read_chain(cases / "two_underlyings.xlsx", **STANDARD | {"spot": 20, "header_row": 20})
    assert chain.strike.max() == 32


def test_placeholder_vols(cases):
    with pytest.raises(InputError, match="has no real vols"):
        read_chain(cases / "placeholder_vols.csv", spot=100, rate=0, dividend_yield=0)


def test_a_matrix_of_deltas(cases):
    chain = read_chain(cases / "delta_matrix.csv", **FX, delta="forward")
    month = chain.select(chain.time_to_expiry < 0.1)
    assert month.implied_vol == pytest.approx([0.086, 0.081, 0.08, 0.084, 0.091])
    deviation = month.implied_vol * np.sqrt(month.time_to_expiry)
    assert ndtr(month.log_moneyness / deviation + deviation / 2) == pytest.approx([0.1, 0.25, 0.5, 0.75, 0.9])


def test_a_sheet_of_risk_reversals_and_butterflies(cases):
    chain = read_chain(cases / "fx_by_delta.xlsx", **FX)
    month = chain.select(chain.time_to_expiry < 0.1)
    assert month.implied_vol[np.argsort(month.strike)] == pytest.approx([0.07775, 0.073, 0.07, 0.07, 0.07225])
    assert "read.delta=spot read.atm=delta_neutral read.butterfly=smile" in chain.reading.warnings[0]


def test_american_options_on_futures(cases):
    chain = read_chain(cases / "futures_chain.csv")
    assert chain.on_future.all() and {terms.exercise for terms in chain.terms} == {"american"}
    model = calibrate(Heston(), chain).model
    assert (model.kappa, model.xi) == pytest.approx((2, 0.7), rel=0.03)


def test_barcharts_symbols_make_an_etf_american(cases, follow):
    path = next(cases.glob("spy-options-*"))
    chain, asked = follow(path, spot=400)
    assert asked == ["read.spot=PRICE"] and {terms.exercise for terms in chain.terms} == {"american"}
    # The first estimate of the forward has early exercise in it, which the fit takes out.
    pairs = chain.parity_pairs
    premiums = [*map(early_exercise_premium, pairs.is_call, pairs.strike)]
    revised = reinfer_forwards(chain, premiums)
    assert revised.forward == pytest.approx(408.82, abs=0.03)
    assert revised.implied_vol[revised.is_call] == pytest.approx(0.2, abs=3e-4)


def early_exercise_premium(is_call, strike):
    """By QuantLib, in the market that the file was made from."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    dividend_yield, rate = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (0.01, 0.05))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, count))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(400)), dividend_yield, rate, vol)
    payoff = ql.PlainVanillaPayoff(1 if is_call else -1, strike)
    american = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 199))
    european = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 199))
    american.setPricingEngine(ql.QdFpAmericanEngine(process))
    european.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return american.NPV() - european.NPV()


def test_a_history_with_a_column_for_each_point(cases):
    chains = list(read_history(cases / "wide_vol_history.csv", rate=0.04, dividend_yield=0.01))
    assert [(chain.spot[0], len(chain)) for chain in chains] == [(4000, 15), (4001, 15), (4002, 15)]
    for chain in chains:
        assert chain.expiries[0] == pytest.approx([30 / 365, 0.25, 1])
        assert chain.implied_vol[chain.strike == chain.spot] == pytest.approx([0.2] * 3)


def test_a_number_in_the_corner(cases):
    chain = read_chain(cases / "number_in_the_corner.txt", spot=1800, rate=0, dividend_yield=0)
    assert (len(chain), chain.expiries[0].tolist()) == (15, [0.25, 0.5, 1])
    assert chain.implied_vol[chain.strike == 1800].tolist() == [0.2] * 3


def test_only_a_weekly(cases, follow):
    chain, asked = follow(cases / "only_a_weekly.csv")
    assert (len(chain), asked) == (5, ["filter.min_days=0"])


def test_a_price_below_its_bound(cases):
    with pytest.raises(InputError, match=r"call at 80 .*lower bound of 21\.584.*likely a dividend"):
        read_chain(cases / "below_bound.csv")


@pytest.mark.parametrize("flag", ["1", "1.0"])
def test_optionmetrics_flags_adjusted_contracts(market, save, flag):
    header, template = "date,exdate,cp_flag,strike_price,best_bid,best_offer,ss_flag", "{q},{e},{S},{k1000},"
    adjusted = market.long(header, template + "{b},{b}," + flag).split("\n", 1)[1]
    chain = read_chain(save(market.long(header, template + "{b},{a},0") + adjusted), exercise="european")
    market.assert_recovered(chain)
    assert chain.reading.dropped_counts["adjusted contract"] == 78


def test_a_low_optionmetrics_curve_is_in_percent(vols, save):
    curve = save("date,days,rate\n20240313,7,0.10228\n20240313,49,0.22\n20240313,700,0.22\n", "zero.csv")
    for units, rate in (({}, 0.0022), ({"rate": "decimal"}, 0.22)):
        chain = read_chain(save(vols), rate=curve, units=units)
        assert -np.log(chain.discount[-1]) / chain.time_to_expiry[-1] == pytest.approx(rate)
        assert len(chain.reading.warnings) == (not units)


def test_the_fund_btc_is_american(market, save):
    text = market.long("date,spot,symbol,bid,ask", "{q},{s},BTC{e:%y%m%d}{S}{k1000:08},{b},{a}")
    assert read_chain(save(text)).terms[0].exercise == "american"


@pytest.mark.parametrize("underlying", ["", "SPX"])
def test_the_old_roots_of_spx_settle_in_the_morning(save, underlying):
    roots = ["SPX", "SXB", "SPQ", *["QZQ"] * bool(underlying)]
    rows = [f"2009-01-05,{underlying},{root}090221C00{9 + i}0000,900,0.3" for i, root in enumerate(roots)]
    chain = read_chain(save("\n".join(["date,underlying,symbol,forward,iv", *rows]).replace("C0090", "C00900")))
    assert 365 * chain.time_to_expiry == pytest.approx([46 - 6.5 / 24] * len(roots))


def test_spx_and_spxw_are_two_series_even_with_no_strike_in_common(save):
    rows = [f"2024-03-05,SPX{'W' * (k % 20 > 0)}240419C0{k}000,5000,0.2" for k in range(5000, 5090, 10)]
    chain = read_chain(save("\n".join(["date,symbol,forward,iv", *rows])))
    assert chain.strike.tolist() == [*range(5000, 5090, 20)]


def test_prices_with_no_type_ask_for_it(market, save, follow):
    answers = {"spot": 2000, "rate": 0.04, "dividend_yield": 0.015, "type": "flavour"}
    chain, asked = follow(save(market.wide("t,strike,price", "{t},{k},{p}")), **answers)
    assert asked[0] == "read.type=put"
    market.assert_recovered(chain)
    chain, asked = follow(save(market.long("t,strike,price,flavour", "{t},{k},{m},x{S}")), **answers)
    assert asked == ["+read.columns.type=HEADER"]
    market.assert_recovered(chain)
