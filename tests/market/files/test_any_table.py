"""A way through for tables that are laid out in ways that we cannot know."""

import io
from dataclasses import replace

import pandas as pd
import pytest

from sv_models import InputError, read_chain
from sv_models.market.read import read_contracts

TEMPLATE = "{t},{k},{side},{b},{a}"
NAMES = ("time_to_expiry", "strike", "type", "bid", "ask")


def test_names_in_any_row_of_the_header(market, save):
    text = market.long("Laufzeit,,,Kurs,Kurs\n,Basis,Art,unten,oben", TEMPLATE)
    columns = dict(zip(NAMES, ("Laufzeit", "Basis", "Art", "unten", "oben"), strict=True))
    market.assert_recovered(read_chain(save(text), columns=columns))


@pytest.mark.parametrize("given", [{}, {"header_row": 0}])
def test_a_table_with_no_header_keeps_its_first_row(market, save, given):
    columns = {name: f"column_{i}" for i, name in enumerate(NAMES, 1)}
    chain = read_chain(save(market.long("", TEMPLATE)), columns=columns, **given)
    market.assert_recovered(chain)
    assert chain.reading.n_read == 78


def test_rows_of_numbers_are_no_matrix(save):
    with pytest.raises(InputError, match="no strike column"):
        read_chain(save("".join(f"{k},0.2{k % 7},0.31,0.32\n" for k in range(90, 99))))


def test_a_header_far_down(market, save):
    text = "remark\n" * 90 + market.long(",".join(NAMES), TEMPLATE)
    market.assert_recovered(read_chain(save(text), header_row=91))


def test_a_repeated_header_can_be_chosen(market, save, follow):
    chain, asked = follow(save(market.wide("t,k,f,iv,iv,iv", "{t},{k},{f},0.1,{v},0.3")), implied_vol="column_5")
    assert asked == ["+read.columns.implied_vol=column_4|column_5|column_6"]
    market.assert_recovered(chain)


def test_bad_lines_can_be_left_out(market, vols, save, follow):
    lines = vols.splitlines()
    lines[5:5] = [lines[1].replace("1700", "about 17"), lines[1] + ",1,2", lines[1].replace("1700", "17oo")]
    chain, asked = follow(save("\n".join(lines)))
    assert asked == ["read.skip_lines=[7]", "read.skip_lines=[6,7,8]"]
    market.assert_recovered(chain)


def test_calls_and_puts_side_by_side_need_not_be_in_step(market, save):
    rows = pd.DataFrame(market.rows())
    table = pd.concat([rows[["e", "k", "c"]], rows[["e", "k", "p"]][::-1].reset_index(drop=True)], axis=1)
    path = save(table.to_csv(header=["Expiry", "Strike", "Price"] * 2, index=False))
    market.assert_recovered(read_chain(path, quote_date="2024-03-13"))


def test_blocks_of_calls_and_puts(market, save):
    blocks = [market.wide(f"{side}s\nt,strike,price", f"{{t}},{{k}},{{{side[0].lower()}}}") for side in ("Put", "Call")]
    market.assert_recovered(read_chain(save("\n".join(blocks))))


def test_a_later_table_with_other_headers_is_not_read_under_the_first(market, save):
    first, second = market.wide("t,k,f,iv", "{t},{k},{f},{v}"), market.wide("k,t,f,iv", "{k},{t},{f},0.5")
    chain = read_chain(save(first + second))
    market.assert_recovered(chain)
    assert "read.header_row=41" in chain.reading.warnings[0]
    assert set(read_chain(save(first + second), header_row=41).implied_vol) == {0.5}


def test_a_sheet_that_cannot_be_read_is_named_and_left_out(market, vols, tmp_path):
    frame = pd.read_csv(io.StringIO(vols))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.assign(strike="far").to_excel(book, sheet_name="Old one", index=False)
        frame.to_excel(book, sheet_name="New", index=False)
    chain = read_chain(tmp_path / "book.xlsx")
    market.assert_recovered(chain)
    assert "the sheet Old one is left out" in chain.reading.warnings[0] and "'far'" in chain.reading.warnings[0]
    with pytest.raises(InputError, match=r"book\.xlsx, sheet Old one, line 2"):
        read_contracts(tmp_path / "book.xlsx")


def test_a_tie_between_kinds_of_sheet_is_asked(market, vols, prices, tmp_path, follow):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, text in (("Tom's $ vols", vols), ("prices", prices)):
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
    market.assert_recovered(follow(tmp_path / "book.xlsx")[0])


def test_a_history_of_an_unnamed_tenor(save, follow):
    days = pd.bdate_range("2024-01-02", periods=20).date
    path = save("Date,90%,100%\n" + "".join(f"{day},22,20\n" for day in days))
    chain = follow(path, expiry="6M", spot=100, rate=0, dividend_yield=0)[0]
    assert (chain.quote_date, chain.time_to_expiry.tolist()) == (days[-1], [0.5, 0.5])
    given = {"quote_date": "2023-12-01", "spot": 100, "rate": 0, "dividend_yield": 0}
    assert len(read_chain(path, columns={"expiry": "Date"}, **given)) == 40


@pytest.mark.parametrize(
    ("symbol", "expiries"),
    [
        ("IO{e:%y%m}-{S}-{k}", ["2024-02-19", "2024-06-21"]),  # the third Friday of February was a holiday
        ("510300{S}{e:%y%m}M{k:05}", ["2024-02-28", "2024-06-26"]),
    ],
)
def test_chinese_exchanges(market, save, symbol, expiries):
    market = replace(market, today=pd.Timestamp("2024-01-15").date(), expiries=tuple(pd.to_datetime(expiries).date))
    rows = pd.DataFrame(market.contracts())
    scale = 1000 if symbol.startswith("5") else 1
    lines = [f"{symbol.format(**row)},9,{row['m'] / scale}" for row in rows.to_dict("records")]
    text = "\n".join(["合约代码,成交量,今结算", *lines, "小计,468,", ""])
    chain = read_chain(save(text.encode("gbk")), quote_date="2024-01-15")
    market.assert_recovered(replace(chain, strike=scale * chain.strike, forward=scale * chain.forward))


@pytest.mark.parametrize(
    "symbol", ["CLZ4 {S}{k}", "CLZ24|{k}{S}", "CLZ4{S} {k} Comdty", "m2409-{S}-{k}", "SR409{S}{k}"]
)
def test_symbols_of_options_on_futures(market, save, follow, symbol):
    dated = read_chain(save(market.long("date,expiry,contract,settle", "{q},{e}," + symbol + ",{m}")))
    market.assert_recovered(dated, 1e-5)
    assert dated.on_future.all() and dated.terms[0].exercise == "american"
    one = replace(market, expiries=market.expiries[1:2])
    other = one.long("", "{q}," + symbol.replace("4", "5") + ",1")
    chain, asked = follow(save(one.long("date,contract,settle", "{q}," + symbol + ",{m}") + other), expiry="2024-09-27")
    assert [word.partition("=")[0] for word in asked] == ["read.underlying", "read.expiry"]
    one.assert_recovered(chain, 1e-5)


def test_headers_that_only_mention_bid_and_ask_are_offered(market, save, follow):
    chain, asked = follow(save(market.long("t,k,type,PBid,PAsk", TEMPLATE)))
    assert asked == ["+read.columns.bid=pbid", "+read.columns.ask=pask"]
    market.assert_recovered(chain)
