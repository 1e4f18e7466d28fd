"""Smiles by delta, against QuantLib's BlackDeltaCalculator and the surfaces of Clark's book."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sv_models import Heston, InputError, calibrate, read_chain

DELTAS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot_premium_adjusted": ql.DeltaVolQuote.PaSpot,
    "forward_premium_adjusted": ql.DeltaVolQuote.PaFwd,
}
ATMS = {"delta_neutral": ql.DeltaVolQuote.AtmDeltaNeutral, "forward": ql.DeltaVolQuote.AtmFwd}
GIVEN = {"spot": 1.1, "rate": 0.05, "dividend_yield": 0.03, "delta": "spot", "atm": "delta_neutral"}
PLAIN = "tenor,atm,rr25,bf25\n1M,7,-0.4,0.2\n1Y,8,-0.6,0.3\n"


def calculator(sign, delta, spot, rate, foreign, time, vol):
    side = ql.Option.Call if sign > 0 else ql.Option.Put
    discounts = np.exp(-rate * time), np.exp(-foreign * time)
    return ql.BlackDeltaCalculator(side, DELTAS[delta], spot, *discounts, vol * np.sqrt(time))


@pytest.mark.parametrize(("delta", "atm"), [*itertools.product(DELTAS, ATMS)])
def test_strikes_match_quantlib(delta, atm):
    rng = np.random.default_rng(1)
    for spot in (0.7, 1.3, 150):
        rate, foreign = rng.uniform(-0.01, 0.08, 2)
        times, level = np.sort(rng.uniform(0.03, 5, 8)), rng.uniform(0.05, 0.25, 8)
        skew = level * rng.uniform(-0.2, 0.2, 8)
        frame = pd.DataFrame({"time_to_expiry": times, "atm": level, "rr25": skew, "bf25": 0.03 * level})
        frame = frame.assign(rr10=1.8 * skew, bf10=0.1 * level)
        chain = read_chain(frame, spot=spot, rate=rate, dividend_yield=foreign, delta=delta, atm=atm, butterfly="smile")
        for row in frame.itertuples():
            market = (delta, spot, rate, foreign, row.time_to_expiry)
            expected = [(calculator(1, *market, row.atm).atmStrike(ATMS[atm]), row.atm)]
            for (size, reversal, fly), sign in itertools.product(
                [(0.25, row.rr25, row.bf25), (0.1, row.rr10, row.bf10)], (1, -1)
            ):
                vol = row.atm + fly + sign * reversal / 2
                expected.append((calculator(sign, *market, vol).strikeFromDelta(sign * size), vol))
            own = chain.select(chain.time_to_expiry == row.time_to_expiry)
            found = sorted(zip(own.strike, own.implied_vol, strict=True))
            assert np.array(found) == pytest.approx(np.array(sorted(expected)), rel=1e-8)


@pytest.fixture(params=["EURUSD", "EURJPY"])
def clark(request, cases):
    """Tables 3.3 and 3.4 of Clark, Foreign Exchange Option Pricing. The strangles are market strangles."""
    book = json.loads((cases / "fx_clark.json").read_text())
    pair = book[request.param]
    names = {"atm": "atm", "rr25": "rr25", "bf25": "ms25", "rr10": "rr10", "bf10": "ms10"}
    frame = pd.DataFrame({"tenor": book["tenors"], **{ours: pair[theirs] for ours, theirs in names.items()}})
    options = {"spot": pair["spot"], "rate": pair["r_domestic"], "dividend_yield": pair["r_foreign"]}
    options |= {"delta": "spot" if request.param == "EURUSD" else "spot_premium_adjusted", "atm": "delta_neutral"}
    return frame, options


def strangle_errors(frame, options, chain):
    """For each expiry and delta, the strangle's price on the smile over its quoted price, less one."""
    errors = []
    for row, time in zip(frame.itertuples(), chain.expiries[0], strict=True):
        own = chain.select(chain.time_to_expiry == time)
        own, atm = own.select(np.argsort(own.strike)), row.atm / 100
        market = (options["delta"], options["spot"], options["rate"], options["dividend_yield"], time)
        assert own.implied_vol[[3, 4]] - own.implied_vol[[1, 0]] == pytest.approx([row.rr25 / 100, row.rr10 / 100])
        assert own.implied_vol[2] == pytest.approx(atm)
        for size, vol in ((0.25, atm + row.bf25 / 100), (0.1, atm + row.bf10 / 100)):
            quoted = priced = 0
            for sign in (1, -1):
                strike = calculator(sign, *market, vol).strikeFromDelta(sign * size)
                quoted += ql.blackFormula(sign, strike, own.forward[0], vol * time**0.5)
                priced += ql.blackFormula(sign, strike, own.forward[0], natural_spline(own, strike) * time**0.5)
            errors.append(priced / quoted - 1)
    return np.abs(errors)


def natural_spline(smile, strike):
    x, end = np.log(strike), np.log(np.clip(strike, *smile.strike[[0, -1]]))
    curve = ql.CubicNaturalSpline(np.log(smile.strike).tolist(), smile.implied_vol.tolist())
    return curve(end, True) + curve.derivative(end, True) * (x - end)


def test_clarks_market_strangles_are_repriced(clark):
    frame, options = clark
    market, smile = (read_chain(frame, **options, butterfly=kind) for kind in ("market", "smile"))
    assert market.reading.warnings == () and len(market) == 30
    assert strangle_errors(frame, options, market).max() < 1e-7
    assert strangle_errors(frame, options, smile).max() > 1e-3
    labelled = read_chain(frame.rename(columns={"bf25": "ms25", "bf10": "ms10"}), **options)
    assert labelled.fingerprint == market.fingerprint


@pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")
def test_clarks_surfaces_calibrate(clark):
    frame, options = clark
    fit = calibrate(Heston(), read_chain(frame, **options, butterfly="market"))
    assert fit.converged and fit.rmse_iv < 0.01


@pytest.mark.parametrize(
    "text",
    [
        "Expiry,ATM Vol,25D Risk Reversal,25 Delta Fly\n1M,7%,-0.4%,0.2%\n1Y,8%,-0.6%,0.3%\n",
        "tenor;bf_25;RR 25D;atm\n1M;0,002;-0,004;0,07\n12M;0,003;-0,006;0,08\n",
        "ATM,25D RR,25D BF,\n7,(0.4),0.2,1M\n8,(0.6),0.3,1Y\n",
        "Spot,1.1,Rate,5%\n" + PLAIN,
        '```json\n{"1M": {"atm":7,"rr25":-0.4,"bf25":0.2}, "1Y": {"atm":8,"rr25":-0.6,"bf25":0.3}}\n```',
        ",25P,ATM,25C\n1M,7.4,7,7\n1Y,8.6,8,8\n",
        "Term,25D Put EUR,ATM,25D Call EUR\n1M,7.4,7,7\n1Y,8.6,8,8\n",
        ",ATM,,25D RR,,25D BF,\n,Bid,Ask,Bid,Ask,Bid,Ask\n1M,6.9,7.1,-0.5,-0.3,0.1,0.3\n1Y,7.8,8.2,-0.7,-0.5,0.2,0.4\n",
        ",1M,1Y\nATM,7,8\n25D RR,-0.4,-0.6\n25D BF,0.2,0.3\n",
        "Date,EURUSDV1M Curncy,EURUSD25R1M,EURUSD25B1M,1Y ATM,1Y 25RR,25BF_1Y\n2024-03-05,7,-0.4,0.2,8,-0.6,0.3\n",
        "tenor,pillar,implied_vol\n1M,ATM,7\n1M,25C,7\n1M,25P,7.4\n1Y,ATM,8\n1Y,rr25,-0.6\n1Y,bf25,0.3\n",
        '[{"tenor":"1M","atm":7,"rr25":-0.4,"bf25":0.2},{"tenor":"1Y","atm":8,"rr25":-0.6,"bf25":0.3}]',
    ],
)
def test_every_layout_gives_the_same_smile(save, text):
    assert read_chain(save(text), **GIVEN).fingerprint == read_chain(save(PLAIN), **GIVEN).fingerprint


def test_columns_of_rates_and_mapped_pillars(save):
    text = "tenor,mitte,schief,krumm,spot,rd,rf\n1M,7,-0.4,0.2,1.1,5%,3%\n1Y,8,-0.6,0.3,1.1,5%,3%\n"
    chain = read_chain(save(text), columns={"atm": "mitte", "rr25": "schief", "bf25": "krumm"})
    assert chain.fingerprint == read_chain(save(PLAIN), **GIVEN).fingerprint


def test_deltas_down_a_column_or_in_one(save):
    texts = [
        "Delta,1Y,2Y\n0.25,8,\n-0.25,8.6,\n",
        "-25%,25%,Delta\n8.6,8,1Y\n",
        "days,delta,iv\n365,25,8\n365,-25,8.6\n",
    ]
    expected = read_chain(save(",25P,25C,ATM\n1Y,8.6,8,\n"), **GIVEN).fingerprint
    assert [read_chain(save(text), **GIVEN).fingerprint for text in texts] == [expected] * 3


def test_conventions_that_are_not_given_are_stated(save):
    given = {"spot": 150, "rate": 0.0, "dividend_yield": 0.05}
    chain = read_chain(save(PLAIN, "usdjpy.csv"), **given)
    assert "read.delta=spot_premium_adjusted read.atm=delta_neutral read.butterfly=smile" in chain.reading.warnings[0]
    stated = read_chain(save(PLAIN), **given, delta="spot_premium_adjusted", atm="delta_neutral", butterfly="smile")
    assert (stated.fingerprint, stated.reading.warnings) == (chain.fingerprint, ())


def test_what_gives_no_strike_is_named(save, follow):
    chain = read_chain(save("Delta,25%,50%,90%\n1Y,9,8,9\n10Y,9,8,9\n"), **GIVEN, type="call")
    assert len(chain) == 5 and "90% in chain.csv, line 3" in chain.reading.warnings[0]
    chain = read_chain(save(PLAIN.replace("0.3", "")), **GIVEN, butterfly="smile")
    assert len(chain) == 4 and "rr25 in chain.csv, line 3" in chain.reading.warnings[0]
    with pytest.raises(InputError, match=r"line 3 and chain\.csv, line 4 both quote atm"):
        read_chain(save(PLAIN + "1Y,9,0,0\n"), **GIVEN)
    forwards = save("tenor,forward,atm,rr25,bf25\n1Y,1.1,0.9,0.1,0.1\n")
    asked = follow(forwards, implied_vol="percent", spot=1.1, rate=0.02)[1]
    assert asked == ["read.units.implied_vol=decimal|percent", "read.spot=PRICE", "read.rate=DECIMAL"]


def test_each_pair_is_an_underlying(tmp_path, follow):
    with pd.ExcelWriter(tmp_path / "fx.xlsx") as book:
        for pair, atm in (("GBPUSD", 9), ("EURUSD", 7)):
            pd.DataFrame({"tenor": ["1Y"], "atm": atm, "rr25": 0, "bf25": 0}).to_excel(
                book, sheet_name=pair, index=False
            )
    chain, asked = follow(tmp_path / "fx.xlsx", **GIVEN)
    assert asked[0] == "read.underlying=EURUSD" and chain.implied_vol == pytest.approx([0.07] * 3)


@pytest.mark.parametrize("name", ["chain.csv", "USDAED.csv"])
def test_a_pegged_pair_is_asked_for_its_unit(save, follow, name):
    path = save("tenor,spot,rd,rf,atm,rr25,bf25\n1Y,3.67,0,0,0.35,0.1,0.06\n", name)
    chain, asked = follow(path, implied_vol="percent")
    assert asked == ["read.units.implied_vol=decimal|percent"]
    assert chain.strike.max() == pytest.approx(3.6814, abs=1e-4)


@pytest.mark.parametrize(("rd", "forward"), [(0.1, 142.399), (0.05, 150 * np.exp(-0.0525))])
def test_two_rates_in_percent(save, follow, rd, forward):
    chain = follow(save(f"tenor,spot,rd,rf,atm,rr25,bf25\n1Y,150,{rd},5.3,10,-1,0.3\n"), rate="percent")[0]
    assert chain.forward == pytest.approx(forward, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "spot", "cell", "forward"),
    [("Forward Points", 1.1, 250, 1.125), ("fwd_pts", 150, -700, 143), ("forward", 1.1, 1.125, 1.125)],
)
def test_a_forward_and_one_rate_are_enough(save, header, spot, cell, forward):
    path = save(f"tenor,spot,{header},atm,rr25,bf25\n1Y,{spot},{cell},10,-1,0.3\n")
    by_rate, by_yield = read_chain(path, rate=0.02 + np.log(forward / spot)), read_chain(path, dividend_yield=0.02)
    assert by_rate.forward == pytest.approx(forward) and by_yield.forward == pytest.approx(forward)
    assert by_yield.strike == pytest.approx(by_rate.strike) and by_yield.discount == pytest.approx(by_rate.discount)


def test_points_of_unknown_size_are_refused(save):
    with pytest.raises(InputError, match="size of a point"):
        read_chain(save("tenor,spot,Forward Points,atm,rr25,bf25\n1Y,1300,-2500,10,1,0.3\n"), rate=0.03)


YEN = {"spot": 150, "rate": 0.005, "dividend_yield": 0.05}


def test_long_tenors_are_in_forward_delta(save):
    path = save("tenor,atm,rr25,bf25\n" + "".join(f"{t},10,-1.4,0.3\n" for t in ("1W", "2Y", "10Y")), "USDJPY.csv")
    usual, stated = read_chain(path, **YEN), read_chain(path, **YEN, delta="spot_premium_adjusted")
    assert "read.forward_delta_after=2;" in usual.reading.warnings[0]
    assert "read.forward_delta_after=10;" in stated.reading.warnings[0]
    for chain, strike in ((usual, 117.48), (stated, 98.68), (read_chain(path, **YEN, forward_delta_after=10), 98.68)):
        assert chain.strike[chain.time_to_expiry == 10].max() == pytest.approx(strike, abs=0.01)
        assert chain.strike[:6] == pytest.approx(stated.strike[:6])


def test_a_yen_call_is_a_dollar_put(save, follow):
    chain = read_chain(save("tenor,ATMS,25D Call JPY,25D Put JPY\n1Y,10,11,9.6\n", "USDJPY.csv"), **YEN)
    assert chain.implied_vol[:2] == pytest.approx([0.1, 0.11]) and chain.strike[:2] == pytest.approx(
        [150, 133.76], abs=0.01
    )
    path, market = save("tenor,ATM,25D Call USD,25D Put USD\n1Y,10,11,9.6\n"), ("read.spot=1.1", "read.rate=0")
    chain, asked = follow(path, *market, "read.dividend_yield=0", underlying="EURUSD")
    assert asked == ["read.underlying=PAIR"] and chain.implied_vol[chain.strike.argmin()] == pytest.approx(0.11)


@pytest.mark.parametrize("currency", ["CLP", "THB", "COP", "IDR", "MXN"])
def test_the_premium_of_a_dollar_pair_is_in_dollars(save, currency):
    path = save("tenor,atm,rr25,bf25\n1Y,14,2,0.4\n", f"USD{currency}.csv")
    assert read_chain(path, spot=900, rate=0.06, dividend_yield=0.05).strike[0] == pytest.approx(900.18, abs=0.005)


def test_vols_at_the_money_alone(save):
    path, market = save("tenor,atm\n3M,8\n1Y,9\n"), {"spot": 1.25, "rate": 0.04, "dividend_yield": 0.01}
    assert read_chain(path, **market).strike == pytest.approx([1.260418, 1.293295], abs=1e-6)
    dated = read_chain(path, **market, tenors="calendar", quote_date="2024-05-31")
    assert dated.expiry.astype(str).tolist() == ["2024-08-30", "2025-05-30"]
    assert 365 * dated.time_to_expiry == pytest.approx([91, 364])
