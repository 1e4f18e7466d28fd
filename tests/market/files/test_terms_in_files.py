"""No contract is read as another: a term is read, or refused, and every other column is named."""

import re

import numpy as np
import pytest

from sv_models import Chain, InputError, Terms, read_chain
from sv_models.market.black import black_price
from sv_models.market.read import read_contracts
from sv_models.market.terms import AMERICAN, EUROPEAN
from sv_models.market.write import write_chain

ON_FUTURE = Terms(exercise="american", underlying_type="future")
FUTURES_BOOK = (
    "time_to_expiry,forward,rate,strike,type,exercise\n1,71,0.05,75,call,american\n1,71,0.05,75,put,american\n"
)


@pytest.fixture
def book(save):
    """A file of one contract, with more columns."""

    def book(header, *rows):
        lines = [f"1,100,0.02,0,100,call,0.2,{cells}" for cells in rows]
        return save(
            "\n".join([f"time_to_expiry,spot,rate,dividend_yield,strike,type,implied_vol,{header}", *lines, ""])
        )

    return book


def double(kind):
    return Terms(lower_barrier=80, upper_barrier=120, barrier_type=f"double_{kind}")


@pytest.mark.parametrize(
    ("header", "cells", "terms"),
    [
        ("is_american", "true", AMERICAN),
        ("American", "Yes", AMERICAN),
        ("isAmerican", "1.0", AMERICAN),
        ("american", "0", EUROPEAN),
        ("early exercise", "N", EUROPEAN),
        ("exercise,american", "american,TRUE", AMERICAN),
        ("payoff,payout", "Cash-or-nothing,25", Terms(payoff="digital", payout=25)),
        ("is_digital,payout", "y,25", Terms(payoff="digital", payout=25)),
        ("payoff,payout", "vanilla,0", EUROPEAN),
        ("lower_barrier,upper_barrier,barrier_type", "80,120,double_in", double("in")),
        ("Barrier Low,Barrier High,barrier_type", "80,120,Knock-Out", double("out")),
        ("lower_barrier,upper_barrier,barrier_type", "80,120,DKI", double("in")),
        ("lower_barrier,upper_barrier,barrier_type", "80,,KI", Terms(barrier=80, barrier_type="down_in")),
        ("lower_barrier,upper_barrier,barrier_type", ",120,up_out", Terms(barrier=120, barrier_type="up_out")),
        ("barrier,barrier_type", "80,DO", Terms(barrier=80, barrier_type="down_out")),
        ("underlying_type", "Index", EUROPEAN),
        ("asian,knock_out,multiplier,dividend,is_european", "false,,1,0,true", EUROPEAN),
        ("exercise,description", "american,American call", AMERICAN),
    ],
)
def test_a_plain_column_is_read(book, header, cells, terms):
    chain = read_contracts(book(header, cells))
    assert (chain.terms.tolist(), chain.reading.warnings) == ([terms], ())


@pytest.mark.parametrize(
    ("header", "cells", "terms", "warning"),
    [
        ("lower_barrier,upper_barrier", "80,120", double("out"), "taken to knock the option out"),
        ("payout", "25", Terms(payoff="digital", payout=25), "taken as a digital"),
        ("quantity", "5", EUROPEAN, "'quantity' is ignored"),
        ("comment", "Asian Paints", EUROPEAN, "'Asian Paints' on line 2"),
    ],
)
def test_what_is_left_open_brings_a_warning(book, header, cells, terms, warning):
    chain = read_contracts(book(header, cells))
    assert chain.terms.tolist() == [terms] and [warning in text for text in chain.reading.warnings] == [True]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("is_american", "6.007", "must be true or false"),
        ("exercise,is_american", "european,1", "is_american contradicts exercise"),
        ("payoff,payout", "vanilla,25", "needs payoff=digital"),
        ("lower_barrier,upper_barrier", "120,80", "below upper_barrier"),
        ("lower_barrier,barrier_type", "80,up_out", "need the barrier_type double"),
        ("barrier,upper_barrier,barrier_type", "80,120,down_out", "need the barrier_type double"),
        ("barrier,barrier_type", "80,knock-out", "unknown barrier_type"),
        ("underlying_type", "bond", "unknown underlying_type"),
        ("lower_barier", "80", "looks like 'lower_barrier'"),
    ],
)
def test_terms_that_do_not_add_up(book, header, cells, message):
    with pytest.raises(InputError, match=message):
        read_contracts(book(header, cells))


SPOIL_A_FIT = [
    ("knock_out", "120"),
    ("KnockIn Level", "80"),
    ("KO", "120"),
    ("averaging", "arithmetic"),
    ("isasian", "1"),
    ("forward_start", "0.5"),
    ("lookback", "yes"),
    ("quanto", "true"),
    ("is_european", "false"),
    ("bermudan", "1"),
    ("amer/eur", "A"),
    ("product", "American put"),
    ("kind", "Up-and-Out"),
    ("Produkt (Art)", "lookback"),
    ("x", "UO"),
    ("", "one touch"),
]
SPOIL_A_PRICE = [
    ("dividend", "1.5"),
    ("borrow_rate", "0.01"),
    ("notional", "1000000"),
    ("multiplier", "100"),
    ("strike2", "110"),
    ("strike", "110"),
    ("cap", "130"),
    ("H", "120"),
    ("start_date", "2025-06-01"),
    ("payment_date", "2026-06-01"),
    ("on_future", "1"),
]


@pytest.mark.parametrize(("header", "cell"), SPOIL_A_FIT + SPOIL_A_PRICE)
def test_a_term_that_is_not_read_is_refused_until_it_is_waived(book, header, cell):
    path = book(header, *[""] * 100, cell)  # well below the rows that are sampled
    with pytest.raises(InputError, match=rf"{re.escape(repr(cell))} on line 102\) looks like") as caught:
        read_contracts(path)
    name = re.search(r"Add: read\.ignore=\[(\w+)\]$", str(caught.value))[1]
    chain = read_contracts(path, ignore=[name])
    assert set(chain.terms) == {EUROPEAN} and chain.reading.warnings == ()
    assert chain.reading.ignored == (header or "column 8",)
    if (header, cell) in SPOIL_A_FIT:
        with pytest.raises(InputError, match="looks like"):
            read_chain(path)
    else:
        assert len(read_chain(path)) == 1


def test_a_refused_column_can_be_mapped_or_overruled(book):
    assert read_contracts(book("product", "American"), columns={"exercise": "product"}).terms[0] == AMERICAN
    assert read_contracts(book("amer_flag", "1"), columns={"is_american": "amer_flag"}).terms[0] == AMERICAN
    chain = read_contracts(book("knock_out", "120"), columns={"upper_barrier": "knock_out"})
    assert chain.terms[0] == Terms(barrier=120, barrier_type="up_out")
    for options in ({"exercise": "european"}, {"ignore": "Is American"}, {"columns": {"is_american": None}}):
        chain = read_contracts(book("is_american", "1"), **options)
        assert (chain.terms[0], chain.reading.ignored, chain.reading.warnings) == (EUROPEAN, ("is_american",), ())
    with pytest.raises(InputError, match="no column called 'americn'"):
        read_contracts(book("american", "1"), ignore=["americn"])


def test_harmless_columns_are_named_without_a_warning(book):
    reading = read_contracts(book("Trade ID,Volume,OI,delta,desk,moneyness", "T1,5,7,0.5,KO,1")).reading
    assert reading.warnings == ()
    assert "not used: Trade ID, Volume, OI, delta, desk, moneyness." in reading.summary()


@pytest.mark.parametrize(
    ("title", "name", "doubts"),
    [
        ("Asian puts\n", "book.csv", 1),
        ("Knock-out level:,120\n", "book.csv", 1),
        ("", "american_puts.csv", 1),
        ("American Airlines\n", "digital_realty.csv", 0),
        ("Exercise: American\n", "book.csv", 0),
    ],
)
def test_a_term_in_a_title_or_a_name_is_doubted(save, title, name, doubts):
    chain = read_contracts(save(f"{title}t,strike,type,spot,rate,q\n1,100,put,100,0.02,0\n", name))
    assert ["only a column can state that" in text for text in chain.reading.warnings] == [True] * doubts


def test_a_term_beside_a_matrix_is_refused(save):
    with pytest.raises(InputError, match="'knock_out'"):
        read_chain(save("tenor,forward,knock_out,90,100,110\n6M,100,120,0.21,0.2,0.19\n1Y,100,120,0.21,0.2,0.19\n"))


@pytest.mark.parametrize("read", [read_contracts, read_chain])
def test_a_forward_with_no_spot_is_a_future(save, read):
    path = save(FUTURES_BOOK.replace("exercise", "exercise,implied_vol").replace("american", "american,0.2"))
    chain = read(path)
    assert set(chain.terms) == {ON_FUTURE} and set(chain.spot) == {71}
    assert "options on futures" in chain.reading.summary() and chain.reading.warnings == ()


def test_a_spot_beside_a_forward_is_obeyed_and_doubted_if_far_from_it(save):
    far, near = (read_contracts(save(FUTURES_BOOK), spot=spot) for spot in (80, 69))
    assert set(far.terms) == {AMERICAN} and set(far.spot) == {80} and near.reading.warnings == ()
    assert re.search(r"yield of 16\.9%.*read\.underlying_type=future", far.reading.warnings[0])
    assert read_contracts(save(FUTURES_BOOK), spot=80, underlying_type="spot").reading.warnings == ()


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("forward", {"spot": 80, "underlying_type": "future"}),
        ("Futures Price", {"spot": 80}),
        ("underlying_price", {"underlying_type": "future"}),
    ],
)
def test_other_ways_to_say_future(save, header, options):
    chain = read_contracts(save(FUTURES_BOOK.replace("forward", header)), **options)
    assert set(chain.terms) == {ON_FUTURE} and set(chain.spot) == set(chain.forward) == {71}
    assert chain.reading.warnings == ()


@pytest.mark.parametrize(
    ("header", "cell", "options", "message"),
    [
        ("underlying", "AAPL", {}, "need the spot"),
        ("dividend_yield", "0.01", {}, "need the spot"),
        ("id", "1", {"dividends": {0.5: 1}}, "need the spot"),
        ("id", "1", {"underlying_type": "spot"}, "need the spot"),
        ("id", "1", {"underlying_type": "future", "dividends": {0.5: 1}}, "a future has no dividends"),
        ("id", "1", {"underlying_type": "future", "ignore": ["forward"]}, "no futures price"),
        ("id", "1", {"ignore": ["rate"]}, "need the rate"),
    ],
)
def test_a_stock_is_not_taken_for_a_future(save, header, cell, options, message):
    path = save(FUTURES_BOOK.replace("exercise", f"exercise,{header}").replace("american", f"american,{cell}"))
    with pytest.raises(InputError, match=message):
        read_contracts(path, **options)


def test_each_expiry_has_its_own_future_from_parity(save):
    """With no rates, an American on a future is worth its European."""
    times, futures = np.repeat([0.25, 1], 10), np.repeat([80, 71], 10)
    strikes, calls = np.tile(np.repeat([66, 70, 74, 78, 82], 2), 2), np.tile([True, False], 10)
    rows = zip(times, strikes, np.where(calls, "c", "p"), black_price(0.3, futures, strikes, times, calls), strict=True)
    path = save("t,strike,type,price\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    with pytest.raises(InputError, match=r"read\.underlying_type=future instead"):
        read_chain(path, exercise="american", rate=0)
    for spot in (None, 80):
        chain = read_chain(path, exercise="american", rate=0, underlying_type="future", spot=spot)
        for part in (chain, chain.parity_pairs):
            assert part.on_future.all() and part.spot == pytest.approx(np.where(part.time_to_expiry < 1, 80, 71))
        assert chain.implied_vol == pytest.approx(0.3) and chain.reading.warnings == ()


@pytest.mark.parametrize("seed", range(5))
def test_random_books_are_written_and_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def draw():
        dates = tuple(np.sort(rng.uniform(0.1, 1, rng.integers(1, 4))))
        payoff = rng.choice([{}, {"payoff": "digital"}, {"payoff": "digital", "payout": rng.uniform(1, 9)}])
        knock = {"rebate": float(rng.integers(2)), "monitor_times": dates[: rng.integers(3)]} | payoff
        kinds = [
            payoff,
            {"exercise": "american"},
            {"exercise": "bermudan", "exercise_times": dates},
            {"barrier": 80.0, "barrier_type": "down_in"} | knock,
            {"lower_barrier": 80.0, "upper_barrier": 125.5, "barrier_type": f"double_{rng.choice(['in', 'out'])}"}
            | knock,
        ]
        return Terms(**rng.choice(kinds), underlying_type=str(rng.choice(["spot", "future"])))

    terms = [draw() for _ in range(12)]
    chain = Chain(time_to_expiry=1, strike=rng.uniform(90, 110, 12), spot=100, forward=102, discount=0.97, terms=terms)
    write_chain(chain, tmp_path / "book.csv")
    again = read_contracts(tmp_path / "book.csv")
    assert (again.terms.tolist(), again.spot.tolist()) == (terms, chain.spot.tolist())
    assert (again.reading.warnings, again.reading.ignored) == ((), ())


def test_a_column_that_only_a_later_file_has(save):
    save("t,k,f,type\n1,100,100,call\n", "book/a.csv")
    chain = read_contracts(save("t,k,f,type,Cash Payout\n1,100,100,call,5\n", "book/b.csv").parent)
    assert [terms.payout for terms in chain.terms] == [1, 5] and "with a Cash Payout" in chain.reading.warnings[0]
    with pytest.raises(InputError, match=r"c\.csv, line 2: is_digital must be true or false"):
        read_contracts(save("t,k,f,type,is_digital\n1,100,100,call,7\n", "book/c.csv").parent)


def refused_without_advice(path, message, **options):
    with pytest.raises(InputError, match=message) as caught:
        read_contracts(path, **options)
    assert "Add:" not in str(caught.value) and "read.type" not in str(caught.value)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("upper_barrier,barrier_type,rebate,rebate_at_hit", "158,out,5,false", "rebate paid at expiry is not supp"),
        ("upper_barrier,barrier_type,rebate,Pay at hit", "158,in,5,1", "rebate paid at the hit is not supported"),
        ("upper_barrier,barrier_type,rebate,rebate_at_expiry", "158,out,5,true", "time at which a rebate is paid"),
        ("upper_barrier,barrier_type,rebate,immediate_rebate", "158,out,5,0", "time at which a rebate is paid"),
        ("quote_date,delivery_date", "2025-01-02,2026-07-02", "another time than the expiry is not supported"),
        ("quote_date,expiry,maturity", "2025-01-02,2026-01-02,2026-07-02", "maturity is 2026-07-02"),
        ("payoff,payout_currency", "digital,EUR", "paid in the strike's currency, and nothing else is supported"),
    ],
)
def test_a_term_that_we_cannot_price_is_refused_by_name(book, header, cells, message):
    refused_without_advice(book(header, cells), message)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("upper_barrier,barrier_type,rebate,rebate_at_hit", "158,out,5,true"),
        ("upper_barrier,barrier_type,rebate,rebate_at_hit", "158,in,5,false"),
        ("upper_barrier,barrier_type,rebate,rebate_at_hit", "158,out,0,false"),
        ("quote_date,delivery_date", "2025-01-02,2026-01-02"),
        ("is_asian,quanto,knock_out,settlement_lag,borrow_rate,trade_date,ccy", "0,no,false,0,0,2025-01-02,USD"),
    ],
)
def test_a_term_that_says_what_we_do_is_accepted(book, header, cells):
    assert read_contracts(book(header, cells)).reading.warnings == ()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("upper_barrier,barrier_type,knock_out", "158,out,false"),
        ("upper_barrier,barrier_type,continuous_monitoring", "158,out,false"),
        ("dividend_protected", "false"),
        ("payoff,ccy", "digital,EUR"),
        ("cap", "0"),
        ("power", "0"),
        ("premium_upfront", "false"),
        ("call_date", "2025-06-02"),
        ("strike_currency", "EUR"),
        ("average_price", "101"),
        ("settlement", "AM"),
        ("quote_date,delivery_date", "2025-01-02,2026-01-06"),
    ],
)
def test_a_column_that_could_change_the_value_brings_a_warning(book, header, cells):
    (warning,) = read_contracts(book(header, cells)).reading.warnings
    assert header.rpartition(",")[2] in warning and "is ignored" in warning


@pytest.mark.parametrize("others", ["", "1,100,100,put\n", "1,100,100,put\n1,100,100,call\n"])
@pytest.mark.parametrize(
    ("cell", "message"), [("Asian call", "is not supported"), ("Digital put", "is read from payoff")]
)
def test_a_type_that_names_a_product_is_not_turned_into_a_vanilla(save, others, cell, message):
    path = save(f"t,forward,strike,type\n1,100,100,{cell}\n{others}")
    refused_without_advice(path, f"line 2, type: '{cell}'.*{message}")
    refused_without_advice(path, message, type="call")


def test_a_type_with_more_words(save):
    refused_without_advice(save("t,forward,strike,type\n1,100,100,Turbo call\n"), "more than a plain call")
    chain = read_contracts(save("t,forward,strike,type\n1,100,90,Call option\n1,100,110,vanilla put\n"))
    assert chain.is_call.tolist() == [True, False]


def test_a_barrier_that_may_be_a_share_of_the_spot(save):
    text = "t,spot,rate,q,moneyness,type,barrier,barrier_type\n1,4000,0.06,0,1.0,put,0.7,down_in\n"
    with pytest.raises(InputError, match=r"Add: read\.units\.barrier=moneyness$"):
        read_contracts(save(text))
    for doubtful in (text.replace("4000", "1.1"), text.replace("moneyness", "strike").replace("1.0", "4000")):
        assert "may be a share" in read_contracts(save(doubtful)).reading.warnings[0]
        settled = read_contracts(save(doubtful), units={"barrier": "currency"})
        assert (settled.terms[0].barrier, settled.reading.warnings) == (0.7, ())


@pytest.mark.parametrize("exercise", ["american", "european"])
def test_options_that_are_margined_as_futures(save, exercise):
    times, strikes, calls = (each.ravel() for each in np.meshgrid([0.4, 1, 2], np.arange(70, 111, 5), [True, False]))
    rows = zip(times, strikes, calls, black_price(0.3, 90, strikes, times, calls).round(2), strict=True)
    path = save("t,strike,is_call,price,futures_price\n" + "".join(",".join(map(str, row)) + ",90\n" for row in rows))
    assert "need read.rate=0" in read_chain(path, exercise=exercise, rate=0.05).reading.warnings[0]
    chain = read_chain(path, exercise=exercise, rate=0)
    assert chain.implied_vol == pytest.approx(0.3, abs=1e-3) and chain.reading.warnings == ()
    with pytest.raises(InputError, match=r"need the rate \(.*read\.rate=0\)"):
        read_contracts(save(FUTURES_BOOK), ignore=["rate"])
