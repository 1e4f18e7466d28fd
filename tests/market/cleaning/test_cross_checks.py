"""What a file says twice, and the overrides that its refusals end with."""

import io
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from sv_models import InputError, read_chain
from sv_models.market.black import black_price


@pytest.fixture(scope="module")
def rows(market):
    return pd.DataFrame(market.contracts())


def only_warning(source, **options):
    (warning,) = read_chain(source, **options).reading.warnings
    return warning


def test_a_count_of_days_betrays_a_wrong_quote_date(frame, rows):
    undated = frame.drop(columns="quote_date")
    trading_days = np.busday_count("2024-03-13", frame.expiry.to_numpy("M8[D]"))
    for counts in (rows.days, rows.days + 1, rows.t.round(2), trading_days, trading_days / 252):
        assert read_chain(undated.assign(dte=counts), quote_date="2024-03-13").reading.warnings == ()
    assert "put the quotes on 2024-03-13" in only_warning(undated.assign(dte=rows.days), quote_date="2024-03-20")


def test_a_given_date_is_not_overruled_by_a_time(frame, rows, save, follow):
    path = save(frame.drop(columns="quote_date").assign(time_to_expiry=rows.t).to_csv(index=False))
    chain, asked = follow(path, "read.quote_date=2024-04-01")
    assert asked == ["+read.columns.time_to_expiry=null"] and 365 * chain.time_to_expiry.min() == pytest.approx(25)


def test_trading_days_are_not_taken_for_calendar_days(market, frame, save, follow):
    days = np.busday_count("2024-03-13", frame.expiry.to_numpy("M8[D]"))
    path = save(frame.drop(columns="quote_date").assign(days=days).to_csv(index=False))
    market.assert_recovered(follow(path, quote_date="2024-03-13")[0])


def test_the_vendors_vols_betray_a_wrong_date_or_day_count(frame, rows):
    undated = frame.drop(columns="quote_date").assign(IV=100 * rows.v)
    assert read_chain(undated, quote_date="2024-03-13").reading.warnings == ()
    assert "the quote date were about 2024-03-13" in only_warning(undated, quote_date="2024-03-28")
    assert "over 252" in only_warning(frame.assign(IV=rows.v * (252 / 365) ** 0.5))
    assert read_chain(frame.assign(IV=rows.v * np.where(rows.side == "call", 0.8, 1.2))).reading.warnings == ()


def test_a_spot_from_another_moment(frame):
    assert "from another moment" in only_warning(frame, spot=2120)


@pytest.mark.parametrize(("side", "spot"), [("call", 2030), ("put", 1970)])
def test_asks_below_intrinsic_value_betray_the_spot_of_one_side(side, spot):
    strikes = np.arange(1700, 2301, 25)
    prices = black_price(0.2, 2000, strikes, 10 / 365, side == "call", 1.0)
    frame = pd.DataFrame({"strike": strikes, "type": side, "bid": prices - 0.2, "ask": prices + 0.2, "days": 10})

    def doubts(spot):
        chain = read_chain(frame.assign(spot=spot), rate=0, dividend_yield=0)
        return [text for text in chain.reading.warnings if "intrinsic" in text]

    (warning,) = doubts(spot)
    assert f"the spot, {spot}," in warning and "about 2000;" in warning
    assert not doubts(2000) and not doubts(2002) and not doubts(1998)


def test_a_short_year_between_close_expiries():
    days = np.repeat([10, 12, 14], 3)
    frame = pd.DataFrame({"expiry": np.datetime64("2024-03-08") + days, "strike": [95, 100, 105] * 3})
    frame = frame.assign(forward=100, implied_vol=0.2)
    warning = only_warning(frame.assign(T=days / 250))
    assert "1/250" in warning and "read.quote_date" in warning
    dated = read_chain(frame.assign(T=days / 250), quote_date="2024-03-08")
    assert 365 * dated.time_to_expiry == pytest.approx(days)
    assert read_chain(frame.assign(T=days / 365)).reading.warnings == ()
    five_apart = frame.assign(expiry=np.datetime64("2024-03-08") + np.where(days > 10, 17, 12))
    assert read_chain(five_apart[2:6].assign(T=[0.03, 0.05, 0.05, 0.05])).reading.warnings == ()


def test_a_spot_for_each_expiry_is_a_future(market, frame, rows, save, follow):
    chain, asked = follow(save(frame.assign(spot=rows.f, exercise="american").to_csv(index=False)))
    assert asked == ["read.underlying_type=future"] and chain.on_future.all()
    market.assert_recovered(chain, 1e-5)


def test_a_stocks_forward_far_from_its_spot(frame, rows, save, follow):
    path = save(frame.assign(forward=2000 * np.exp(-rows.t), underlying="SPY").to_csv(index=False))
    chain, asked = follow(path)
    assert asked == ["+read.columns.forward=null"] and chain.forward.min() > 2000


def test_implausible_sizes_name_a_cause(market, frame, vols):
    fast = pd.DataFrame(replace(market, rate=0.25, dividend_yield=0.22).contracts())
    assert "rate of 25.0%; likely the times" in only_warning(frame.assign(bid=fast.b, ask=fast.a))
    quoted = pd.read_csv(io.StringIO(vols))
    assert "wrong unit of the vols" in only_warning(quoted.assign(implied_vol=0.007))
    days = pd.DataFrame({"expiry": [date(2024, 4, 1) + timedelta(n) for n in range(50)], "k": 1, "f": 1, "iv": 0.2})
    assert "50 expiries" in only_warning(days, quote_date="2024-03-13")


def test_a_few_placeholders_are_dropped(vols):
    frame = pd.read_csv(io.StringIO(vols))
    frame.loc[[0, 1, 2], "implied_vol"] = 0.500005, 0.2500075, 1e-5
    frame.loc[[3, 4, 5], "implied_vol"] = 0.25
    assert read_chain(frame).reading.dropped_counts == {"placeholder vol": 3}


def test_a_date_or_time_that_the_user_gives_is_used_as_it_is(market, save):
    path = save(market.long("symbol,bid,ask", "XEO{e:%y%m%d}{S}{k1000:08},{b},{a}"))
    for given, days in (("2024-03-16", 41), ("2024-03-13 06:00", 44 + 10 / 24)):
        chain = read_chain(path, quote_date=given)
        assert 365 * chain.time_to_expiry.min() == pytest.approx(days)
        assert "used as given" in chain.reading.warnings[0]


@pytest.mark.parametrize(("call", "put"), [(1, 0), (0, 1), (-1, 1), (1, 2), ("Kauf", "Verkauf"), ("콜", "풋")])
@pytest.mark.parametrize("header", ["type", "cp_flag"])
def test_any_two_codes_are_told_apart_by_the_prices(market, frame, header, call, put):
    coded = frame.assign(type=frame.type.map({"call": call, "put": put})).rename(columns={"type": header})
    for given in ({}, {"call": call}, {"put": put}, {"call": call, "put": put}):
        market.assert_recovered(read_chain(coded, **given))
    with pytest.raises(InputError, match="swapped"):
        read_chain(coded, call=put)


def test_codes_beside_vols_are_asked_for(rows, save, follow):
    table = rows[["t", "k", "f"]].assign(iv=rows.v, type=(rows.side == "put") + 1)
    chain, asked = follow(save(table.to_csv(index=False)), call=1)
    assert asked == ["read.call=1|2"] and all(chain.is_call == (chain.strike > chain.forward))


@pytest.mark.parametrize(
    ("header", "template", "asked"),
    [
        ("t,k,type,price", "{t},{k},{side},{lot}", ["read.multiplier=50"]),
        ("t,k,type,price", "{t},{k},{side},{coin}", ["read.units.price=coin"]),
        ("t,k,f,type,price", "{t},{k},{f},{side},{v}", ["read.units.price=vol"]),
        ("t,k,type,price", "{t},{k},{other},{m}", ["read.call=WORD", "read.put=WORD"]),
        ("t,k,spot,r,q,type,price", "{t},{k},20,0.04,0.015,{side},{m}", ["read.spot=PRICE"]),
        ("t,k,f,r,type,price", "{t},{k},{f},0.04,call,{p}", ["+read.columns.type=null", "read.type=put"]),
    ],
)
def test_the_override_that_is_suggested_is_the_right_one(market, rows, save, follow, header, template, asked):
    rows = rows.assign(lot=50 * rows.m, coin=rows.coin_b / 0.99, other=rows.side[::-1].to_numpy())
    path = save("\n".join([header, *(template.format(**row) for row in rows.to_dict("records"))]))
    chain, overrides = follow(path, call="put", put="call", spot=2000)
    assert overrides == asked
    market.assert_recovered(chain)


def test_one_unknown_word_beside_a_known_side(market, prices, save, follow):
    chain, asked = follow(save(prices.replace("put", "Verkäufe")))
    assert asked == ["read.put='verkäufe'"]
    market.assert_recovered(chain)
