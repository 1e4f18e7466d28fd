"""What a file leaves open is asked, and the override in the message settles it."""

import re

import pytest

from sv_models import InputError, read_chain
from sv_models.market.read import read_history

PLAIN = "quote_date,spot,expiry,strike,implied_vol,rate,dividend_yield"


@pytest.mark.parametrize(
    ("header", "template", "asked", "answer"),
    [
        ("expiry,strike,forward,iv", "{e},{k},{f},{v}", "read.quote_date=YYYY-MM-DD", {"quote_date": "13 March 2024"}),
        (
            "time_to_expiry,strike,forward,iv",
            "{days},{k},{f},{v}",
            "read.units.time_to_expiry=days",
            {"units": {"time_to_expiry": "days"}},
        ),
        (
            PLAIN,
            "{q},{s},{e},{k},{v},4,1.5",
            "read.units.rate=percent read.units.dividend_yield=percent",
            {"units": {"rate": "percent", "dividend_yield": "percent"}},
        ),
        (
            "t,strike,type,price",
            "{t},{k},call,{c}",
            "read.spot=PRICE read.rate=DECIMAL read.dividend_yield=DECIMAL",
            {"spot": 2000, "rate": 0.04, "dividend_yield": 0.015},
        ),
        ("t,strike,forward,bid,ask", "{t},{k},{f},{v},{v}", "read.units.price=vol", {"units": {"price": "vol"}}),
        ("t,strike,forward,rate,price", "{t},{k},{f},0.04,{c}", "read.type=call", {"type": "call"}),
        ("t,strike,forward,rate,price", "{t},{k},{f},0.04,{p}", "read.type=put", {"type": "put"}),
        ("t,k,call,put", "{t},{k1000},{c},{p}", "read.units.strike=thousandths", {"units": {"strike": "thousandths"}}),
        ("t;k;call;put", "{t};{k:,};{c};{p}", None, {}),
    ],
)
def test_the_message_gives_the_override(market, save, header, template, asked, answer):
    path = save(market.wide(header, template))
    if asked:
        with pytest.raises(InputError, match=f"Add: {re.escape(asked)}$"):
            read_chain(path)
    market.assert_recovered(read_chain(path, **answer))


def test_day_and_month_are_not_guessed(save):
    path = save("quote_date,expiry,strike,forward,iv\n01/02/2024,06/09/2024,100,100,0.2\n")
    with pytest.raises(InputError, match=r"01/02/2024.*\nAdd: read.date_order=dmy\|mdy"):
        read_chain(path)
    assert [round(365 * read_chain(path, date_order=o).time_to_expiry[0]) for o in ("dmy", "mdy")] == [218, 159]


def test_a_symbol_settles_day_and_month(save):
    path = save("date,symbol,expiry,forward,iv\n01/02/2024,XSP240906C00100000,06/09/2024,100,0.2\n")
    assert str(read_chain(path).quote_date) == "2024-02-01"


def test_the_decimal_mark_is_not_guessed(save):
    path = save("t;strike;forward;iv\n1;1,800;1,850;20\n")
    with pytest.raises(InputError, match=r"read\.decimal="):
        read_chain(path)
    assert [read_chain(path, decimal=mark).strike[0] for mark in ("point", "comma")] == [1800, 1.8]


def test_a_rate_in_percent_is_refused_as_an_option(vols, save):
    with pytest.raises(InputError, match=r"Write read\.rate=0\.045"):
        read_chain(save(vols), rate=4.5)


def test_swapped_sides_are_caught(market, save):
    with pytest.raises(InputError, match="swapped"):
        read_chain(save(market.wide("t,strike,put,call", "{t},{k},{c},{p}")))


def test_a_time_that_contradicts_the_dates_is_caught(market, save):
    with pytest.raises(InputError, match="contradicts the dates"):
        read_chain(save(market.wide("quote_date,expiry,time_to_expiry,k,f,iv", "{q},{e},0.5,{k},{f},{v}")))


def test_misspelt_options_list_the_valid_ones(vols, save):
    for options, valid in (
        ({"spott": 1}, "quote_date"),
        ({"filters": {"otn": 1}}, "otm"),
        ({"columns": {"k": "a"}}, "bid"),
    ):
        with pytest.raises(InputError, match=f"choose from.*{valid}"):
            read_chain(save(vols), **options)


@pytest.fixture
def history(save):
    rows = [f"{name},2024-03-{day},2024-03-28,100,100,0.{day}" for day in (25, 13, 14) for name in ("AAA", "BBB")]
    return save("\n".join(["underlying,quote_date,expiry,strike,forward,iv", *rows]))


def test_underlying_and_date_are_asked_together(history):
    with pytest.raises(InputError, match=r"Add: read\.underlying=AAA read\.quote_date=2024-03-14$"):
        read_chain(history)
    assert read_chain(history, underlying="bbb", quote_date="2024-03-14").implied_vol.tolist() == [0.14]
    with pytest.raises(InputError, match="its dates are 2024-03-13, 2024-03-14, 2024-03-25"):
        read_chain(history, underlying="AAA", quote_date="2024-03-15")


def test_a_history_reports_the_dates_that_it_skips(history):
    skipped = []
    chains = read_history(history, on_skip=lambda day, error: skipped.append(f"{day} {error}"), underlying="AAA")
    assert [(chain.quote_date.day, chain.implied_vol[0]) for chain in chains] == [(13, 0.13), (14, 0.14)]
    assert len(skipped) == 1 and re.match("2024-03-25 .*under 7 days", skipped[0])
    with pytest.warns(UserWarning, match="2024-03-25 is skipped"):
        assert len(list(read_history(history, underlying="AAA"))) == 2
    with pytest.raises(InputError, match=r"read\.underlying=AAA"):
        list(read_history(history))


def test_a_shut_market_falls_back_on_last_trades_only_when_told(market, save):
    path = save(market.long("t,strike,type,lastPrice,bid,ask,impliedVolatility", "{t},{k},{side},{m},0,0,0.00001"))
    with pytest.raises(InputError, match=r"every bid is zero.*\nAdd: \+read\.columns\.bid=null"):
        read_chain(path)
    chain = read_chain(path, columns=dict.fromkeys(("bid", "ask", "implied_vol")))
    market.assert_recovered(chain)
    assert "last trades" in chain.reading.warnings[0]
