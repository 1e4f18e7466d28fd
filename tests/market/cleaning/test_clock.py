"""One clock for quotes, expiries, dividends and schedules."""

import io
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from sv_models import Chain, InputError, ResultWarning, Terms, read_chain
from sv_models.market.black import black_price
from sv_models.market.read import read_contracts

AMERICAN = {"time_to_expiry": 1, "strike": 100, "forward": 98, "terms": Terms(exercise="american")}


def book(header, *rows, **options):
    return read_contracts(pd.read_csv(io.StringIO("\n".join([header, *rows])), dtype=str), **options)


def hours(chain):
    return chain.time_to_expiry * 365 * 24


@pytest.mark.parametrize(
    ("name", "stamp", "expiry", "life"),
    [
        ("SPX", "2024-03-13T10:30:00-04:00", "2024-03-13T20:00:00Z", 5.5),
        ("", "2024-03-13T10:30:00-04:00", "2024-03-13T20:00:00Z", 5.5),
        ("", "2024-03-13T23:30:00+09:00", "2024-03-13T16:00:00-04:00", 5.5),
        ("SPX", "2024-03-13T14:30Z", "2024-03-13", 5.5),
        ("SPX", "2024-01-10T14:30Z", "2024-01-10", 6.5),
        ("AAPL", "2024-11-29 10:30", "2024-11-29", 2.5),
        ("AAPL", "2024-11-22", "2024-11-29", 7 * 24),
        ("HSCEI", "2024-12-24T02:00Z", "2024-12-24", 2),
        ("IBEX", "2024-07-04T08:00Z", "2024-07-04", 7.5),
        ("SX5E", "2024-07-19T08:00Z", "2024-07-19", 2),
        ("SPX", "03/13/2024 14:30:00Z", "2024-03-13", 5.5),
        ("SPX", "2024-03-13 08:30 MDT", "2024-03-13", 5.5),
        ("SPX", "2024-03-13 22:30 HKT", "2024-03-13", 5.5),
        ("SPX", "2024-03-13 15:30 Europe/Paris", "2024-03-13", 5.5),
        ("UKX", "2024-07-19 09:15", "2024-07-19", 1),
        ("UKX", "2024-07-26 09:15", "2024-07-26", 7.25),
        ("UKX", "2025-04-17 09:15", "2025-04-17", 1),
        ("DAX", "2024-03-28 10:00", "2024-03-28", 3),
        ("IBEX", "2024-07-19 10:00", "2024-07-19", 6.75),
        ("KOSPI200", "2016-07-14 10:00", "2016-07-14", 5),
        ("KOSPI200", "2016-08-11 10:00", "2016-08-11", 5.5),
        ("VIX", "2023-02-15", "2023-02-22", 7 * 24 - 6.5),
    ],
)
def test_a_life_runs_between_two_moments_on_the_exchanges_clock(name, stamp, expiry, life):
    chain = book("underlying,quote_date,expiry,strike,forward", f"{name},{stamp},{expiry},100,100")
    assert hours(chain) == pytest.approx([life]) and chain.reading.warnings == ()
    given = book("underlying,expiry,strike,forward", f"{name},{expiry},100,100", quote_date=stamp)
    assert hours(given) == pytest.approx([life])


@pytest.mark.parametrize(
    ("symbol", "stamp", "today", "life"),
    [
        ("SPXW241129C06000000", "2024-11-29 10:30", "2024-11-29", 2.5),
        ("DAX 07/19/24 C100 Index", "2024-07-15 09:15", "2024-07-15", 4 * 24 + 3.75),
        ("OMX 07/19/24 C100 Index", "2024-07-15 09:15", "2024-07-15", 4 * 24 + 8.25),
        ("SX5E 07/19/24 C100 Index", "2024-07-04 09:15", "2024-07-04", 15 * 24 + 2.75),
        ("WIG20 07/19/24 C100 Index", "2024-07-15 09:15", "2024-07-15", 4 * 24 + 6.75),
        ("SPX 07/19/24 C100 Index", "2024-07-15 10:30", "2024-07-15", 4 * 24 - 1),
        ("$SPX|20240320|5100.00WC", "2024-03-13", "2024-03-13", 7 * 24),
        ("$SPX|20240315|5100.00WC", "2024-03-08", "2024-03-08", 7 * 24),
        ("$SPX|20240315|5100.00C", "2024-03-08", "2024-03-08", 7 * 24 - 6.5),
        ("SPX140419C01800000", "2014-04-10", "2014-04-10", 7 * 24 - 6.5),
    ],
)
def test_a_symbol_brings_its_own_exchange(symbol, stamp, today, life):
    chain = book("symbol,quote_date,forward,price", f"{symbol},{stamp},100,1")
    assert (str(chain.quote_date), chain.terms[0].exercise) == (today, "european")
    assert hours(chain) == pytest.approx([life])


def test_cme_trades_on_sunday_night_and_its_weeklies_are_european():
    header = "symbol,quote_date,expiry,forward,rate,price"
    night = book(header, "ESM5 C6000,2025-06-08 20:00,2025-06-13,6000,0,50")
    assert night.quote_date == date(2025, 6, 8) and hours(night) == pytest.approx([5 * 24 - 4])
    series = {"EW3F5": "2025-01-17", "EWF5": "2025-01-31", "ESH5": "2025-03-21"}
    rows = [f"{code} C6000,2025-01-06,{day},6000,0,{100 + 40 * i}" for i, (code, day) in enumerate(series.items())]
    chain = read_chain(pd.read_csv(io.StringIO("\n".join([header, *rows]))))
    assert [terms.exercise for terms in chain.terms] == ["european", "european", "american"]
    assert "the underlying is ES" in chain.reading.understood and chain.on_future.all()


@pytest.mark.parametrize(
    ("series", "expiry", "life"),
    [
        ("ESH5", "2025-03-21", 17.5),
        ("NQH5", "2025-03-21", 17.5),
        ("EW3H5", "2025-03-21", 24),
        ("GCJ5", "2025-03-21", 24),
    ],
)
def test_the_quarterlies_on_index_futures_settle_at_the_open(series, expiry, life):
    chain = book("symbol,quote_date,expiry,forward,rate", f"{series} C100,2025-03-20 16:00,{expiry},100,0")
    assert hours(chain) == pytest.approx([life])
    assert any("depends on the product" in text for text in chain.reading.warnings) == (series == "GCJ5")


def test_a_bare_date_on_the_eve_of_a_settlement_at_noon():
    header = "underlying,quote_date,expiry,strike,forward"
    assert "no time of day" in book(header, "SX5E,2024-07-18,2024-07-19,100,100").reading.warnings[0]
    assert hours(book(header, "SX5E,2024-07-18 17:30,2024-07-19,100,100")) == pytest.approx([18.5])


def smile(days, **columns):
    """Calls and puts at a vol of 60%, with a true life of `days`."""
    strikes, calls = np.repeat([96.0, 98, 100, 102, 104], 2), np.tile([True, False], 5)
    prices = black_price(0.6, 100, strikes, days / 365, calls)
    sides = np.where(calls, "call", "put")
    return pd.DataFrame({"strike": strikes, "type": sides, "mark": prices, "forward": 100, "rate": 0, **columns})


@pytest.mark.parametrize("evidence", [{"mark_iv": 60.0}, {"dte": 7.625}])
def test_the_hour_of_coins_is_checked_against_the_rest_of_the_file(save, follow, evidence):
    dated = {"underlying": "ETH", "date": "2025-06-19", "expiry": "2025-06-27"}
    chain, asked = follow(save(smile(7.625, **dated, **evidence).to_csv(index=False)))
    assert asked[0][:-2] in ("read.quote_date=2025-06-19T17:", "read.quote_date=2025-06-19T16:")
    assert chain.implied_vol == pytest.approx(0.6, abs=1e-4) and not chain.reading.warnings
    assert not read_chain(smile(8, **dated, mark_iv=60.0)).reading.warnings
    assert "no time of day" in read_chain(smile(8, **dated)).reading.warnings[0]


@pytest.mark.parametrize("evidence", [{"IV": 0.6}, {"underlying": "SPX"}])
def test_a_weekend_is_asked_about_if_the_file_speaks_against_it(save, follow, evidence):
    path = save(smile(14, date="2024-03-10", expiry="2024-03-22", **evidence).to_csv(index=False))
    chain, asked = follow(path)
    assert asked == ["read.quote_date=2024-03-08"] and chain.implied_vol == pytest.approx(0.6)
    assert hours(read_chain(path, quote_date="2024-03-10")) == pytest.approx(12 * 24)


@pytest.mark.parametrize(
    ("stamp", "days"), [("2024-05-21", 3), ("2024-05-21 10:00", 3.25), (pd.Timestamp("2024-05-21T14:00Z"), 3.25)]
)
def test_a_chain_takes_the_holidays_of_its_exchange(stamp, days):
    chain = Chain(**AMERICAN, quote_date=stamp, dividends={"2024-05-28": 2}, exchange="us")
    assert 365 * chain.dividends[0][0] == pytest.approx(days, abs=1e-4)
    assert chain.select([0]).dividends == chain.dividends


def test_a_chain_from_a_file_keeps_its_exchange():
    chain = book("underlying,quote_date,t,strike,forward", "SPX,2024-05-21,1,100,100")
    assert 365 * replace(chain, dividends={"2024-05-28": 2}).dividends[0][0] == pytest.approx(3, abs=1e-4)


def test_a_drop_after_a_likely_holiday_is_doubted():
    dividends = {"2024-05-28": 2}
    with pytest.warns(ResultWarning, match="2024-05-27, a holiday on some exchanges; exchange=us"):
        Chain(**AMERICAN, quote_date="2024-05-21", dividends=dividends)
    with pytest.raises(InputError, match="unknown exchange 'nyse'"):
        Chain(**AMERICAN, exchange="nyse")
    header, row = "quote_date,t,strike,spot,rate,exercise", "2024-05-21,1,100,100,0"
    assert "read.exchange=us" in book(header, f"{row},american", dividends=dividends).reading.warnings[0]
    assert not book(header, f"{row},european", dividends=dividends).reading.warnings


def test_an_hour_that_matters_is_asked_for(save, follow):
    path = save(
        "quote_date,expiry,strike,type,forward,discount,price\n2024-03-13T14:30Z,2024-03-13,100,call,100,1,0.2\n"
    )
    chain, asked = follow(path, "filter.min_days=0", exchange="us")
    assert asked[0].startswith("read.exchange=us|") and hours(chain) == pytest.approx([5.5])
    with pytest.raises(InputError, match=r"unknown read\.exchange 'nyse'"):
        read_chain(path, exchange="nyse")
    local = book("quote_date,expiry,strike,forward", "2024-03-13 10:30,2024-03-13,100,100")
    assert hours(local) == pytest.approx([5.5]) and "read.exchange" in local.reading.warnings[0]
    coin = book("quote_date,symbol,forward", "2025-06-25,BTC-27JUN25-50000-C,50000")
    assert "no time of day" in coin.reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "stamp", "ex_date", "days"),
    [
        ("", "2024-03-08", "2024-03-15", 6),
        ("", "2024-03-08 10:00", "2024-03-15", 6.25),
        ("", "2024-03-08", "2024-03-18", 7),
        ("SPY", "2024-02-09", "2024-02-20", 7),
        ("SPY", "2024-11-29 10:00", "2024-12-02", 0.125),
        ("", "2024-03-14", "2024-03-15", 0),
        ("", "2024-03-14 16:15", "2024-03-15", 0),
    ],
)
def test_the_spot_drops_just_after_the_close_before_the_ex_date(name, stamp, ex_date, days):
    row = f"{name},{stamp},1,100,100,0"
    chain = book("underlying,quote_date,t,strike,spot,rate", row, dividends={ex_date: 2, stamp[:10]: 3})
    ((when, amount),) = chain.dividends
    assert 0 < 365 * when - days < 1e-4 and amount == 2 and chain.forward == pytest.approx(98)
    if not name:
        today = datetime.fromisoformat(stamp)
        typed = Chain(time_to_expiry=1, strike=100, forward=98, quote_date=today, dividends={ex_date: 2})
        assert typed.dividends == chain.dividends


@pytest.mark.parametrize(
    ("header", "before", "on"),
    [("expiry", "2024-03-14", "2024-03-15"), ("expiry", "2024-03-14 16:15", "2024-03-15 09:30"), ("t", 0.0165, 0.019)],
)
def test_an_option_that_expires_before_the_ex_date_keeps_the_dividend(header, before, on):
    rows = (f"2024-03-08,{when},100,100,0" for when in (before, on))
    assert book(f"quote_date,{header},strike,spot,rate", *rows, dividends={"2024-03-15": 2}).forward.tolist() == [
        100,
        98,
    ]


@pytest.mark.parametrize(
    ("stamp", "dates", "days"),
    [
        ("2024-03-08 10:00", "2024-03-08; 2024-03-11; 2024-03-15", [0.25, 3.25, 7.25]),
        ("2024-03-08 10:00", "2024-03-11 12:00", [3 + 2 / 24]),
        ("2024-03-08", "2024-03-08; 2024-03-11", [0, 3]),
    ],
)
def test_a_date_in_a_schedule_is_that_days_close(stamp, dates, days):
    header = "quote_date,expiry,strike,type,spot,rate,q,upper_barrier,barrier_type,monitoring"
    chain = book(header, f"{stamp},2024-03-15,100,call,100,0,0,103,out,{dates}")
    assert [365 * years for years in chain.terms[0].monitor_times] == pytest.approx(days, abs=1e-4)
