"""Every vendor's layout, filled with invented numbers."""

import gzip
import zipfile
from dataclasses import replace
from datetime import date

import openpyxl
import pandas as pd
import pytest

from sv_models import InputError, read_chain

EUROPEAN = {"exercise": "european"}
WIDE = {
    "cboe": (
        '\nSome Index,Last: 2000.0,Change:  -1.5\n"Date: March 13, 2024 at 6:47 PM EDT",Bid: 1999,Ask: 2001\n'
        "Expiration Date,Calls,Last Sale,Net,Bid,Ask,Volume,IV,Strike,Puts,Last Sale,Net,Bid,Ask,Volume,IV",
        "{e:%a %b %d %Y},SPXW{e:%y%m%d}C{k1000:08},1,0,{cb},{ca},0,0,{k},SPXW{e:%y%m%d}P{k1000:08},1,0,{pb},{pa},0,0",
        {},
    ),
    "cboe_2020": (
        "^SPX (Some Index),2000,-1.5\nMar 13 2024 @ 18:24 ET,Bid,1999,Ask,2001,Size,1x1,Vol,\n"
        "Expiration Date,Calls,Last Sale,Bid,Ask,Vol,Strike,Puts,Last Sale,Bid,Ask,Vol",
        "{e:%m/%d/%Y},SPXW{e:%y%m%d}C{k1000:08},1,{cb},{ca},3,{k}.000,SPXW{e:%y%m%d}P{k1000:08},1,{pb},{pa},7",
        {},
    ),
    "optionsdx": (
        "[QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_IV], [C_BID], [C_ASK], [STRIKE], "
        "[P_BID], [P_ASK]",
        " {q} 16:00, {q}, {s}, {e}, {days}, , {cb}, {ca}, {k}, {pb}, {pa}",
        {"underlying": "SPX"},
    ),
    "orats": (
        "ticker,stkPx,expirDate,yte,strike,cBidPx,cAskPx,pBidPx,pAskPx,trade_date",
        "SPX,{s},{e:%m/%d/%Y},{t:.2f},{k},{cb},{ca},{pb},{pa},{q:%m/%d/%Y}",
        {},
    ),
    "thinkorswim": (
        "Stock quote and option quote for SPX on 3/13/24 16:00:00\n\nUNDERLYING\nLAST,LX,BID,ASK\n2000,,1999,2001\n\n"
        "26 APR 24  (44)  100\n,,Impl Vol,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Impl Vol,,",
        ",,--,{cb},C,{ca},C,{e:%d %b %y},{k},{pb},C,{pa},C,<empty>,,",
        {},
    ),
    "puts_first": (",,Puts,,,Calls,\nDate,Expiry,Bid,Ask,Strike,Bid,Ask", "{q},{e},{pb},{pa},{k},{cb},{ca}", {}),
    "textbook": ("Maturity,Strike,Call,Put", "{t},{k},{c},{p}", {}),
    "vol_spreads": ("Texp,Strike,Bid,Ask,Fwd,CallMid", "{t},{k},{v},{v},{f},{c}", {"units": {"price": "vol"}}),
    "vol_inside_its_spread": ("t,k,f,bid,implied_vol,ask", "{t},{k},{f},0.1,{v},0.4", {}),
    "percent_vols": ("Days,Strike,Forward,IV", "{days},{k},{f},{v100}", {}),
    "mapped": (
        "Laufzeit;Basis;Termin;Schwankung",
        "{t};{k};{f};{v}",
        {
            "columns": {
                "time_to_expiry": "Laufzeit",
                "strike": "basis",
                "forward": "Termin",
                "implied_vol": "Schwankung",
            }
        },
    ),
}
LONG = {
    "optionmetrics": (
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,exercise_style",
        "{q:%Y%m%d},{e:%Y%m%d},{S},{k1000},{b},{a},E",
        {},
    ),
    "optionmetrics_symbols": (
        "secid,date,symbol,exdate,last_date,cp_flag,strike_price,best_bid,best_offer,impl_volatility,ticker",
        "1,{q:%d%b%Y},SPXW {e:%y%m%d}{S}{k1000},{e:%d%b%Y},,{S},{k1000},{b},{a},-99.99,SPX",
        {},
    ),
    "historicaloptiondata": (
        "\ufeffunderlying,underlying_last, exchange,optionroot,type,expiration,quotedate,strike,bid,ask,impliedvol",
        "SPXW,{s},W,SPXW{e:%y%m%d}{S}{k1000:08},{side},{e:%m/%d/%Y},{q:%m/%d/%Y},{k},{b},{a},{v}",
        {},
    ),
    "yfinance": (
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility",
        "0,SPXW{e:%y%m%d}{S}{k1000:08},2024-01-04 19:37:33+00:00,{k},1.0,{b},{a},0.00001",
        {"quote_date": 20240313},
    ),
    "ivolatility": (
        "symbol,exchange,date,option symbol,expiration,strike,call/put,style,ask,bid,stock price for iv",
        "SPX,CBOE,{q:%m/%d/%y},SPXW  {e:%y%m%d}{S}{k1000:08},{e:%m/%d/%y},{k},{S},E,{a},{b},{s}",
        {},
    ),
    "unknown_symbols": ("date,symbol,expiration,strike,right,bid,ask", "{q},X-{days}.{k}{S},{e},{k},{S},{b},{a}", {}),
    "price_is_the_underlyings": ("Date,Price,Type,Strike,Exp Date,Bid,Ask", "{q},{s},{side},{k},{e},{b},{a}", {}),
    "symbols_only": ("contract,bid,ask", ".XYZ{e:%y%m%d}{S}{k},{b},{a}", {"quote_date": "2024-03-13", **EUROPEAN}),
    "deribit": (
        "timestamp,instrument_name,underlying,bid_price,ask_price,mark_price,futures_price",
        "{q}T08:00:00+00:00,ETH-{E}-{k}-{S},{f},{coin_b},{coin_a},0.1,{f}",
        {},
    ),
    "deribit_without_forwards": (
        "timestamp,symbol,bid_price,ask_price",
        "1710316800000000,ETH-{E}-{k}-{S},{coin_b},{coin_a}",
        {},
    ),
}


@pytest.mark.parametrize("name", [*WIDE, *LONG])
def test_a_layout_gives_back_the_market(market, save, name):
    header, template, options = (WIDE | LONG)[name]
    chain = read_chain(save((market.wide if name in WIDE else market.long)(header, template)), **options)
    market.assert_recovered(chain)
    assert chain.reading.warnings == ()


def test_cboes_oldest_layout_has_everything_in_the_symbol(market, save):
    lines = [
        "SPX (SOME INDEX),2000.00,+7.24,",
        "Mar 13 2024 @ 16:00 ET,",
        "Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,",
    ]
    for row in market.rows():
        e, k = row["e"], row["k"]
        call, put = (f"{e:%y %b} {k}.00 (SPXW{e:%y%d}{chr(first + e.month)}{k}-E)" for first in (64, 76))
        lines.append(f"{call},0,{row['cb']},{row['ca']},{put},0,{row['pb']},{row['pa']},")
    market.assert_recovered(read_chain(save("\n".join(lines))))


def test_datashop_uses_the_snapshot_at_1545(market, save):
    header = "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,underlying_bid_1545,"
    header += "underlying_ask_1545,bid_eod,ask_eod"
    chain = read_chain(save(market.long(header, "^SPX,{q},SPXW,{e},{k},{S},{b},{a},1999,2001,1,2")))
    assert chain.time_to_expiry.min() * 365 == pytest.approx(44 + 15 / 1440)
    assert chain.spot[0] == 2000
    assert chain.implied_vol == pytest.approx(market.vol(chain.strike, chain.time_to_expiry), abs=1e-4)


def test_a_folder_of_mirrored_files_named_by_expiry(market, save):
    for expiry in market.expiries:
        header = "CALLS,,PUTS\n,OI,CHNG IN OI,IV,LTP,BID,ASK,STRIKE,BID,ASK,LTP,IV,CHNG IN OI,OI,"
        template = ',"1,23,456",-,-,-,"{cb:,.7f}","{ca:,.7f}","{k:,.2f}",{pb:.7f},{pa:.7f},-,-,-,4,'
        text = replace(market, expiries=(expiry,)).wide(header, template)
        path = save(text, f"nse/option-chain-ED-NIFTY-{expiry:%d-%b-%Y}.csv")
    with pytest.raises(InputError, match=r"Add: read\.quote_date=YYYY-MM-DD$"):
        read_chain(path.parent)
    market.assert_recovered(read_chain(path.parent, quote_date="2024-03-13"))


def test_sections_headed_by_their_expiry(market, save):
    blocks = [
        replace(market, expiries=(e,)).wide(
            f"{e:%d %b %y}  (1)  100\nBid,Ask,Strike,Bid,Ask", "{cb},{ca},{k},{pb},{pa}"
        )
        for e in market.expiries
    ]
    market.assert_recovered(read_chain(save("\n".join(blocks)), quote_date=date(2024, 3, 13)))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("corner", ["", "Strike / expiry"])
def test_chain_a_typed_as_a_matrix(tmp_path, transposed, corner):
    chain = read_chain("chain_a")
    frame = pd.DataFrame({"k": chain.strike, "e": chain.expiry, "v": (100 * chain.implied_vol).round(2)})
    matrix = frame.pivot(index="k", columns="e", values="v")
    (matrix.T if transposed else matrix).rename_axis(corner).to_excel(tmp_path / "table.xlsx", startrow=2, startcol=1)
    with pytest.raises(InputError, match=r"Add: read.quote_date=\S+ read.spot=\S+ read.rate=\S+ read.dividend_yield="):
        read_chain(tmp_path / "table.xlsx")
    read = read_chain(tmp_path / "table.xlsx", quote_date="2017-03-31", spot=2367.94, rate=0.01, dividend_yield=0.02)
    ours, theirs = (sorted(zip(c.time_to_expiry, c.strike, c.implied_vol.round(6), strict=True)) for c in (read, chain))
    assert ours == theirs


def test_tenor_by_moneyness_on_mid_bid_and_ask_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes: none"])
    for name, shift in (("Ask", 0.5), ("Mid", 0), ("Bid", -0.5)):
        sheet = book.create_sheet(name)
        sheet.append(["Act Date", "Spot", "Expiry", "Risk Free", "Impl (Yld)", "ImplFwd", 0.9, "ATM", "110%"])
        sheet["G1"].number_format = "0%"
        sheet.append([date(2024, 3, 13), 200, "6M", 4, 1, 203.02, 24 + shift, 20 + shift, 18 + shift])
        sheet.append([None, None, "1Y", 3.5, 1, 205.06, 23 + shift, 21 + shift, None])
    book.save(tmp_path / "surface.xlsx")
    chain = read_chain(tmp_path / "surface.xlsx")
    assert chain.strike == pytest.approx([180, 200, 220, 180, 200])
    assert chain.implied_vol == pytest.approx([0.24, 0.2, 0.18, 0.23, 0.21])
    assert chain.discount[[0, 3]] == pytest.approx([0.980199, 0.965605], abs=1e-6)
    assert all(chain.bid < chain.price) and all(chain.price < chain.ask)
    assert read_chain(tmp_path / "surface.xlsx", sheet="bid").implied_vol[0] == pytest.approx(0.235)


def test_a_matrix_of_prices_is_not_taken_for_vols(market, save):
    rows = pd.DataFrame(market.rows()).pivot(index="k", columns="e", values="c").rename_axis("Strike")
    given = {"quote_date": "2024-03-13", "spot": 2000, "rate": 0.04, "dividend_yield": 0.015}
    with pytest.raises(InputError, match=r"read\.units\.price=currency"):
        read_chain(save(rows.to_csv()), **given)
    market.assert_recovered(read_chain(save(rows.to_csv()), units={"price": "currency"}, type="call", **given))


def test_every_container_gives_the_same_chain(prices, save, tmp_path):
    expected = read_chain(save(prices)).fingerprint
    frame = pd.read_csv(save(prices), parse_dates=["quote_date", "expiry"])
    frame.to_parquet(tmp_path / "chain.parquet")
    with pd.ExcelWriter(tmp_path / "chain.xlsx") as book:
        for side, part in frame.groupby("type"):
            part.drop(columns="type").to_excel(book, sheet_name=f"{side}s", index=False)
    with zipfile.ZipFile(tmp_path / "chain.zip", "w") as archive:
        archive.writestr("folder/chain.csv", prices)
    save(gzip.compress(prices.encode()), "chain.gz")
    files = [tmp_path / f"chain.{suffix}" for suffix in ("parquet", "xlsx", "zip", "gz")]
    frames = [
        frame,
        frame.set_index(["expiry", "strike"]),
        frame.convert_dtypes(),
        frame.sample(frac=1, random_state=1),
    ]
    assert [read_chain(source).fingerprint for source in files + frames] == [expected] * 8


def test_a_matrix_with_a_row_of_forwards(save):
    chain = read_chain(save("Strike,6M,1Y\nForward,101,102\nRate,2%,3%\n90,25,24\n100,20,\n110,18,19\n"))
    assert chain.forward.tolist() == [101, 102, 101, 101, 102]
    assert chain.discount[:2] == pytest.approx([0.990050, 0.970446], abs=1e-6)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        (
            "details.contract_type,details.expiration_date,details.strike_price,last_quote.bid,last_quote.ask,"
            "underlying.bid,date",
            "{side},{e},{k},{b:.8f},{a:.8f},{s},{q}",
        ),
        ("type,option_type,expiration_date,strike,bid,ask,date", "option,{side},{e},{k},{b:.8f},{a:.8f},{q}"),
        ("Ticker,PX_BID,PX_ASK,Date", "XSP US {e:%m/%d/%y} {S}{k} Index,{b:.8f},{a:.8f},{q}"),
    ],
    ids=["flattened JSON", "two type columns", "Bloomberg tickers"],
)
def test_layouts_of_data_feeds(header, template, market, save):
    market.assert_recovered(read_chain(save(market.long(header, template))))
