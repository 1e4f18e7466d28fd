"""Contracts to price, and writing chains out again."""

import csv

import numpy as np
import pytest

from sv_models import InputError, read_chain
from sv_models.experiments.commands.inspect import inspect_chain
from sv_models.market.options import ReadOptions
from sv_models.market.read import read_contracts
from sv_models.market.terms import AMERICAN, EUROPEAN, Terms
from sv_models.market.write import write_chain, write_table

HEADER = "quote_date,time_to_expiry,strike,type,spot,rate,dividend_yield,"
HEADER += "exercise,exercise_dates,payoff,barrier,barrier_type,rebate,monitoring\n"
CONTRACTS = """\
2024-03-13,1,10,put,8,0.1,0,American,,,,,,
2024-03-13,0.001,500,call,9,0.05,0.01,,,,,,,
2024-03-13,1,10,put,10,0.1,0,bermudan,4,,,,,
2024-03-13,1,10,put,10,0.1,0,bermudan,2024-05-25; 0.5,,,,,
2024-03-13,1,10,call,10,0.1,0,,,digital,,,,
2024-03-13,2,10,call,10,0.1,0,european,,vanilla,12,Up-and-Out,0.5,"0.5, 1"
2024-03-13,2,10,call,10,0.1,0,european,,vanilla,8,down_in,,1;
"""


def test_contracts_keep_their_order_terms_and_own_spots(save, tmp_path):
    chain = read_contracts(save(HEADER + CONTRACTS))
    assert chain.forward[:2] == pytest.approx([8 * np.exp(0.1), 9 * np.exp(0.00004)])
    assert chain.terms.tolist() == [
        AMERICAN,
        EUROPEAN,
        Terms(exercise="bermudan", exercise_times=(0.25, 0.5, 0.75, 1)),
        Terms(exercise="bermudan", exercise_times=(0.2, 0.5)),
        Terms(payoff="digital"),
        Terms(barrier=12, barrier_type="up_out", rebate=0.5, monitor_times=(0.5, 1)),
        Terms(barrier=8, barrier_type="down_in", monitor_times=(1,)),
    ]
    write_chain(chain, tmp_path / "again.csv")
    assert read_contracts(tmp_path / "again.csv").fingerprint == chain.fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("American", "asian", "line 2: unknown exercise 'asian'"),
        ("digital", "lookback", "line 6: unknown payoff"),
        ("Up-and-Out", "sideways_out", "line 7: unknown barrier_type"),
        ("Up-and-Out", "double_out", "line 7: a double barrier needs"),
        ("bermudan,4", "bermudan,", "line 4: a Bermudan needs"),
        ("; 0.5", "; 1.5", "line 5: exercise_dates runs past"),
        ("put,8", "straddle,8", "line 2, type: 'straddle'"),
        ("0.001", "-1", "line 3 cannot be priced: expired"),
        (",500,", ",,", "line 3 cannot be priced: no positive strike"),
        ("call,9,", "call,,", "line 3 cannot be priced"),
        ("payoff", "payof", "'payof' looks like 'payoff'"),
    ],
)
def test_a_contract_is_never_priced_as_something_else(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_contracts(save((HEADER + CONTRACTS).replace(old, new)))


def test_a_barrier_is_not_calibrated_to(save):
    with pytest.raises(InputError, match="not calibrated"):
        read_chain(save("t,strike,spot,rate,q,price,barrier,barrier_type\n1,100,100,0,0,3,120,up_out\n"))


def test_a_written_chain_reads_back_the_same(prices, save, tmp_path):
    for chain in (read_chain("chain_a"), read_chain(save(prices)), read_chain(save(prices), exercise="american")):
        write_chain(chain, tmp_path / "again.csv")
        again = read_chain(tmp_path / "again.csv")
        assert (again.fingerprint, again.quote_date) == (chain.fingerprint, chain.quote_date)
        for name in ("discount", "spot", "price", "bid", "ask", "expiry"):
            np.testing.assert_array_equal(getattr(again, name), getattr(chain, name))


def test_the_fingerprint_follows_the_quotes(vols, save):
    chain = read_chain(save(vols))
    assert chain.select(np.arange(39)[::-1]).fingerprint == chain.fingerprint
    assert (
        len({chain.fingerprint, chain.select(np.arange(38)).fingerprint, read_chain(save(vols), spot=2001).fingerprint})
        == 3
    )


def test_formulas_stay_text(tmp_path):
    write_table(
        {"=name": ["=1+1", " @x", "-a", "plain"], "value": np.array([-1.5, np.nan, 0.1, 2])}, tmp_path / "t.csv"
    )
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows == [["'=name", "value"], ["'=1+1", "-1.5"], ["' @x", ""], ["'-a", "0.1"], ["plain", "2.0"]]


def test_inspect_explains_and_saves(prices, save, tmp_path):
    text = inspect_chain(save(prices), ReadOptions(), tmp_path / "clean.csv")
    for expected in ("forwards come from put-call parity", "39  in the money", "2024-04-26", "2006.04", "4.00%"):
        assert expected in text
    assert len(read_chain(tmp_path / "clean.csv")) == 39
    with pytest.raises(InputError, match="overwrite"):
        inspect_chain(tmp_path / "clean.csv", ReadOptions(), tmp_path / "clean.csv")


def test_contracts_may_run_for_decades(save):
    chain = read_contracts(save("time_to_expiry,strike,forward\n10,100,100\n15,100,100\n"))
    assert (chain.time_to_expiry.tolist(), chain.reading.warnings) == ([10, 15], ())
    assert "for days" in read_contracts(save("time_to_expiry,strike,forward\n30,100,100\n")).reading.warnings[0]


def test_a_line_with_one_value_is_not_lost_in_silence(save):
    chain = read_contracts(
        save("strike,time_to_expiry\n100,1\n110,\n120,1\n"),
        spot=100,
        quote_date="2024-03-13",
        rate=save("days,rate\n30,0.04\n90,0.04\n400,\n", "r.csv"),
        dividends=save("date,amount\n2024-06-03,2\n2024-09-03,\n,3\n", "d.csv"),
    )
    places = [text.removesuffix(" has only one value, and is left out") for text in chain.reading.warnings]
    assert places == ["chain.csv: line 3", "r.csv: line 4", "d.csv: line 3, 4"]
