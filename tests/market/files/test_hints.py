"""What a header, a symbol or a neighbouring column says of a value that could be read in two ways."""

from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from sv_models import InputError, read_chain
from sv_models.market.read import read_contracts

NO_RATES = {"rate": 0, "dividend_yield": 0}


@pytest.mark.parametrize("unit", ["(%)", "%", "(% of spot)"])
def test_a_header_makes_strikes_and_barriers_shares_of_the_spot(save, unit):
    chain = read_contracts(
        save(f"t,spot,Strike {unit},type,Barrier {unit},knock type\n1,120,100,put,70,DI"), **NO_RATES
    )
    assert (chain.strike[0], chain.terms[0].barrier) == pytest.approx((120, 84))


def test_a_percent_sign_that_is_not_the_strikes(save):
    matrix = save("Strike / Vol (%),1M,1Y\n90,22,21\n100,20,20")
    assert set(read_chain(matrix, spot=120, **NO_RATES).strike) == {90, 100}
    with pytest.raises(InputError, match=r"Rebate \(%\) is a percentage"):
        read_contracts(save("t,spot,strike,type,barrier,barrier_type,Rebate (%)\n1,120,120,put,90,DO,2"), **NO_RATES)


def test_a_value_date_is_a_delivery_and_a_maturity_may_be_the_underlyings(save):
    row = "2025-01-02,2025-07-02,1.2,1.22,2026-07-02"
    with pytest.raises(InputError, match="value date is 2026-07-02"):
        read_contracts(save(f"quote_date,expiry,spot,strike,value date\n{row}"), **NO_RATES)
    chain = read_contracts(save(f"quote_date,expiry,forward,strike,maturity\n{row}"), rate=0)
    assert chain.time_to_expiry * 365 == pytest.approx([181]) and "maturity is" in chain.reading.warnings[0]


def test_expiries_whose_day_and_month_a_spreadsheet_swapped(tmp_path):
    path, symbols = tmp_path / "chain.xlsx", ["SPXW190607C00100000", "SPXW190628C00100000"]
    table = pd.DataFrame({"expiry": [datetime(2019, 7, 6), "06/28/2019"], "strike": 100, "forward": 100, "iv": 0.2})
    table.assign(symbol=symbols).to_excel(path, index=False)
    chain = read_chain(path, quote_date="2019-05-17")
    assert chain.time_to_expiry * 365 == pytest.approx([21, 42]) and not chain.reading.warnings
    table.to_excel(path, index=False)
    assert "swapped their days and months" in read_chain(path, quote_date="2019-05-17").reading.warnings[0]


def test_a_schedule_in_a_workbook_that_counts_from_1904(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.epoch = datetime(1904, 1, 1)
    workbook.active.append(["date", "expiry", "strike", "type", "barrier", "barrier_type", "monitoring"])
    for schedule in (43951, 1):
        workbook.active.append([43901, 44001, 100, "call", 120, "up_out", schedule])
    workbook.save(tmp_path / "book.xlsx")
    chain = read_contracts(tmp_path / "book.xlsx", spot=100, **NO_RATES)
    assert [365 * terms.monitor_times[0] for terms in chain.terms] == pytest.approx([50, 100])


def test_an_expiry_that_contradicts_its_symbol(save):
    path = save("date,symbol,expiry,forward,iv\n2019-05-17,SPXW190607C00100000,2019-06-28,100,0.2")
    assert "that of the symbol is 2019-06-07" in read_chain(path).reading.warnings[0]
    assert read_chain(path, columns={"expiry": None}).time_to_expiry * 365 == pytest.approx([21])


@pytest.mark.parametrize(
    "text",
    [
        "4.000;3.600;4.000;4.400\n0,25;24,5;20;18\n0,5;23;20;19\n1;22;20;19",
        "4.000;3.600;4.000;4.400\n3M;24,5;20;18\n6M;23;20;19\n1Y;22;20;19",
        "4.000;0,25;0,5;1\n3.600;24,5;23;22\n4.000;20;20;20\n4.400;18;19;19",
        "4000,3600,4000,4400\n3M,24.5,20,18\n6M,23,20,19\n1Y,22,20,19",
    ],
)
def test_a_number_in_the_corner_of_a_matrix(save, text):
    chain = read_chain(save(text), spot=4000, **NO_RATES)
    assert set(chain.strike) == {3600, 4000, 4400} and set(chain.time_to_expiry) == {0.25, 0.5, 1}
    assert (chain.strike[0], chain.time_to_expiry[0], chain.implied_vol[0]) == pytest.approx((3600, 0.25, 0.245))


@pytest.mark.parametrize("label", ["", "about 90"])
def test_a_column_of_a_matrix_that_has_lost_its_label(save, label):
    path = save(f"Tenor,{label},100,110\n1M,24,22,20\n1Y,23,22,21")
    assert "read.ignore=[column_2]" in read_chain(path, spot=100, **NO_RATES).reading.warnings[0]
    assert not read_chain(path, spot=100, ignore=["column_2"], **NO_RATES).reading.warnings


def test_a_matrix_whose_edges_cannot_be_told_apart(save):
    text = ";3.600;4.000;4.400\n1;24,5;20;18\n2;23;20;19\n3;22;20;19"
    with pytest.raises(InputError, match=r"starts with numbers .* in its corner"):
        read_chain(save(f"4.000{text}"), spot=4000, **NO_RATES)
    assert set(read_chain(save(f"time_to_expiry{text}"), spot=4000, **NO_RATES).strike) == {3600, 4000, 4400}


@pytest.mark.parametrize(
    "text",
    [
        "Put Delta,10%,25%,50%,75%\n1Y,25,22,20,19",
        "Vols by put delta\nTenor,10,25,50,75\n1Y,25,22,20,19",
        "tenor,put_delta,vol\n1Y,10,25\n1Y,25,22\n1Y,50,20",
        "Delta,10%,25%,50%,75%,ticker\n1Y,25,22,20,19,SPX",
    ],
)
def test_whose_deltas_they_are(save, follow, text):
    chain, asked = follow(save(text), "read.spot=100", "read.rate=0", "read.dividend_yield=0")
    # ln(K/F) = vol² / 2 − 1.28155 vol for the 10-delta put
    assert chain.strike[0] == pytest.approx(74.891, abs=1e-3) and asked == ["read.type=put"] * ("SPX" in text)


@pytest.mark.parametrize("label", ["25D JPY {}", "JPY {} 25D", "25d_{}_jpy"])
def test_the_currency_of_a_call_may_stand_anywhere(save, label):
    path = save(f"tenor,atm,{label.format('call')},{label.format('put')}\n1Y,10,11,9.6", "USDJPY.csv")
    chain = read_chain(path, spot=150, rate=0.005, dividend_yield=0.05)
    assert chain.strike[chain.implied_vol == 0.11] == pytest.approx([133.76], abs=0.005)


def test_the_name_and_the_butterflies_show_whether_a_pair_is_pegged(save):
    header, carry = "tenor,atm,rr25,bf25\n", {"spot": 3.75, **NO_RATES}
    floating = save(f"{header}1Y,0.25,0.06,0.01")
    for name, is_doubted in (("USDTRY", False), ("BTC", False), ("SPX", False), (None, True)):
        chain = read_chain(floating, underlying=name, **carry)
        assert chain.implied_vol[0] == 0.25 and ("pegged" in chain.reading.warnings[0]) == is_doubted
    with pytest.raises(InputError, match="decimals or percentages"):
        read_chain(save(f"{header}1Y,0.15,0.05,0.02"), underlying="USDSAR", **carry)


def test_points_of_unknown_size_give_way_to_the_rates(save):
    chain = read_chain(save("tenor,atm,spot,fwd points\n1Y,10,900,9.05"), rate=0.06, dividend_yield=0.05)
    assert chain.forward == pytest.approx([909.045], abs=1e-3)


def test_an_empty_spot_that_is_not_needed(save):
    assert read_chain(save("t,strike,moneyness,iv,spot,forward\n1,110,1.1,0.2,,100")).strike.tolist() == [110]
