"""The steps' declarations are true. The `watch_steps` fixture fails any test in which a step exceeds its own."""

import io

import numpy as np
import pandas as pd
import pytest

from sv_models import InputError, read_chain
from sv_models.market.cleaning import sequence
from sv_models.market.cleaning.draft import in_order, step
from sv_models.market.files.quote_table import Quotes
from sv_models.market.read import read_contracts


def test_a_misspelt_column_is_an_error():
    quotes = Quotes("chain", {"line": [1.0]})
    for use in (quotes.__getitem__, quotes.has, quotes.known, quotes.discard, lambda name: quotes.fill(name, 1.0)):
        use("forward")
        with pytest.raises(KeyError, match="foward"):
            use("foward")
    with pytest.raises(KeyError, match="foward"):
        step(needs="strike foward")


@pytest.mark.parametrize("steps", [sequence.TO_FIT, sequence.TO_PRICE])
def test_a_step_out_of_place_is_an_error(steps):
    for moved in steps:
        others = [other for other in steps if other is not moved]
        if any(moved.needs & other.adds for other in others):
            with pytest.raises(RuntimeError, match=f"{moved.name} runs before the step that adds"):
                in_order(moved, *others)
        if moved.peeks or any(moved.adds & other.needs for other in others):
            with pytest.raises(RuntimeError, match="the step that adds"):
                in_order(*others, moved)


def test_an_undeclared_use_is_noticed(vols, save, monkeypatch, watch_steps):
    for sly in (lambda draft: draft.quotes["strike"], lambda draft: draft.clock, lambda d: d.quotes.discard("spot")):
        monkeypatch.setattr(sequence, "TO_FIT", [watch_steps.watched(step(needs="spot")(sly))])
        with pytest.raises(AssertionError, match="undeclared"):
            read_chain(save(vols))


def test_nothing_is_declared_in_vain(market, prices, vols, watch_steps):
    def frame(text):
        return pd.read_csv(io.StringIO(text))

    priced, quoted = frame(prices), frame(vols)
    spreads = quoted.assign(bid_vol=quoted.implied_vol - 0.01, ask_vol=quoted.implied_vol + 0.01)
    coins = frame(market.long("t,k,type,bid,ask", "{t},{k},{side},{coin_b},{coin_a}"))
    stamped = pd.concat([priced.assign(quote_date=f"2024-03-13 {hour}:00") for hour in (11, 12)])
    last = frame(market.long("t,k,type,last", "{t},{k},{side},{m}"))
    terms = {"exercise": "bermudan", "exercise_dates": 4, "is_american": False, "is_digital": False, "payout": 0}
    terms |= {"payoff": "vanilla", "underlying_type": "spot", "rebate": 0}
    cases = [
        (priced, {"exercise": "american"}),
        (priced, {"underlying_type": "future"}),
        (priced.assign(payoff="vanilla", spot=900), {"rate": 0.04, "dividend_yield": 0.05}),
        (priced.assign(spot=900), {}),
        (priced.assign(discount=1, forward=2000), {"rate": 0.04, "dividend_yield": 0.015}),
        (priced.query("type == 'put' or expiry > '2024-05'"), {}),
        (priced.assign(strike=priced.strike.where(priced.index > 0)), {}),
        (spreads, {"filters": {"arbitrage": True}}),
        (quoted.drop(columns="expiry"), {"expiry": "2024-09-27", "type": "call"}),
        (quoted.drop(columns=["expiry", "quote_date"]), {}),
        (quoted.assign(moneyness=quoted.strike / 2000).drop(columns="strike"), {}),
        (quoted.assign(moneyness=quoted.strike / 2000, forward=2000).drop(columns=["strike", "spot"]), {}),
        (quoted.assign(**terms, forward=2000), {}),
        (quoted.assign(barrier=3000, barrier_type="up_out", monitoring=5), {}),
        (quoted.assign(lower_barrier=900, upper_barrier=3000, is_digital=True, payout=2), {}),
        (quoted.drop(columns=["rate", "dividend_yield"]).assign(forward=2000), {}),
        (coins.assign(payoff="vanilla"), {"units": {"price": "coin"}}),
        (priced.assign(price=1).drop(columns=["bid", "ask", "type"]).assign(forward=2000), {}),
        (stamped, {"spot": 2000}),
        (quoted.assign(underlying_type="future"), {}),
        (spreads.drop(columns="implied_vol"), {}),
        (last, {}),
        (frame("date,symbol,forward,iv\n2024-03-13,SPX240419C00100000,100,0.2"), {}),
        (priced.assign(IV=frame(market.long("v", "{v}")).v * 1.3).query("expiry < '2024-05'"), {}),
        (quoted.assign(implied_vol=np.where(quoted.expiry < "2025", 0.3, 0.1)), {"filters": {"arbitrage": True}}),
        (frame(market.long("t,contract,price", "{t},CLZ4 {S}{k},{m}")), {}),
        (last.assign(type=last.type == "call").replace({True: "x", False: "y"}), {}),
        (last.drop(columns="type").query("index % 2 == 0"), {}),
        (priced.assign(IV=0.4, dte=9), {}),
        (priced.assign(time_to_expiry=9), {}),
        (priced.query("type == 'call'").assign(spot=2150), {"rate": 0, "dividend_yield": 0}),
        (priced.assign(underlying="SPY", forward=2000), {}),
        (quoted.assign(implied_vol=0.2 / (quoted.index + 1) ** 0.9), {"filters": {"min_delta": 0.01}}),
        (frame("t,atm,rr25,bf25\n1,7,0,0"), {"spot": 1, "rate": 0, "dividend_yield": 0}),
        (
            frame("t,k,f,moneyness,barrier,barrier_type,rebate,rebate_at_hit\n1,1,1,1,70%,DO,1,y"),
            {"spot": 1, "rate": 0},
        ),
        (frame("t,k,f,lower_barrier,upper_barrier\n1,1,1,70%,120%"), {"rate": 0}),
        (frame("date,t,k,f,delivery_date\n2024-03-13,1,1,1,2025-03-17"), {}),
        (frame("date,expiry,k,f,price\n2024-03-13 10:00,2024-03-13,100,100,0.2"), {"filters": {"min_days": 0}}),
        (frame("date,symbol,f,iv\n2024-03-13,SPX240419C100,99,0.2\n2024-03-13,SPXW240419C100,99,0.2"), {}),
        (frame("date,t,k,f,spot,iv\n2024-03-13,1,1,1,1,0.2"), {"tenors": "calendar", "dividend_yield": 0}),
        (last.assign(last=last["last"].astype(str) + "s", payoff="vanilla"), {}),
        (frame("date,expiry,k,f,type,price,iv\n2024-03-09,2024-03-22,100,100,call,5,0.6"), {}),
        (frame("date,symbol,f,price,iv\n2025-06-19,BTC-27JUN25-50000-C,50000,2000,0.7"), {}),
        (frame("t,k,f,price\n1,100,100,0.5\n2,100,100,20\n3,100,100,25"), {}),
        (quoted, {"dividends": {"2024-06-03": 1}}),
        (frame("t,k,type,price\n1,1,call,0.001"), {"spot": 2, "rate": 0, "dividend_yield": 0}),
    ]
    for table, options in cases:
        for read in (read_chain, read_contracts):
            try:
                read(table, **options)
            except InputError:
                continue
    idle = {each.name: watch_steps.unused(each) for each in (*sequence.TO_FIT, *sequence.TO_PRICE)}
    assert {name: names for name, names in idle.items() if names} == {}
