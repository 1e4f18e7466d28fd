"""JSON and old workbooks, and the limits on every kind of file."""

import gzip
import io
import json
import re
import zipfile
from datetime import UTC, datetime, time

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from sv_models import InputError, read_chain
from sv_models.market.files.formats import sources


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "index", "lines", "lists", "rows"])
def test_json_as_pandas_writes_it(market, frame, save, orient):
    others = {
        "lines": frame.to_json(orient="records", lines=True),
        "lists": json.dumps(frame.to_dict("list")),
        "rows": json.dumps([[*frame], *frame.to_numpy().tolist()]),
    }
    market.assert_recovered(read_chain(save(others.get(orient) or frame.to_json(orient=orient), "chain.json")))


def test_a_shared_expiry_in_digits_is_no_time_to_expiry(save):
    records = [{"strike": strike, "iv": 0.2} for strike in (95, 100, 105)]
    reply = {"date": "2024-03-13", "expiry": "20240426", "forward": 101, "calls": records}
    assert 365 * read_chain(save(json.dumps(reply), "chain.json")).time_to_expiry == pytest.approx(44)
    del reply["date"]
    with pytest.raises(InputError, match=r"Add: read\.quote_date=YYYY-MM-DD$"):
        read_chain(save(json.dumps(reply), "chain.json"))


def unix(day, hour=0):
    return int(datetime.combine(day, time(hour), UTC).timestamp())


def yahoo(market):
    def side(expiry, name):
        return [
            {"contractSymbol": "SPXW{e:%y%m%d}{S}{k1000:08}".format(**row), "strike": row["k"], "bid": row["b"]}
            | {"ask": row["a"], "expiration": unix(expiry), "lastTradeDate": unix(market.today) - 9**7}
            for row in market.contracts()
            if (row["e"], row["side"]) == (expiry, name)
        ]

    quote = {"regularMarketPrice": 2000, "regularMarketTime": unix(market.today, 20), "bid": 1, "dividendYield": 1.5}
    options = [{"expirationDate": unix(e), "calls": side(e, "call"), "puts": side(e, "put")} for e in market.expiries]
    return {
        "optionChain": {"result": [{"underlyingSymbol": "^SPX", "quote": quote, "options": options}], "error": None}
    }


def cboe(market):
    options = [
        {"option": "SPXW{e:%y%m%d}{S}{k1000:08}".format(**row), "bid": row["b"], "ask": row["a"], "iv": row["v"]}
        for row in market.contracts()
    ]
    data = {"options": options, "symbol": "^SPX", "current_price": 2000, "last_trade_time": "2024-03-13T15:59:59"}
    return {"timestamp": "2024-03-13 22:30:00", "data": data, "symbol": "_SPX"}


def deribit(market):
    result = [
        {"instrument_name": "ETH-{E}-{k}-{S}".format(**row), "bid_price": row["coin_b"], "ask_price": row["coin_a"]}
        | {"mark_price": 0.1, "underlying_price": row["f"], "underlying_index": "ETH-" + row["E"], "interest_rate": 0}
        | {"estimated_delivery_price": 2000, "creation_timestamp": 1000 * unix(market.today, 8), "base_currency": "ETH"}
        for row in market.contracts()
    ]
    return {"jsonrpc": "2.0", "result": result, "usIn": 1, "testnet": False}


def by_keys(market):
    tree = {"date": "2024-03-13", "spot": 2000, "calls": {}, "puts": {}}
    for row in market.contracts():
        tree[row["side"] + "s"].setdefault(str(row["e"]), {})[row["k"]] = {"bid": row["b"], "ask": row["a"]}
    return tree


@pytest.mark.parametrize("reply", [yahoo, cboe, deribit, by_keys])
def test_replies_of_web_services(market, save, reply):
    chain = read_chain(save(json.dumps(reply(market)), "reply.json"))
    market.assert_recovered(chain)
    assert (set(chain.spot), chain.quote_date, chain.reading.warnings) == ({2000}, market.today, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"optionChain": {"result": [], "error": "Not Found"}}', "no options in it.*Not Found"),
        ('[{"strike": 1, "iv"', "truncated"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=["empty", "cut", "deep"],
)
def test_json_that_is_no_chain(save, text, message):
    with pytest.raises(InputError, match=message):
        read_chain(save(text))


def test_an_old_workbook(market, tmp_path):
    book = xlwt.Workbook()
    hidden, sheet = book.add_sheet("Old"), book.add_sheet("Vols")
    hidden.visibility = 1
    day, percent, plain = (xlwt.easyxf(num_format_str=text) for text in ("D-MMM-YY", "0.0%", "General"))
    for page, shift in ((hidden, 0.1), (sheet, 0)):
        rows = [(r["q"], r["e"], r["k"], r["f"], r["v"] + shift) for r in market.rows()]
        for line, row in enumerate([("Date", "Expiry", "Strike", "Forward", "IV %"), *rows]):
            for place, (value, style) in enumerate(zip(row, (day, day, plain, plain, percent), strict=True)):
                page.write(line, place, value, style)
    book.save(path := tmp_path / "chain.xls")
    market.assert_recovered(read_chain(path))
    assert read_chain(path, sheet="old").implied_vol.min() > 0.29
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="truncated"):
        read_chain(path)


@pytest.mark.parametrize(
    ("length", "how", "message"),
    [(1_000_000, "column", "characters in a cell"), (50_000, "column", "bytes"), (50_000, "list", "bytes")],
)
def test_one_long_text_repeated_in_a_parquet_file(tmp_path, length, how, message):
    texts = pa.DictionaryArray.from_arrays(pa.array([0] * 100_000, pa.int32()), ["x" * length])
    column = texts if how == "column" else pa.ListArray.from_arrays([0, 100_000], texts)
    pq.write_table(pa.table({"strike": column}), tmp_path / "a.parquet", compression="zstd", store_schema=False)
    assert (tmp_path / "a.parquet").stat().st_size < 10_000
    with pytest.raises(InputError, match=f"over the limit of .* {message}"):
        read_chain(tmp_path / "a.parquet")


def test_parquet_columns_of_other_kinds(market, prices, tmp_path):
    frame = pd.read_csv(io.StringIO(prices)).astype({"type": "category"})
    frame = frame.assign(note=None, tags=[["a", "b"]] * 78, source=[{"name": "x", "id": 1}] * 78)
    frame.to_parquet(tmp_path / "a.parquet", use_dictionary=False, column_encoding={"expiry": "DELTA_BYTE_ARRAY"})
    market.assert_recovered(read_chain(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("<row>" + "<c/>" * 1_000_000 + "</row>", "columns"),
        ("".join(f'<row r="{n}"><c r="XFD{n}" s="0"/></row>' for n in range(1, 100_000)), "cells"),
    ],
    ids=["one long row", "the last column"],
)
def test_a_sheet_is_measured_before_it_is_parsed(tmp_path, monkeypatch, rows, message):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(
                name,
                re.sub(
                    "<sheetData ?/>|<sheetData></sheetData>", f"<sheetData>{rows}</sheetData>", old.read(name).decode()
                ),
            )
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match=f"over the limit of .* {message}"):
        read_chain(tmp_path / "a.xlsx")


def test_a_folder_is_measured_unpacked_and_as_a_whole(prices, save, monkeypatch):
    for name in "abc":
        folder = save(gzip.compress(prices.encode()), f"days/{name}.csv.gz").parent
    monkeypatch.setattr(sources, "MAX_BYTES", 2 * len(prices))
    monkeypatch.delattr(sources, "read_text")
    with pytest.raises(InputError, match=r"days is over the limit of .* bytes when unpacked"):
        read_chain(folder)


@pytest.mark.parametrize(("stored", "style"), [(0.001, "0.00%"), (0.1, "0.00\\%"), (0.1, '0.00" %"')])
def test_a_percentage_is_what_the_sheet_shows(tmp_path, stored, style):
    book = openpyxl.Workbook()
    book.active.append(["t", "strike", "forward", "iv", "rate"])
    book.active.append([1, 100, 100, 0.2, stored])
    book.active["E2"].number_format = style
    book.save(tmp_path / "a.xlsx")
    assert read_chain(tmp_path / "a.xlsx").discount == pytest.approx([0.9990005])


def test_a_whole_number_too_large_for_a_float(save):
    record = {"strike": 100, "t": 1, "forward": 100, "iv": 0.2}
    assert len(read_chain(save(json.dumps([record | {"id": 10**400}])))) == 1
    with pytest.raises(InputError, match=r"line 1, strike: .* is not a number"):
        read_chain(save(json.dumps([record | {"strike": 10**400}])))
