import io

import numpy as np
import pandas as pd
import pytest

from sv_models import InputError, read_chain


@pytest.mark.parametrize(
    ("change", "reason", "switch"),
    [
        (lambda bid, ask: (0, 2 * ask), "no bid", "positive_bid"),
        (lambda bid, ask: (ask, bid), "bid above ask", "uncrossed"),
        (lambda bid, ask: (bid + 4, ask + 4), "arbitrage", "arbitrage"),
        (lambda bid, ask: (bid - 4, ask - 4), "arbitrage", "arbitrage"),
        (lambda bid, ask: (bid, 4 * ask), "vol far from", "stale"),
    ],
)
def test_a_bad_quote_is_dropped_alone_and_can_be_kept(frame, change, reason, switch):
    row = frame.query("expiry == '2024-09-27' and strike == 1900 and type == 'put'").index[0]
    frame.loc[row, ["bid", "ask"]] = change(*frame.loc[row, ["bid", "ask"]])
    others = {"stale": False} if switch == "positive_bid" else {}
    reading = read_chain(frame, filters=others).reading
    dropped = pd.DataFrame(reading.dropped).query("not reason.str.startswith('in the money')")
    assert dropped.line.tolist() == [row + 2] and dropped.reason.iloc[0].startswith(reason)
    assert (reading.n_read, reading.n_used, sum(reading.dropped_counts.values())) == (78, 38, 40)
    assert len(read_chain(frame, filters={switch: False, **others})) == 39


def test_ranges(frame):
    chain = read_chain(frame, filters={"min_days": 45, "max_days": 200, "min_moneyness": 0.9, "max_moneyness": 1.05})
    assert set(chain.expiry.astype(str)) == {"2024-09-27"} and chain.strike.tolist() == [*range(1850, 2101, 50)]
    tight = read_chain(frame, filters={"max_spread": 0.01})
    assert tight.price.min() >= 40 > read_chain(frame).price.min()
    with pytest.raises(InputError, match=r"none of the 78 quotes.*filter\.min_days"):
        read_chain(frame, filters={"min_days": 999})


def test_the_side_is_chosen_only_where_there_are_two(market, frame, save):
    chain = read_chain(frame)
    assert (
        all(chain.is_call == (chain.strike >= chain.forward)) and len(read_chain(frame, filters={"otm": False})) == 78
    )
    calls = save(market.wide("t,strike,forward,type,implied_vol", "{t},{k},{f},call,{v}"))
    assert len(read_chain(calls)) == 39 and len(read_chain(calls, filters={"otm": True})) < 20


def test_of_two_series_the_fuller_is_kept(frame):
    weekly = frame.assign(root="SPXW", expiry=frame.expiry.replace("2024-09-27", "2024-09-20"))
    monthly = weekly.query("expiry == '2024-09-20' and strike % 100 == 0").assign(root="SPX")
    both = pd.concat([monthly, weekly, weekly.head(9).assign(root="SPX1")], ignore_index=True)
    assert read_chain(both).fingerprint == read_chain(weekly).fingerprint
    assert len(read_chain(both, filters={"duplicates": False})) == 39 + 7


def test_two_unlabelled_surfaces_are_not_mixed(vols):
    frame = pd.read_csv(io.StringIO(vols))
    assert len(read_chain(pd.concat([frame, frame]))) == 39
    with pytest.raises(InputError, match="quoted twice"):
        read_chain(pd.concat([frame, frame.assign(implied_vol=frame.implied_vol + 0.05)]))


def test_a_faulty_row_of_a_clean_table_is_a_warning(vols):
    for column, value in (("implied_vol", 22.0), ("strike", np.nan), ("expiry", None)):
        frame = pd.read_csv(io.StringIO(vols))
        frame.loc[5, column] = value
        chain = read_chain(frame)
        assert len(chain) == 38 and "line 7" in chain.reading.warnings[0]


def test_seven_days_rounded_is_seven_days(save):
    assert len(read_chain(save("t,k,f,iv\n0.019165,1,1,0.2\n0.0192,1,1,0.2\n0.0165,1,1,0.2\n"))) == 2
