"""A file as people save it gives the same chain, or a message that names the cause."""

import csv
import gzip
import io
import re
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sv_models import InputError, read_chain
from sv_models.market.files.formats import sources
from sv_models.market.files.notation.dates import to_datetime
from sv_models.market.files.notation.numbers import to_number
from sv_models.market.read import read_contracts

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a %b %d %Y"]


@settings(seeded, max_examples=60)
@given(
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    dates=st.sampled_from(DATES),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    order=st.permutations(range(7)),
    title=st.sampled_from([[], [["Données du marché"], []], [["# Exported: 2021-08-20"]]]),
    footer=st.sampled_from([[], [[], [""] * 7], [["Downloaded at 10:00 from the exchange"]]]),
)
def test_spellings_do_not_change_the_chain(
    prices, save, separator, marks, dates, encoding, ending, case, order, title, footer
):
    def respell(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return datetime.fromisoformat(cell).strftime(dates)
        if cell[0].isdigit():
            return f"{float(cell):,}".translate({ord(","): marks[0], ord("."): marks[1]})
        return case(cell)

    rows = [[respell(row[i]) for i in order] for row in csv.reader(prices.splitlines())]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(title + rows + footer)
    assert read_chain(save(text.getvalue().encode(encoding))).fingerprint == read_chain(save(prices)).fingerprint


JUNK = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-300",
    "1e90",
    "nan",
    "inf",
    "x",
    "5%",
    "1,5",
    "2024-13-45",
    "1/2/24",
    '"',
    "put",
    "1Y",
]


@settings(seeded, max_examples=250)
@given(data=st.data())
def test_damaged_cells_never_crash(prices, vols, save, data):
    matrix = "Spot,100\nRate,1%\nq,0\nStrike,1M,6M,1Y\n90,25,24,23\n100,20,20,20\n110,18,19,19.5\n"
    american = prices.replace("\n", ",american\n").replace(",american", ",exercise", 1)
    rows = [line.split(",") for line in data.draw(st.sampled_from([prices, vols, matrix, american])).splitlines()]
    rows = rows[: data.draw(st.sampled_from([2, 3, 8, 30]))]
    for _ in range(data.draw(st.integers(1, 4))):
        row, junk = data.draw(st.sampled_from(rows)), data.draw(st.sampled_from(JUNK) | st.text(max_size=6))
        column = data.draw(st.integers(0, len(row) - 1))
        for target in rows[1:] if data.draw(st.booleans()) else [row]:
            target[column % len(target)] = junk
    path = save("\n".join(map(",".join, rows)).encode(errors="replace"))
    for read in (read_contracts, read_chain):
        try:
            chain = read(path)
        except InputError:
            continue
        assert read is read_contracts or all((chain.implied_vol > 0) & (chain.implied_vol <= 5))


@settings(seeded, max_examples=100)
@given(start=st.sampled_from([b"", b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xff\xfe", b"strike,"]), rest=st.binary())
def test_arbitrary_bytes_are_refused(save, start, rest):
    with pytest.raises(InputError):
        read_chain(save(start + rest))


@pytest.mark.parametrize(
    "text",
    [
        "June 11, 2022, 8:47 PM EDT",
        "11. Juni 2022 um 20:47 GMT-4",
        "11 de junio de 2022, 8:47 p. m. GMT-4",
        "11 juin 2022 à 20:47 UTC−4",
        "11 июня 2022 г., 20:47 GMT-4",
        "2022年6月11日 GMT-4 下午8:47",
        "2022-06-12T00:47:00Z",
        "1654994820",
    ],
)
def test_time_stamps_in_any_locale(text):
    assert to_datetime(text) == datetime.fromisoformat("2022-06-11T20:47-04:00")


@pytest.mark.parametrize("text", ["Jun 2022", "Jun-22", "11 June", "31/02/2024", "100", "1290.59"])
def test_an_incomplete_date_is_none(text):
    assert to_datetime(text) is None


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,23,456.5", 123456.5),
        ("$1,200", 1200),
        ("−.5", -0.5),
        ("1.4-", -1.4),
        ("-1.4-", None),
        ("１２", 12),
        ("1,2", None),
        ("1_0", None),
        ("inf", None),
    ],
)
def test_numbers(text, value):
    assert to_number(text) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
        (b"<!DOCTYPE html><html>", "HTML"),
        (b"strike,implied_vol\n", "no rows"),
        (b"a,b,c\n1,2,3\n4,5,6\n", r"\+read\.columns\.strike=HEADER"),
        (b"strike,t,forward\n100,1,100\n", "no column of quotes"),
        (b"strike,t,forward,iv\n100,1,100,0.2\n1,100,1,100,0.2\n", "line 3: 5 cells"),
        (b"strike,t,forward,iv\n100,1,100,0.2\n110,1,100,about 0.2\n", "line 3.*'about 0.2' is not a number"),
        (b'strike,t,forward,iv\n100,1,100,"0.2\n110,1,100,0.2\n120,1,100,0.2\n', "line 2.*never closed"),
    ],
)
def test_what_is_not_a_chain_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_chain(save(content))


def test_truncated_files_are_refused(prices, save, tmp_path):
    frame = pd.read_csv(save(prices))
    frame.to_excel(tmp_path / "a.xlsx")
    frame.to_parquet(tmp_path / "a.parquet")
    whole = [prices.encode(), gzip.compress(prices.encode()), *(p.read_bytes() for p in tmp_path.glob("a.*"))]
    for content in whole:
        with pytest.raises(InputError, match="truncated"):
            read_chain(save(content[:-30]))
    assert "may be truncated" in read_chain(save(prices[:-7])).reading.warnings[0]


def test_sizes_are_checked_before_unpacking(save, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", " " * 200_000)
    for path in (tmp_path / "big.xlsx", save(gzip.compress(bytes(200_000)), "big.gz"), save(bytes(200_000))):
        with pytest.raises(InputError, match="over the limit of 100,000 bytes"):
            read_chain(path)
    with pytest.raises(InputError, match="1,000 columns"):
        read_chain(save("strike," * 2_000))


@pytest.mark.parametrize(
    ("header", "per_year"),
    [
        ("Maturity (months)", 12),
        ("Tenor [M]", 12),
        ("T (weeks)", 365 / 7),
        ("Term (d)", 365),
        ("Maturity (trading days)", 252),
        ("Maturity (years)", 1),
    ],
)
def test_the_unit_in_a_header_of_times_is_obeyed(save, header, per_year):
    given, times = {"spot": 100, "dividend_yield": 0, "filters": {"min_days": 0}}, np.array([3, 12]) / per_year
    for text in (
        f"{header},strike,iv\n3,100,0.2\n12,100,0.2\n",
        f"{header},90%,100%\n3,22,20\n12,22,20\n",
        f"Strike / {header},3,12\n90,22,22\n100,20,20\n",
    ):
        chain = read_chain(save(text), rate=save(f"{header},rate\n3,0.01\n12,0.02\n", "r.csv"), **given)
        assert chain.expiries[0] == pytest.approx(times) and chain.rate_curve.times == pytest.approx(times)
        overruled = read_chain(save(text), rate=0, units={"time_to_expiry": "years"}, **given)
        assert overruled.expiries[0].tolist() == [3, 12]


def test_a_unit_above_the_dates_of_a_curve_is_passed_over(vols, save):
    assert read_chain(save(vols), rate=save("Maturity (day),rate\n2025-03-13,0.04\n", "r.csv")).rate_curve.times == (1,)
