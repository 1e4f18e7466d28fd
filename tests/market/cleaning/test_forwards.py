"""Times, forwards, discount factors and dividends."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sv_models import InputError, read_chain
from sv_models.market.black import black_price
from sv_models.market.cleaning.parity import reinfer_forwards
from sv_models.market.read import read_contracts
from sv_models.market.terms import AMERICAN


@pytest.mark.parametrize(
    ("stamp", "symbol", "days"),
    [
        ("2024-03-13", "SPXW240419C00100000", 37),
        ("2024-03-13", "SPX240419C00100000", 37 - 6.5 / 24),
        ("2024-03-13 10:00", "SPXW240313C00100000", 0.25),
        ("2024-03-13T14:00:00Z", "SPXW240313C00100000", 0.25),
        ("2024-03-17 18:24", "SPXW240322C00100000", 7),
        ("2024-03-18 07:00", "RUTW240322C00100000", 7),
        ("2024-03-18 07:00", "SPXW240322C00100000", 4 + 9 / 24),
        ("2024-03-18 09:20", "SPXW240322C00100000", 4 + 6.75 / 24),
        ("2024-03-17 21:00", "SPXW240322C00100000", 4 + 19 / 24),
        ("2024-03-15 21:00", "SPXW240322C00100000", 7),
        ("2019-03-17 21:00", "SPXW190322C00100000", 7),
        ("2024-03-29 11:00", "SPXW240405C00100000", 8),
        ("2024-03-28 21:00", "SPXW240405C00100000", 8),
        ("2024-11-29 15:00", "SPXW241206C00100000", 7 + 3 / 24),
        ("2024-03-17T00:00:00Z", "BTC-17MAR24-100-C", 8 / 24),
        ("1710633600000", "BTC-17MAR24-100-C", 8 / 24),
        ("2024-03-17T00:00:00+02:00", "BTC-17MAR24-100-C", 10 / 24),
        ("2024-03-17 00:00:00 UTC+02:00", "BTC-17MAR24-100-C", 10 / 24),
        ("17 Mar 2024 12:00 AM ET", "BTC-17MAR24-100-C", 4 / 24),
        ("2024-03-17 01:00:00.000 +02:00", "BTC-17MAR24-100-C", 9 / 24),
        ("2024-03-16", "SPXW240322C00100000", 7),
        ("2011-01-21", "XSP110219C00100000", 28),
        ("2024-03-17T04:00:00Z", "BTC-17MAR24-100-C", 4 / 24),
    ],
)
def test_time_to_expiry(save, stamp, symbol, days):
    chain = read_contracts(save(f"quote_date,symbol,forward\n{stamp},{symbol},100\n"))
    assert 365 * chain.time_to_expiry[0] == pytest.approx(days)


def test_the_last_snapshot_of_a_day_is_used_unless_a_time_is_given(save):
    path = save(
        "timestamp,expiry,k,f,iv\n2024-03-13 10:00,2024-04-12,100,100,0.2\n2024-03-13 16:00,2024-04-12,100,100,0.3"
    )
    assert read_chain(path).implied_vol.tolist() == [0.3]
    morning = read_chain(path, quote_date="2024-03-13 12:00")
    assert (morning.implied_vol[0], 365 * morning.time_to_expiry[0]) == pytest.approx((0.2, 30.25))


@pytest.mark.parametrize("seed", range(8))
def test_parity_survives_ticks_and_stale_quotes(market, seed):
    random = np.random.default_rng(seed)
    market = replace(market, strikes=range(1600, 2401, 20))
    frame = pd.DataFrame(market.contracts())
    stale = random.random(len(frame)) < 0.1
    mid = frame.m + random.uniform(-0.1, 0.1, len(frame)) + stale * random.uniform(5, 40, len(frame))
    quotes = {
        "t": frame.t,
        "strike": frame.k,
        "type": frame.side,
        "bid": (mid - 0.3).round(1),
        "ask": (mid + 0.3).round(1),
    }
    chain = read_chain(pd.DataFrame(quotes))
    assert chain.forward == pytest.approx(market.forward(chain.time_to_expiry), rel=1e-4)
    assert chain.discount == pytest.approx(np.exp(-market.rate * chain.time_to_expiry), abs=3e-4)


def test_a_forward_that_contradicts_parity_is_caught(market, prices, save):
    assert read_chain(save(prices), rate=0.04, dividend_yield=0.015).reading.warnings == ()
    chain = read_chain(save(prices), rate=0.04, dividend_yield=0)
    assert "contradict put-call parity" in chain.reading.warnings[0]
    assert chain.forward == pytest.approx(2000 * np.exp(0.04 * chain.time_to_expiry))


@pytest.mark.parametrize(
    "curve",
    [
        "date,days,rate\n20240301,365,9\n20240313,73,2\n20240313,365,4\n",
        "Tenor;Rate (%)\n73D;2,0\n1Y;4,0\n",
        "years,zero_rate\n1,0.04\n0.2,0.02\n",
        "date,rate\n2024-05-25,2%\n2025-03-13,4%\n",
    ],
)
def test_curve_files(save, curve):
    contracts = save("time_to_expiry,strike\n0.1,100\n0.6,100\n2,100\n")
    chain = read_contracts(contracts, spot=100, quote_date="2024-03-13", rate=save(curve, "r.csv"), dividend_yield=0)
    assert -np.log(chain.discount) == pytest.approx([0.002, 0.022, 0.08])
    assert chain.forward == pytest.approx(100 / chain.discount)
    assert chain.rate_curve.rates == pytest.approx((0.02, 0.04))


def test_a_curve_in_percent_is_caught(vols, save):
    with pytest.raises(InputError, match=r"read\.units\.rate=percent"):
        read_chain(save(vols), rate=save("years,rate\n1,4\n", "r.csv"))


def test_cash_dividends_lower_the_forward(save):
    contracts = save("time_to_expiry,strike\n0.1,100\n1,100\n")
    curve = save("years,rate\n0.2,0.02\n1,0.05\n", "r.csv")
    table = save("ex_date,amount\n2024-01-05,9\n2024-05-24,2\n", "d.csv")
    eve = 71 / 365
    for dividends in ({eve: 2}, {"2024-05-24": 2}, {20240524: 2}, table):
        chain = read_contracts(contracts, spot=100, quote_date="2024-03-13", rate=curve, dividends=dividends)
        assert chain.dividends == (pytest.approx((eve, 2), abs=1e-7),)
        assert chain.forward == pytest.approx([100 * np.exp(0.002), (100 - 2 * np.exp(-0.02 * eve)) * np.exp(0.05)])


def american_tree(market, strike, time, is_call, rate, forward, steps=150):
    """The early-exercise premiums on a binomial tree, at a vol of 25%."""
    step, sign = time / steps, np.where(is_call, 1, -1)
    move, growth = np.exp(0.25 * np.sqrt(step)), (forward / market.spot) ** (1 / steps)
    up = (growth - 1 / move) / (move - 1 / move)

    def payoff(n):
        return np.maximum(sign * (market.spot * move ** np.arange(-n, n + 1, 2)[:, None] - strike), 0)

    european = american = payoff(steps)
    for n in reversed(range(steps)):
        european, american = (np.exp(-rate * step) * (up * v[1:] + (1 - up) * v[:-1]) for v in (european, american))
        american = np.maximum(american, payoff(n))
    return (american - european)[0]


@pytest.mark.parametrize("given", [{}, {"rate": 0.04}])
def test_american_forwards_settle_once_premiums_are_removed(market, given):
    frame = pd.DataFrame(market.contracts())
    k, t, f, call = frame.k.to_numpy(), frame.t.to_numpy(), frame.f.to_numpy(), (frame.side == "call").to_numpy()
    price = black_price(0.25, f, k, t, call, np.exp(-0.04 * t)) + american_tree(market, k, t, call, 0.04, f)
    table = pd.DataFrame({"ticker": "SPY", "t": t, "k": k, "type": frame.side, "bid": price - 0.1, "ask": price + 0.1})
    with pytest.raises(InputError, match=r"Add: read\.spot="):
        read_chain(table)
    chain = first = read_chain(table, spot=2000, **given)
    assert set(chain.terms) == {AMERICAN} and any("American" in text for text in chain.reading.assumptions)
    assert 1e-3 < np.abs(chain.forward / market.forward(chain.time_to_expiry) - 1).max() < 1e-2
    for _ in range(10):
        pairs = chain.parity_pairs
        t = pairs.time_to_expiry
        premiums = american_tree(market, pairs.strike, t, pairs.is_call, -np.log(pairs.discount) / t, pairs.forward)
        chain = reinfer_forwards(chain, premiums)
    assert chain.forward == pytest.approx(market.forward(chain.time_to_expiry), rel=2e-5)
    assert chain.discount == pytest.approx(np.exp(-0.04 * chain.time_to_expiry), rel=1e-12 if given else 1e-4)
    assert chain.parity_pairs.price.tolist() == first.parity_pairs.price.tolist()
    values = black_price(
        chain.implied_vol, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call, chain.discount
    )
    assert values == pytest.approx(first.price)


def test_a_rate_that_contradicts_parity_is_caught(prices, save):
    assert "6.0% above" in read_chain(save(prices), rate=0.1).reading.warnings[0]


@pytest.mark.parametrize("text", ["date,dividend\n2024-06-03,2%\n", "date,Dividend (%)\n2024-06-03,2\n"])
def test_a_dividend_in_percent_is_not_taken_for_cash(vols, save, text):
    with pytest.raises(InputError, match="in percent, but dividends are cash amounts"):
        read_chain(save(vols), dividends=save(text, "d.csv"))


def test_the_refusal_of_a_curve_names_only_overrides_that_reach_it(vols, save):
    path, curve = save(vols.replace(",", ";").replace(".", ",")), save("days;rate %\n30;4,125\n", "r.csv")
    with pytest.raises(InputError, match=r"r\.csv(.|\n)*Add: read\.decimal="):
        read_chain(path, rate=curve)
    for text in ("days;rate %\n30;4,125\n", "days,rate %\n30,4.125\n", "days;rate\n30;0.04125\n"):
        assert read_chain(path, rate=save(text, "r.csv"), decimal="comma").rate_curve.rates == pytest.approx([0.04125])
    for rows in ("30,0.04\n60,0.0x\n90,0.04\n", "30,0.0x\n", "30,0.04\n60,0,04\n"):
        with pytest.raises(InputError, match=r"r\.csv, line .*\nEdit this file: \S+ applies only to the chain$"):
            read_chain(path, rate=save("days,rate\n" + rows, "r.csv"))
