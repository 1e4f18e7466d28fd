import io
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from sv_models import read_chain
from sv_models.market.cleaning.arbitrage import largest_consistent


def is_consistent(strike, sell, buy):
    steps = np.diff(strike)
    if np.any(sell[1:] > buy[:-1]) or np.any(sell[:-1] > buy[1:] + 1.1 * steps):
        return False
    return not np.any(sell[1:-1] * (steps[1:] + steps[:-1]) > buy[:-2] * steps[1:] + buy[2:] * steps[:-1])


def test_the_largest_consistent_set_is_that_of_a_full_search():
    rng = np.random.default_rng(0)
    for _ in range(60):
        size = rng.integers(1, 9)
        strike = np.cumsum(rng.uniform(1, 5, size))
        mid = 10 * np.exp(-strike / 12) + rng.normal(0, 3, size) * (rng.random(size) < 0.4)
        quotes = np.array([strike, mid - rng.uniform(0, 0.2, size), mid + rng.uniform(0, 0.2, size)])
        subsets = (list(rows) for n in range(size, 0, -1) for rows in itertools.combinations(range(size), n))
        kept = largest_consistent(*quotes, np.ones(size))
        assert is_consistent(*quotes[:, kept])
        assert kept.size == len(next(rows for rows in subsets if is_consistent(*quotes[:, rows])))


def frame_of(market):
    return pd.DataFrame(market.contracts())[["t", "k", "side", "b", "a"]].rename(columns={"b": "bid", "a": "ask"})


@pytest.mark.parametrize("spot", [{}, {"spot": 2000}])
def test_strikes_from_before_a_split_go_even_if_they_outnumber_the_wing(market, spot):
    market = replace(market, expiries=market.expiries[1:2])
    old = frame_of(replace(market, spot=6000.0, strikes=range(5200, 7700, 100 if spot else 220)))
    lone_call = old.query("side == 'call'").tail(1).assign(k=8000, bid=170, ask=171)
    chain = read_chain(pd.concat([frame_of(market), old, lone_call], ignore_index=True), **spot)
    market.assert_recovered(chain)
    assert chain.reading.dropped_counts["left from before a split (filter.stale)"] == len(old) + 1


def test_rounding_to_a_tick_is_no_arbitrage(market):
    rows = pd.DataFrame(replace(market, strikes=range(1800, 2200, 5)).contracts())
    frame = rows[["t", "k", "side"]].assign(last=(4 * rows.m).round() / 4)
    assert len(read_chain(frame)) == 240
    frame.loc[frame.query("k == 1900 and side == 'put'").index, "last"] += 1
    assert len(read_chain(frame)) == 237


def test_calendar_arbitrage_is_a_warning(vols):
    frame = pd.read_csv(io.StringIO(vols))
    for factor, count in ((0.75, 0), (0.65, 1)):  # the times are 198 and 380 days, and √(198/380) is 0.72
        lowered = frame.implied_vol.where(frame.expiry != "2025-03-28", factor * frame.implied_vol)
        warnings = read_chain(frame.assign(implied_vol=lowered)).reading.warnings
        assert sum("calendar arbitrage: at 2025-03-28" in text for text in warnings) == len(warnings) == count
    wide = frame.assign(bid_vol=lowered - 0.03, ask_vol=lowered + 0.03).drop(columns="implied_vol")
    assert read_chain(wide).reading.warnings == ()


def test_filters_by_delta_and_by_deviations(prices, save):
    whole = read_chain(save(prices))
    deviation = whole.implied_vol * np.sqrt(whole.time_to_expiry)
    delta = ndtr(np.where(whole.is_call, 1, -1) * (whole.log_moneyness / deviation + deviation / 2))
    distance = np.abs(whole.log_moneyness) / 0.22 / np.sqrt(whole.time_to_expiry)
    for filters, kept in (({"min_delta": 0.2}, delta >= 0.2), ({"max_deviations": 0.9}, distance <= 0.9)):
        assert 15 < kept.sum() < 35
        assert read_chain(save(prices), filters=filters).fingerprint == whole.select(kept).fingerprint
