"""Invented files of kinds that were once misread or refused, each with the market that it was made from."""

import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from scipy.special import ndtr

from sv_models import InputError, read_chain
from sv_models.market.black import black_price
from sv_models.market.read import read_history


def days(chain):
    return 365 * chain.expiries[0]


def test_a_stamp_in_utc_beside_bare_expiries(cases):
    chain = read_chain(cases / "utc_stamp.json", filters={"min_days": 0})
    assert days(chain) == pytest.approx([0.125, 3.125]) and chain.implied_vol == pytest.approx(0.3, abs=0.006)


@pytest.mark.parametrize("one_listing", [False, True])
def test_the_day_of_listing_is_not_the_quote_date(cases, save, follow, one_listing):
    text = (cases / "deribit_creation_timestamp.csv").read_text()
    path = save(text.replace("1743148800000", "1745827200000") if one_listing else text)
    chain, asked = follow(path, quote_date="2025-05-28")
    assert asked == ["read.quote_date=YYYY-MM-DD"] and chain.reading.n_read == text.count("BTC")
    assert days(chain) == pytest.approx([30]) and chain.implied_vol == pytest.approx(0.5, abs=2e-3)


def test_the_time_of_a_snapshot_may_be_called_its_creation(cases, save):
    frame = pd.read_csv(cases / "deribit_creation_timestamp.csv")
    frame["creation_timestamp"] = 1748430000000 + frame.index
    assert days(read_chain(frame)) == pytest.approx([30 - 3 / 24])


def test_dates_and_days_imply_the_quote_date(cases):
    path = cases / "spx_spxw_no_date.csv"
    chain = read_chain(path)
    assert chain.fingerprint == read_chain(path, quote_date="2025-06-02").fingerprint
    assert chain.quote_date == date(2025, 6, 2) and not any(
        "arbitrage" in text for text in chain.reading.dropped_counts
    )


def test_each_file_of_a_folder_has_the_date_in_its_name(market, save):
    for day in (11, 12, 13):
        path = save(market.wide("expiry,strike,forward,iv", "{e},{k},{f},{v}"), f"days/2024-03-{day}.csv")
    chains = list(read_history(path.parent))
    assert [chain.quote_date.day for chain in chains] == [11, 12, 13]
    market.assert_recovered(chains[-1])
    market.assert_recovered(read_chain(path.parent, quote_date="2024-03-13"))


def test_files_that_are_named_after_their_expiry_still_need_the_date(market, save, follow):
    for expiry, rows in pd.DataFrame(market.rows()).groupby("e"):
        path = save(
            rows[["e", "k", "f", "v"]].to_csv(index=False, header=["expiry", "k", "f", "iv"]), f"x/{expiry}.csv"
        )
    market.assert_recovered(follow(path.parent, quote_date="2024-03-13")[0])


def test_a_deep_put_is_worth_many_coins():
    strikes, calls = np.append(np.tile(np.arange(800, 1500, 100), 2), 50_000), np.arange(15) < 7
    names = [f"ETH-27JUN25-{k}-{'C' if call else 'P'}" for k, call in zip(strikes, calls, strict=True)]
    marks = black_price(1, 1100, strikes, 30 / 365, calls) / 1100
    chain = read_chain(pd.DataFrame({"instrument_name": names, "mark_price": marks}), quote_date="2025-05-28 08:00")
    assert chain.forward == pytest.approx(1100) and chain.implied_vol == pytest.approx(1)


@pytest.mark.parametrize("ignore", [[], ["underlyingPrice"]])
def test_stub_bids_do_not_move_the_forward(cases, ignore):
    chain = read_chain(cases / "bybit_stub_bids.json", ignore=ignore)
    assert chain.forward == pytest.approx(2000, abs=0.1) and chain.expiries[0].size == 3
    assert chain.implied_vol == pytest.approx(0.3, abs=3e-3) and chain.reading.warnings == ()


def test_settlements_are_not_blended_with_later_trades(cases):
    chain = read_chain(next(cases.glob("esu25-*")))
    assert chain.forward == pytest.approx(5000, abs=0.2) and chain.implied_vol == pytest.approx(0.2, abs=1e-3)
    assert "Only the settlements are used" in chain.reading.warnings[-1]


def test_thirty_days_and_a_month_are_one_tenor(cases):
    chain = read_chain(cases / "two_sheets_one_tenor.xlsx", quote_date="2025-06-05", rate=0.02, dividend_yield=0)
    assert chain.expiries[0] == pytest.approx([1 / 12, 1 / 4]) and len(chain) == 10
    assert chain.implied_vol[chain.strike == 20_000] == pytest.approx([0.2, 0.2])


def test_either_of_two_blocks_side_by_side(cases):
    market = {"spot": 900, "rate": 0.05, "dividend_yield": 0.04}
    first = read_chain(cases / "fx_two_blocks.csv", **market)
    left = first.reading.warnings[0].partition("read.ignore=[")[2].strip("]").split(",")
    for chain in (first, read_chain(cases / "fx_two_blocks.csv", **market, ignore=left)):
        month = chain.select(chain.time_to_expiry < 0.1)
        assert month.implied_vol[np.argsort(month.strike)] == pytest.approx([0.107, 0.106, 0.11, 0.122, 0.137])


def test_vols_numbered_by_their_call_delta(cases):
    chain = read_chain(cases / "orats_monies.json")
    assert days(chain) == pytest.approx([42, 105]) and len(chain) == 38
    deviation = chain.implied_vol * np.sqrt(chain.time_to_expiry)
    deltas = np.exp(-0.02 * chain.time_to_expiry) * ndtr(chain.log_moneyness / deviation + deviation / 2)
    assert chain.implied_vol == pytest.approx(0.2 + 0.1 * deltas)
    assert "read.type=call" in chain.reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "life", "vol"),
    [("refinitiv_headers.csv", 105, 0.2), ("2025-06-05-StockAndOptionQuoteForSPY.csv", 43, 0.15)],
)
def test_a_file_needs_no_key_for_what_it_holds(cases, name, life, vol):
    chain = read_chain(cases / name)
    assert days(chain) == pytest.approx([life]) and chain.implied_vol == pytest.approx(vol, abs=5e-4)


def test_a_header_that_is_a_cell_short(cases):
    chain = read_chain(cases / "nse_header_shifted.csv", quote_date="2025-06-05", expiry="2025-06-26")
    assert chain.forward == pytest.approx(20_000, abs=0.1) and np.ptp(chain.implied_vol) < 1e-4


def test_an_empty_spot_is_named(save, follow):
    rows = "".join(
        f"\n{tenor},,{4000 * np.exp(0.03 * t)},4.005,1.005,22,20,19" for tenor, t in (("3M", 0.25), ("1Y", 1))
    )
    chain, asked = follow(save(f"Term,Spot,ImplFwd,Risk Free,Impl (Yld),90%,100%,110%{rows}\n"), spot=4000)
    assert asked == ["read.spot=PRICE"] and chain.discount.min() == pytest.approx(np.exp(-0.04005))


def test_serial_dates_in_a_workbook_that_counts_from_1904(tmp_path):
    today, expiry = ((day - date(1904, 1, 1)).days for day in (date(2024, 3, 13), date(2024, 9, 20)))
    rows = [["quote_date", "expiry", "strike", "forward", "iv"], [today, expiry, 100, 100, 0.2]]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904, sheet = CALENDAR_MAC_1904, True, old.add_sheet("quotes")
    for i, row in enumerate(rows):
        new.active.append(row)
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    for book, name in ((new, "new.xlsx"), (old, "old.xls")):
        book.save(str(tmp_path / name))
        chain = read_chain(tmp_path / name)
        assert (str(chain.quote_date), str(chain.expiry[0])) == ("2024-03-13", "2024-09-20")


@pytest.mark.parametrize(
    ("part", "filler", "limit"),
    [
        ("xl/styles.xml", b"<xf/>" * 300_001, "styles"),
        ("xl/sharedStrings.xml", b"<si/>" * 2_000_001, "texts"),
    ],
    ids=["styles", "texts"],
)
def test_a_workbook_that_unpacks_to_too_much_is_refused_unparsed(cases, save, monkeypatch, part, filler, limit):
    packed = io.BytesIO()
    with zipfile.ZipFile(cases / "omon.xlsx") as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in {*source.namelist(), part}:
            target.writestr(name, filler if name == part else source.read(name))
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match=f"over the limit of .*{limit}"):
        read_chain(save(packed.getvalue(), "big.xlsx"))


@pytest.mark.parametrize(
    ("title", "times", "unit", "years"),
    [
        ("Implied vols by maturity in months\n", (1, 2, 4), "months", 1 / 3),
        ("Time in weeks\n", (2, 4, 13), "weeks", 91 / 365),
        ("Maturities are business days\n", (10, 21, 63), "trading_days", 0.25),
        ("", (3, 6, 12), "months", 1),
        ("Average of the last 3 months\n", (1, 2, 4), None, 4),
    ],
)
def test_a_unit_of_time_that_only_the_title_gives(save, follow, title, times, unit, years):
    chain, asked = follow(save(f"{title}T,strike,forward,iv\n" + "".join(f"{t},100,100,0.2\n" for t in times)))
    assert asked == [f"read.units.time_to_expiry={unit}"] * bool(unit)
    assert chain.time_to_expiry.max() == pytest.approx(years)


def test_a_unit_of_vol_that_only_the_title_gives(save, follow):
    chain, _ = follow(save("Vols in %\nT,strike,forward,iv\n1,7.8,7.8,1.2\n"), implied_vol="percent")
    assert chain.implied_vol == pytest.approx([0.012])


def test_the_underlying_of_a_coin_option_is_its_future(cases):
    frame = pd.read_csv(cases / "deribit_creation_timestamp.csv")
    frame["best_ask_price"] += 0.03 * (frame.type == "call") * (frame.strike < 50_000)
    chain = read_chain(frame.drop(columns="mark_price"), quote_date="2025-05-28")
    assert set(chain.forward) == {50_000} and chain.implied_vol == pytest.approx(0.5, abs=2e-3)


def test_a_history_under_an_unknown_header_is_not_taken_for_one_day(save):
    rows = [
        f"2024-03-{day:02},2024-09-20,{k},100,{0.2 + 0.004 * day}\n" for day in range(1, 20) for k in (90, 100, 110)
    ]
    path = save("cob date,expiry,strike,forward,iv\n" + "".join(rows))
    with pytest.raises(InputError, match=r"if cob date holds it, use \+read.columns.quote_date"):
        read_chain(path)
    with pytest.raises(InputError, match="quoted twice at different vols"):
        read_chain(path, quote_date="2024-03-13")


def test_a_file_of_symbols_with_no_header(market, save, follow):
    path = save(market.long("", "SPXW{e:%y%m%d}{S}{k1000:08},{b},{a},{side}").lstrip())
    chain, asked = follow(path, bid="column_2", ask="column_3", quote_date="2024-03-13")
    assert asked[0] == "read.header_row=0"
    market.assert_recovered(chain)


@pytest.mark.parametrize(
    ("today", "first_vol", "warning"),
    [("2024-03-09", 0.6, "add read.quote_date=2024-03-08"), ("2024-03-08", 0.02, "later day")],
)
def test_prices_that_are_likely_of_another_day(today, first_vol, warning):
    expiries = pd.to_datetime(["2024-03-22", "2024-06-21", "2024-09-20"])
    prices = black_price([first_vol, 0.6, 0.6], 100, 100, (expiries - pd.Timestamp(today)).days / 365, True)
    frame = pd.DataFrame({"date": today, "expiry": expiries, "k": 100, "forward": 100, "discount": 1, "price": prices})
    assert [warning in text for text in read_chain(frame).reading.warnings] == [True]


def test_daily_files_up_to_their_one_expiry(save):
    for day in (11, 14):
        path = save("expiry,strike,forward,iv\n2024-03-15,100,100,0.2\n", f"days/2024-03-{day}.csv")
    assert [days(chain)[0] for chain in read_history(path.parent, filters={"min_days": 0})] == pytest.approx([4, 1])


def test_columns_in_reverse_order(cases, market, save):
    lines = (cases / "fx_two_blocks.csv").read_text().splitlines()
    path, fx = save("".join(",".join(line.split(",")[::-1]) + "\n" for line in lines)), {"rate": 0, "dividend_yield": 0}
    assert read_chain(path, spot=900, **fx).implied_vol[:5] == pytest.approx([0.107, 0.137, 0.106, 0.122, 0.11])
    row = "{q},SPXW{e:%y%m%d}P{k},{pb},{pa},SPXW{e:%y%m%d}C{k},{cb},{ca}"
    market.assert_recovered(read_chain(save(market.wide("date,Ticker,Bid,Ask,Ticker,Bid,Ask", row))))
